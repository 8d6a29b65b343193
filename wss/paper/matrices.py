"""The paper's graph matrix A and full-dilution matrix B, labelled, for any topology."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from wss.case import Case
from wss.model.network import Network
from wss.plan import Plan, outcome_of

_GAINS, _LOSSES = ("start", "inflow"), ("evaporation", "spill", "end")


class _Column(NamedTuple):
    label: str
    tail: str | None
    head: str | None


def _columns(net: Network) -> list[_Column]:
    """Supplies, pipes, deliveries to zones, then each reservoir's five own flows."""
    ids = net.node_ids
    columns = [_Column(name, None, name) for name in ids[net.span("supplies")]]
    columns += [
        _Column(name, *ends) for name, ends in zip(net.pipe_ids, net.case.pipe_ends, strict=True)
    ]
    columns += [_Column(name, name, None) for name in ids[net.span("zones")]]
    for name in ids[net.span("reservoirs")]:
        columns += [_Column(f"{name}.{part}", None, name) for part in _GAINS]
        columns += [_Column(f"{name}.{part}", name, None) for part in _LOSSES]
    return columns


def graph_matrix(case: Case, period: int = 0) -> pd.DataFrame:
    """A, nodes by flows: -1 where a flow leaves, and 1 − loss where it arrives. A·Q = 0."""
    net = Network(case)
    if not 0 <= period < len(net.steps):
        raise ValueError(f"period must be from 0 to {len(net.steps) - 1}, not {period}")
    columns = _columns(net)
    arrives = np.ones(len(columns))
    arrives[net.span("supplies").stop :][: len(net.pipe_ids)] = net.efficiency[:, period]
    matrix = np.zeros((len(net.node_ids), len(columns)))
    for j, (_, tail, head) in enumerate(columns):
        if tail is not None:
            matrix[net.index[tail], j] -= 1
        if head is not None:
            matrix[net.index[head], j] += arrives[j]
    return pd.DataFrame(matrix, list(net.node_ids), [column.label for column in columns])


def dilution_matrix(case: Case) -> pd.DataFrame:
    """B, with a row for each further flow out of a node: all share one salinity, so B·C = 0."""
    net = Network(case)
    columns = _columns(net)
    vapour = {_Column(f"{name}.evaporation", name, None) for name in case.ids("reservoirs")}
    leaving = defaultdict(list)
    for j, column in enumerate(columns):
        if column.tail is not None and column not in vapour:
            leaving[column.tail].append(j)
    pairs = [(leaving[name][0], j) for name in net.node_ids for j in leaving[name][1:]]
    matrix = np.zeros((len(pairs), len(columns)))
    for row, pair in enumerate(pairs):
        matrix[row, pair] = 1, -1
    labels = [f"{columns[first].label} = {columns[other].label}" for first, other in pairs]
    return pd.DataFrame(matrix, labels, [column.label for column in columns])


def flow_vectors(plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A plan's Q and C, with a row for each column of A and a column for each period.

    They hold A·Q = 0, B·C = 0 and the salt balance A·(Q∘C) = 0. A dry flow's salinity is 0.
    """
    outcome = outcome_of(plan)
    net, salinity = outcome.network, np.where(outcome.wet, outcome.leaving("salinity"), 0)
    flows = [
        outcome["supply"],
        outcome["flow"],
        outcome.node_column("delivered")[net.span("zones")],
    ]
    salinities = [salinity[net.span("supplies")], salinity[net.tail], salinity[net.span("zones")]]
    for i, blend in enumerate(salinity[net.span("reservoirs")]):
        volume, salt, inflow, inflow_salinity, evaporation = (
            net.get("reservoirs", column)[i]
            for column in (
                *("volume_initial", "salinity_initial"),
                *("inflow", "inflow_salinity", "evaporation"),
            )
        )
        end = outcome["volume"][i]
        flows += [np.append(volume[0], end[:-1]), inflow, evaporation, outcome["spill"][i], end]
        salinities += [np.append(salt[0], blend[:-1]), inflow_salinity, 0 * blend, blend, blend]
    labels = [column.label for column in _columns(net)]
    return pd.DataFrame(np.vstack(flows), labels), pd.DataFrame(np.vstack(salinities), labels)
