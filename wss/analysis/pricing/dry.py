"""What a first drop of water does in the parts of the network that a plan leaves dry.

A dry node has no concentration, so its mixing row has no derivative. Instead, water that enters a
dry part keeps the quality that it came with, and is followed until it is used or joins a blend.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wss.analysis.pricing.margins import Changes
from wss.model.arrays import Floats, Mask
from wss.model.derivatives import Derivatives
from wss.model.network import TOLERANCE
from wss.model.outcome import Outcome
from wss.model.state import concentration
from wss.model.transport import Transport
from wss.solvers.budget import Budget

# An idle plant may start at any removal. It is offered so many, and blends of them.
_OFFERS = 65

Cell = tuple[int, int]
#: A concentration for each constituent.
Water = tuple[float, ...]


class _Arc(NamedTuple):
    """A stream in one step. Its water rises by `weight` with its column."""

    column: int
    tail: Cell
    head: Cell
    weight: float
    added: Floats


class DryRoutes:
    """Splits the water on each arc out of a dry node (`columns`) by its quality."""

    def __init__(
        self,
        ways: Transport,
        derivatives: Derivatives,
        outcome: Outcome,
        x: Floats,
        dry: Mask,
        budget: Budget,
    ) -> None:
        self._ways, self._derivatives, self._outcome = ways, derivatives, outcome
        self._x, self._dry, self._budget, net = x, dry, budget, ways.network
        rows, names = derivatives.program.rows, net.constituents
        self._mixing = np.full((*dry.shape, len(names)), -1)
        own = np.flatnonzero(rows.defines >= 0)
        self._mixing[rows.owner[own], rows.step[own], rows.constituent[own]] = own
        self._entries: list[tuple[int, int, float]] = []
        self._costs: list[float] = []
        self._leaving: dict[Cell, list[_Arc]] = defaultdict(list)
        self._entering: list[_Arc] = []
        for arc in self._arcs() if len(own) else ():
            (self._leaving[arc.tail] if dry[arc.tail] else self._entering).append(arc)
        leaving = [arc.column for arcs in self._leaving.values() for arc in arcs]
        self.columns = np.unique(np.array(leaving, dtype=np.intp))

    def _arcs(self) -> list[_Arc]:
        """The arcs with a dry end, whose water can get to a blend that matters."""
        ways, dry, net = self._ways, self._dry, self._ways.network
        blends: Any = (self._mixing >= 0).any(axis=(1, 2))
        matters = ways.upstream(blends, np.ones(len(blends), dtype=bool))[ways.head]
        opening = ways.simulator.lagged[ways.tail]
        real = (matters & ways.inner & ~(opening & (ways.tail == ways.head)))[:, None] & (
            ways.amount >= 0
        )
        when = np.where(
            (ways.lagged & ~opening)[:, None], net.steps.parent, np.arange(len(net.steps))
        )
        stream, step = np.nonzero(real & (dry[ways.tail[:, None], when] | dry[ways.head]))
        added = np.stack([ways.added(name)[stream, step] for name in net.constituents], axis=1)
        tails = zip(ways.tail[stream].tolist(), when[stream, step].tolist(), strict=True)
        heads = zip(ways.head[stream].tolist(), step.tolist(), strict=True)
        columns, weights = ways.amount[stream, step].tolist(), ways.weight[stream, step].tolist()
        return list(map(_Arc, columns, tails, heads, weights, added))

    def added_to(self, changes: Changes, off: Mask) -> Changes:
        net, outcome, limits = self._ways.network, self._outcome, self._outcome.evaluator.limits
        self._gives, self._holds, self._passing = (
            np.stack([values(name) for name in net.constituents], axis=-1)
            for values in (outcome.leaving, lambda c: outcome[concentration(c)], self._ways.passing)
        )
        self._units = np.array([net.concentration(name) for name in net.constituents])
        self._limits: dict[Cell, list[tuple[int, float, float]]] = defaultdict(list)
        own = limits[(limits.constituent >= 0) & ~limits.natural]
        own = own[self._dry[own.owner, own.step]]
        for node, step, *limit in zip(
            own.owner, own.step, own.constituent, own.side, own.bound, strict=True
        ):
            self._limits[node, step].append(tuple(limit))

        self._rows, self._first_column = changes.matrix.shape
        self._split: dict[tuple[int, Cell], int] = {}
        for arc in (arc for arcs in self._leaving.values() for arc in arcs):
            row = self._split[arc.column, arc.head] = self._row(arc.column, -np.sign(arc.weight))
            if arc.weight > 0 and self._x[arc.column] > TOLERANCE:
                # Water that only circles has no quality, and there may be more or less of it.
                self._entries += [(row, self._column(), sign) for sign in (1, -1)]
        self._stocks: dict[tuple[Cell, Water], int] = {}
        self._limit_rows: dict[tuple[Cell, int, float], int] = {}
        self._unfollowed: list[tuple[Cell, Water]] = []
        for arc in self._entering:
            if not off[arc.tail]:
                self._arrive(arc.column, arc.head, self._gives[arc.tail] + arc.added, arc.weight)
        self._start_plants(off)
        while self._unfollowed:
            if self._budget.spent:
                raise TimeoutError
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

    def _surplus(self, number: int, value: float, reference: float) -> float:
        least = 2 * TOLERANCE * max(reference, self._units[number] / 100)
        return value - reference if abs(value - reference) > least else 0.0

    def _arrive(self, column: int, cell: Cell, quality: Floats, share: float) -> None:
        """Book the water of `column` at a node: into its blend, or into its stock if it is dry."""
        water: Water = tuple((quality * self._passing[cell]).tolist())
        if not self._dry[cell]:
            units, volume = self._derivatives.program.rows.unit, self._ways.network.volume
            for number, row in enumerate(self._mixing[cell].tolist()):
                if row >= 0:
                    surplus = self._surplus(number, water[number], self._holds[cell][number])
                    self._entries.append((row, column, share * surplus * volume / units[row]))
            return
        if (cell, water) not in self._stocks:
            # What is not passed on is used here; the node's water balance says how much.
            self._stocks[cell, water] = self._row(self._column(), -1)
            self._unfollowed.append((cell, water))
        kept = abs(self._ways.builder.inlet_weight[cell])
        self._entries.append((self._stocks[cell, water], column, share * kept))
        for number, side, bound in self._limits.get(cell, ()):
            if (cell, number, side) not in self._limit_rows:
                self._limit_rows[cell, number, side] = self._row(self._column(), side)
            surplus = self._surplus(number, water[number], bound) / self._units[number]
            self._entries.append((self._limit_rows[cell, number, side], column, share * surplus))

    def _follow(self, cell: Cell, water: Water) -> None:
        for arc in self._leaving.get(cell, ()):
            part = self._column()
            self._entries += [
                (self._split[arc.column, arc.head], part, 1),
                (self._stocks[cell, water], part, -1),
            ]
            self._arrive(part, arc.head, water + arc.added, abs(arc.weight))

    def _start_plants(self, off: Mask) -> None:
        """Offer each idle plant's water at a range of salinities, at the cost of each."""
        net, program, x = self._ways.network, self._derivatives.program, self._x.copy()
        plants, steps = np.nonzero(
            (self._dry & ~off)[net.span("plants")] & (net.get("plants", "feed_salinity") > 0)
        )
        if not len(plants):
            return
        nodes, (index, offset, factor, _) = (
            net.owners("plants")[plants],
            program.measures["removal"],
        )
        product, supply = index[plants, steps], program.measures["supply"].position[nodes, steps]
        ends = np.array([net.get("plants", name) for name in ("removal_max", "removal_min")])
        purest, saltiest = ((ends - offset) / factor)[:, plants, steps]
        offers = np.geomspace(purest, saltiest, _OFFERS)
        now, surcharges = self._derivatives.gradient(x)[supply], np.zeros_like(offers)
        for k, offer in enumerate(offers):
            x[product] = offer
            surcharges[k] = self._derivatives.gradient(x)[supply] - now
        for i, cell in enumerate(zip(nodes.tolist(), steps.tolist(), strict=True)):
            total, quality = self._row(supply[i], -1), self._gives[cell].copy()
            options = dict(zip(offers[:, i], surcharges[:, i], strict=True))
            for salinity, surcharge in list(options.items())[0 if cell in self._leaving else -1 :]:
                part, quality[0] = self._column(surcharge), salinity * self._units[0]
                self._entries.append((total, part, 1))
                self._arrive(part, cell, quality, 1.0)
