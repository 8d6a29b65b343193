"""Between the program's points and the simulator's plans and limits."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.evaluator import Evaluator
from wss.model.limits import Gauge
from wss.model.program import Columns, Program
from wss.model.state import Decisions, State

# In typical volumes: solvers leave such traces where they mean nothing.
_NOTHING = 1e-9


def point_of(program: Program, state: State) -> Floats:
    """The first plan of a simulated state, moved into the columns' bounds."""
    x, columns = np.zeros(program.size), program.columns
    for quantity, (index, offset, factor, of_rows) in program.measures.items():
        if not of_rows:
            values = (state[quantity][:, :, 0] - offset) / factor
            # A node may share the column of its feed, which it does not show while it is dry.
            own = (index >= 0) & (columns.owner[index] == state.layout.owners[quantity][:, None])
            x[index[own]] = values[own]
    x = np.clip(x, columns.low, columns.high)
    # What a store blends, what it leaves behind if that is nothing, and a scenario's excess of
    # cost over a threshold each close one row.
    for role in ("blended", "residue", "excess"):
        if len(own := np.flatnonzero(columns.role == role)):
            entries = program.linear[:, own].tocoo()
            missing = (program.rows.low - program.values(x))[entries.row]
            x[own[entries.col]] = np.maximum(missing / entries.data, 0)
    first, second = program.pairs.first, program.pairs.second
    x[second[x[first] > _NOTHING]] = 0
    return x


def read(program: Program, quantity: str, x: Floats) -> Floats:
    """A quantity at `x`, as (owners, steps) in the user's units."""
    index, offset, factor, _ = program.measures[quantity]
    return offset + factor * np.append(np.where(np.abs(x) > _NOTHING, x, 0), 0)[index]


def decisions_of(program: Program, x: Floats, evaluator: Evaluator) -> Decisions:
    resting = evaluator.at_rest()._asdict()
    found = {name: read(program, name, x) for name in resting if name in program.measures}
    if len(two_way := np.flatnonzero(evaluator.network.two_way)):
        found["flow"][two_way] -= read(program, "reverse_flow", x)
    return Decisions(**resting | {name: _tidy(values) for name, values in found.items()})


def _tidy(values: Floats) -> Floats:
    """Without the last digits that scaling has disturbed, as in 5.999999999999999."""
    shift = 10.0 ** np.clip(10 - np.floor(np.log10(np.abs(values) + 1e-300)), -22, 22)
    rounded = np.round(values * shift) / shift
    return np.where(np.abs(rounded - values) <= 4e-15 * np.abs(values), rounded, values) + 0.0


class Located(NamedTuple):
    """Each limit's quantity as `offset + factor × x[column]`. The column is -1 if there is none."""

    program: Program
    column: Indices
    offset: Floats
    factor: Floats


def locate(program: Program, gauge: Gauge) -> Located:
    """Find the limits in a program. Each row that is no equation gets a column for its value."""
    rows, count = program.rows, len(gauge.limits)
    open_ = np.flatnonzero(rows.low != rows.high)
    added = program.size + np.arange(len(open_))
    tags = {name: getattr(rows, name)[open_] for name in ("role", "owner", "step", "low", "high")}
    program = program.extended(Columns.of(**tags), entries=(-1, open_, added))
    equal = np.where(rows.low == rows.high, rows.low, 0)
    program.rows = replace(rows, low=equal, high=equal.copy())
    of_row = np.full(len(rows) + 1, -1)
    of_row[open_] = added
    column, offsets, factors = np.full(count, -1), np.zeros(count), np.ones(count)
    for quantity, own, positions in gauge.by_quantity():
        if quantity in program.measures:
            *arrays, of_rows = program.measures[quantity]
            index, offsets[own], factors[own] = (
                a[positions, gauge.limits.step[own]] for a in arrays
            )
            column[own] = of_row[index] if of_rows else index
    return Located(program, column, offsets, factors)
