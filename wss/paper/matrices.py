"""The paper's graph matrix A and full-dilution matrix B, labelled, for any topology."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wss.case import Case
from wss.model.arrays import matrix
from wss.model.network import Network
from wss.plan import Plan, outcome_of

_GAINS, _LOSSES = ("start", "inflow"), ("evaporation", "spill", "end")


class _Column(NamedTuple):
    label: str
    tail: str | None
    head: str | None
    #: Whether it has the concentration that all else leaving its tail has.
    mixed: bool = True


class Labelled(NamedTuple):
    """A sparse matrix, and the names of its rows and columns."""

    values: Any
    rows: list[str]
    columns: list[str]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values.toarray(), self.rows, self.columns)


def _intakes(net: Network) -> list[str]:
    """The supplies that water enters: treatments, and aquifers that are filled."""
    entered = {net.ids[i] for i in np.append(net.arc_head, net.return_to)}
    return [name for name in net.node_ids[net.span("supplies")] if name in entered]


def _columns(net: Network) -> list[_Column]:
    """Supplies, pipes and their reverse flows, deliveries, returns, intakes and reservoirs' own."""
    case = net.case
    pipes = [_Column(name, *ends) for name, ends in zip(net.pipe_ids, case.pipe_ends, strict=True)]
    back = (pipes[pipe] for pipe in np.flatnonzero(net.two_way))
    columns = [_Column(name, None, name) for name in net.node_ids[net.span("supplies")]]
    columns += [*pipes, *(_Column(f"{pipe.label}.reverse", pipe.head, pipe.tail) for pipe in back)]
    columns += [_Column(name, name, None) for name in case.ids("zones") + case.ids("outlets")]
    columns += [_Column(f"{zone}.return", None, node) for zone, node in case.returns]
    columns += [_Column(f"{name}.intake", name, None, False) for name in _intakes(net)]
    for name in case.ids("reservoirs"):
        columns += [_Column(f"{name}.{part}", None, name) for part in _GAINS]
        columns += [_Column(f"{name}.{p}", name, None, p != "evaporation") for p in _LOSSES]
    return columns


def sparse_graph(net: Network, period: int) -> Labelled:
    labels, *ends, _ = zip(*_columns(net), strict=True)
    tails, heads = ([net.index.get(name, -1) for name in end] for end in ends)
    efficiency = net.efficiency[net.arc_pipe, period]
    arrives, shape = np.ones(len(labels)), (net.node_count, len(labels))
    arrives[net.span("supplies").stop :][: len(efficiency)] = efficiency
    own = np.arange(len(labels))
    values = matrix(arrives, heads, own, shape) - matrix(1, tails, own, shape)
    return Labelled(values, list(net.node_ids), list(labels))


def sparse_dilution(net: Network) -> Labelled:
    columns, leaving = _columns(net), defaultdict(list)
    for j, column in enumerate(columns):
        if column.mixed:
            leaving[column.tail].append(j)
    pairs = [(leaving[name][0], j) for name in net.node_ids for j in leaving[name][1:]]
    rows, shape = np.arange(len(pairs))[:, None], (len(pairs), len(columns))
    values = matrix([1, -1], rows, np.reshape(pairs, (-1, 2)), shape)
    labels = [f"{columns[first].label} = {columns[other].label}" for first, other in pairs]
    return Labelled(values, labels, [column.label for column in columns])


def graph_matrix(case: Case, period: int = 0) -> pd.DataFrame:
    """A, nodes by flows: -1 where a flow leaves, and 1 − loss where it arrives. A·Q = 0."""
    net = Network(case)
    if not 0 <= period < len(net.steps):
        raise ValueError(f"period must be from 0 to {len(net.steps) - 1}, not {period}")
    return sparse_graph(net, period).frame()


def dilution_matrix(case: Case) -> pd.DataFrame:
    """B, with a row for each further flow out of a node: all share one quality, so B·C = 0."""
    return sparse_dilution(Network(case)).frame()


def flow_vectors(plan: Plan, constituent: str = "salinity") -> tuple[pd.DataFrame, pd.DataFrame]:
    """A plan's Q and C, with a row for each column of A and a column for each period.

    They hold A·Q = 0, B·C = 0 and the mass balance A·(Q∘C) = 0. A dry flow's concentration is 0.
    """
    outcome = outcome_of(plan)
    net, flow = outcome.network, outcome["flow"]
    if constituent not in net.constituents:
        known = ", ".join(net.constituents)
        raise ValueError(f"the case has no constituent {constituent!r}; choose from {known}")
    quality = np.where(outcome.wet, outcome.leaving(constituent), 0)
    both, takers = net.two_way, net.owners("zones", "outlets")
    forward, back = np.where(both[:, None], flow.clip(0), flow), (-flow[both]).clip(0)
    delivered, zones = outcome.node_column("delivered"), net.returning
    returned = net.by_node("return_fraction")[zones] * delivered[zones]
    used = quality[zones] + net.by_node(f"{constituent}_added")[zones]
    mass = net.entering @ (forward * net.efficiency * quality[net.tail])
    mass += net.leaving[:, both] @ (back * net.efficiency[both] * quality[net.head[both]])
    mass += net.incidence(net.return_to) @ (returned * used)
    intakes = [net.index[name] for name in _intakes(net)]
    intake = outcome["arriving"][intakes]
    parts = [
        (outcome["supply"], quality[net.span("supplies")]),
        (forward, quality[net.tail]),
        (back, quality[net.head[both]]),
        (delivered[takers], quality[takers]),
        (returned, used),
        (intake, mass[intakes] / np.where(intake == 0, np.inf, intake)),
    ]
    spill = outcome.node_column("spill")[net.span("reservoirs")]
    for i, blend in enumerate(quality[net.span("reservoirs")]):
        volume, first, inflow, brought, evaporation, rate = (
            net.get("reservoirs", column)[i]
            for column in (
                *("volume_initial", f"{constituent}_initial", "inflow", f"inflow_{constituent}"),
                *("evaporation", "evaporation_rate"),
            )
        )
        end = outcome["volume"][i]
        start = np.append(volume[0], end[:-1])
        parts += [
            (start, np.append(first[0], blend[:-1])),
            (inflow.clip(0), brought),
            (evaporation + rate * start - inflow.clip(max=0), 0 * blend),
            (spill[i], blend),
            (end, blend),
        ]
    labels = [column.label for column in _columns(net)]
    flows, concentrations = (
        pd.DataFrame(np.vstack(side), labels) for side in zip(*parts, strict=True)
    )
    return flows, concentrations
