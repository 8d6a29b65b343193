"""What a first drop of water does in the parts of the network that a plan leaves dry.

A dry node has no salinity, so its mixing row has no derivative. Instead, water that enters a dry
part keeps the salinity that it came with, and is followed until it is used or joins a blend.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wss.model.network import TOLERANCE, Floats
from wss.pricing.margins import Changes
from wss.solvers.program import Program

# An idle plant may start at any removal. It is offered so many, and blends of them.
_REMOVALS = 65

Cell = tuple[int, int]


class _Arc(NamedTuple):
    """A pipe in one period, or a reservoir's volume from one period into the next."""

    column: int
    tail: Cell
    head: Cell
    efficiency: float


def _arcs(program: Program, dry: NDArray[np.bool_]) -> list[_Arc]:
    """The arcs with a dry end."""
    net = program.network
    arcs = [
        _Arc(
            program.columns["flow"][pipe, t],
            (int(net.tail[pipe]), t),
            (int(net.head[pipe]), t),
            net.efficiency[pipe, t],
        )
        for pipe, t in np.argwhere(dry[net.tail] | dry[net.head]).tolist()
    ]
    for node in range(net.reservoirs.start, net.reservoirs.stop):
        arcs += [
            _Arc(program.columns["volume"][node, t], (node, t), (node, t + 1), 1.0)
            for t in np.flatnonzero(dry[node, :-1] | dry[node, 1:]).tolist()
        ]
    return arcs


class DryRoutes:
    """Splits the flow on each arc out of a dry node (`columns`) by the water's salinity."""

    def __init__(
        self,
        program: Program,
        x: Floats,
        salinity: Floats,
        dry: NDArray[np.bool_],
        off: NDArray[np.bool_],
    ) -> None:
        self._program, self._x, self._salinity, self._dry = program, x, salinity, dry
        self._idle = dry & ~off
        self._entries: list[tuple[int, int, float]] = []
        self._costs: list[float] = []
        self._leaving: dict[Cell, list[_Arc]] = defaultdict(list)
        self._entering: list[_Arc] = []
        for arc in _arcs(program, dry):
            if dry[arc.tail]:
                self._leaving[arc.tail].append(arc)
            elif not off[arc.tail]:
                self._entering.append(arc)
        leaving = [arc.column for arcs in self._leaving.values() for arc in arcs]
        self.columns = np.array(leaving, dtype=np.intp)

    def added_to(self, changes: Changes) -> Changes:
        self._rows, self._first_column = changes.matrix.shape
        self._split = {column: self._row(column, -1) for column in self.columns.tolist()}
        for column in self.columns[self._x[self.columns] > TOLERANCE].tolist():
            # Water that only circles has no salinity, and there may be more or less of it.
            self._entries += [(self._split[column], self._column(), sign) for sign in (1, -1)]
        self._stocks: dict[tuple[Cell, float], int] = {}
        self._limit_rows: dict[tuple[Cell, int], int] = {}
        self._unfollowed: list[tuple[Cell, float]] = []
        for arc in self._entering:
            self._arrive(arc.column, arc.head, self._salinity[arc.tail], arc.efficiency)
        self._start_plants()
        while self._unfollowed:
            self._follow(*self._unfollowed.pop())
        if not self._entries:
            return changes
        rows, columns, values = zip(*self._entries, strict=True)
        added, matrix = len(self._costs), changes.matrix.copy()
        matrix.resize((self._rows, self._first_column + added))
        return Changes(
            matrix + sparse.csc_array((values, (rows, columns)), shape=matrix.shape),
            np.append(changes.cost, self._costs),
            np.append(changes.low, np.zeros(added)),
            np.append(changes.high, np.full(added, np.inf)),
            np.append(changes.reach, np.full(added, np.inf)),
        )

    def _row(self, column: int, value: float) -> int:
        self._entries.append((self._rows, column, value))
        self._rows += 1
        return self._rows - 1

    def _column(self, cost: float = 0.0) -> int:
        self._costs.append(cost)
        return self._first_column + len(self._costs) - 1

    def _arrive(self, column: int, cell: Cell, salinity: float, share: float) -> None:
        """Book the water of `column` at a node: into its blend, or into its stock if it is dry."""
        if not self._dry[cell]:
            mixing = self._program.rows.get("mixing")
            if mixing is not None and mixing[cell] >= 0:
                surplus = _surplus(salinity, self._salinity[cell])
                self._entries.append((mixing[cell], column, share * surplus))
            return
        if (cell, salinity) not in self._stocks:
            # What is not passed on is used here; the node's water balance says how much.
            self._stocks[cell, salinity] = self._row(self._column(), -1)
            self._unfollowed.append((cell, salinity))
        self._entries.append((self._stocks[cell, salinity], column, share))
        for side, limits in zip((-1, 1), self._program.network.salinity_limits, strict=True):
            if (limits[cell] > 0 or side > 0) and limits[cell] < np.inf:
                if (cell, side) not in self._limit_rows:
                    self._limit_rows[cell, side] = self._row(self._column(), side)
                surplus = _surplus(salinity, limits[cell])
                self._entries.append((self._limit_rows[cell, side], column, share * surplus))

    def _follow(self, cell: Cell, salinity: float) -> None:
        for arc in self._leaving[cell]:
            part = self._column()
            self._entries += [
                (self._split[arc.column], part, 1),
                (self._stocks[cell, salinity], part, -1),
            ]
            self._arrive(part, arc.head, salinity, arc.efficiency)

    def _start_plants(self) -> None:
        """Offer each idle plant's water at a range of salinities, at the model's cost for each."""
        program, net = self._program, self._program.network
        plants, periods = np.nonzero(self._idle[net.plants])
        if not len(plants):
            return
        cells = plants + net.plants.start, periods
        feed, least, most = (
            net.get("plants", column)[plants, periods]
            for column in ("feed_salinity", "removal_min", "removal_max")
        )
        offers = feed * np.geomspace(1 - most, 1 - least, _REMOVALS)
        supply, x, at = program.columns["supply"][cells], self._x.copy(), program.derivatives
        product = program.columns.get("salinity", np.full(self._dry.shape, -1))[cells]
        at.update(x)
        now, surcharges = at.gradient[supply], np.zeros_like(offers)
        for k, offer in enumerate(offers):
            x[product[product >= 0]] = offer[product >= 0]
            at.update(x)
            surcharges[k] = at.gradient[supply] - now
        for i, cell in enumerate(zip(cells[0].tolist(), periods.tolist(), strict=True)):
            total = self._row(supply[i], -1)
            for salinity, surcharge in dict(
                zip(offers[:, i], surcharges[:, i], strict=True)
            ).items():
                part = self._column(surcharge)
                self._entries.append((total, part, 1))
                self._arrive(part, cell, salinity, 1.0)


def _surplus(salinity: float, reference: float) -> float:
    surplus = salinity - reference
    return surplus if abs(surplus) > 2 * TOLERANCE * max(reference, 1) else 0.0
