"""The program's concentrations and mixing rows, for any streams and any constituent."""

from __future__ import annotations

from typing import Any

import numpy as np

from wss.model.arrays import Floats, Indices, Mask
from wss.model.builder import Form
from wss.model.limits import Limits
from wss.model.program import Pairs, Products
from wss.model.state import concentration
from wss.model.transport import Range, Transport

# A derived bound is this much wider, so that it never binds in a limit's place.
_HAIR = 1e-4
_SMALLEST_BLEND = 1e-4


class Quality:
    """Adds one constituent to a builder whose amounts of water are all there.

    A mixing row reads: Σ water × (its concentration − the node's) = 0, over the node's streams.
    """

    def __init__(self, transport: Transport, limits: Limits, number: int) -> None:
        self._ways, self._builder, self._number = transport, transport.builder, number
        self._net = net = transport.network
        self._name, self._nodes = net.constituents[number], net.owners("nodes")
        self._unit = net.concentration(self._name)
        self._limits = np.zeros(net.demand.shape), np.full(net.demand.shape, np.inf)
        self._limited = np.zeros(net.demand.shape, dtype=bool)
        for side, bounds in zip((-1, 1), self._limits, strict=True):
            own = limits[(limits.constituent == number) & (limits.side == side)]
            bounds[own.owner, own.step] = own.bound
            self._limited[own.owner, own.step] |= (own.bound > 0) | (side > 0)
        # A small zone's rows are measured by its own water.
        size = np.where(net.demand > 0, net.demand / net.volume, 1).clip(_SMALLEST_BLEND, 1)
        self._tags = {"constituent": number, "soft": True, "unit": size * net.volume * self._unit}

    def add(self) -> None:
        ways, builder, form = self._ways, self._builder, self._builder.form
        index, offset, *_ = builder.measures[concentration(self._name)]
        asked: Any = (self._limited | builder.overdrawn).any(axis=1) & ways.fed
        if not (asked.any() or (form is Form.LITERAL and self._net.given(self._name).size)):
            self._settle_unneeded(index)
            return
        anything = 0 * self._limits[0], np.full(index.shape, np.inf)
        plain, reach = ways.ranges(self._name, anything if form is Form.LOOSE else self._limits)
        binds = (self._limits[0] > reach[0], self._limits[1] < reach[1])
        steady: Any = np.zeros(len(asked), dtype=bool)
        if form is Form.LEAN:
            asked = (binds[0] | binds[1] | builder.overdrawn & (reach[0] < reach[1])).any(axis=1)
            steady = ((reach[0] >= reach[1]).all(axis=1) & ~asked) & (ways.feeds > 0)
            offset[steady] = np.where(np.isfinite(reach[0]), reach[0], 0)[steady]
        needed = ways.fed if form is Form.LITERAL else ways.upstream(asked, ~steady)
        self._settle_unneeded(index[~needed])

        blends = needed & ~steady & (ways.feeds > 0)
        gives = np.isin(self._nodes, ways.tail[blends[ways.head]])
        ends = blends & ~gives & (form is Form.LEAN)
        # A node with one plain feed and no limit has the concentration of that feed.
        altered = ways.added(self._name).any(axis=1) | (ways.tail == ways.head)
        same = blends & (ways.feeds == 1) & ~asked & ~ways.circling
        same &= ~np.isin(self._nodes, ways.head[altered]) & (ways.passing(self._name) == 1).all(
            axis=1
        )
        own = blends & ~ends & ~same
        index[own] = self._columns(own, plain, anything if form is Form.LOOSE else reach)
        leaving = self._leaving(index, offset, same)

        self._sources = (
            ways.at_tails(index, -1, -1),
            ways.at_tails(offset, ways.simulator.initial[self._name][:, 0])
            + ways.added(self._name),
        )
        one_sided = ~self._limits[0].any() & ~builder.overdrawn & ~ways.simulator.lagged[:, None]
        mixing = self._rows("mixing", own[:, None], index, 0, defines=index, one_sided=one_sided)
        self._rows("blend_min", ends[:, None] & binds[0], -1, self._limits[0], high=np.inf)
        self._rows("blend_max", ends[:, None] & binds[1], -1, self._limits[1], low=-np.inf)
        self._leave_residue(mixing, reach[1])
        for rows, columns in (
            (builder.balance, leaving),
            (builder.inlet, leaving),
            (builder.inlet, index),
        ):
            builder.carriers.append(Pairs.of(columns >= 0, first=rows, second=columns))

    def _settle_unneeded(self, index: Indices) -> None:
        """A concentration that the plan chooses and nothing needs is cheapest at its highest."""
        if self._builder.form is Form.LEAN:
            columns, chosen = self._builder.columns, index[index >= 0]
            columns.low[chosen] = columns.least[chosen] = columns.high[chosen]

    def _columns(self, own: Mask, plain: Range, reach: Range) -> Indices:
        loose = self._builder.form is Form.LOOSE
        limits = (0, np.inf) if loose else (self._limits[0][own], self._limits[1][own])

        def within(low: Floats, high: Floats) -> Range:
            empty = low > high
            low, high = np.where(empty, 0, low), np.where(empty, 0, high)
            return np.clip(low, *limits), np.clip(high, *limits)

        least, most = within(reach[0][own], reach[1][own])
        hair = _HAIR * self._unit
        low, high = np.clip(least - hair, *limits), np.clip(most + hair, *limits)
        usual = within(plain[0][own], plain[1][own])
        width = np.minimum(most, np.minimum(1.2 * usual[1], usual[0] + 100 * self._unit)) - least
        ranges = {"low": low, "high": high, "least": least, "most": most, "width": width.clip(0)}
        tags = {"unit": self._unit, "constituent": self._number}
        return self._builder.variables("concentration", self._nodes[own], **ranges, **tags)

    def _leaving(self, index: Indices, offset: Floats, same: Mask) -> Indices:
        """Give the `same` nodes their feeds' concentrations. Returns those of what leaves each."""
        ways, steps, lagged = self._ways, self._net.steps, self._ways.simulator.lagged
        origin = self._nodes.copy()
        origin[ways.head[same[ways.head]]] = ways.tail[same[ways.head]]
        for _ in range(len(origin).bit_length()):
            origin = origin[origin]
        leaving, constant = index.copy(), offset.copy()
        leaving[lagged] = steps.before(index[lagged], -1)
        constant[lagged] = steps.before(
            offset[lagged], ways.simulator.initial[self._name][lagged, 0]
        )
        leaving[same] = index[same] = leaving[origin[same]]
        offset[same] = constant[origin[same]]
        return leaving

    def _rows(
        self, role: str, where: Mask, column: Indices | int, level: Floats | int, **fields: object
    ) -> Indices:
        """Σ water × (its concentration − `x[column]` − `level`), over each node's streams."""
        ways, builder = self._ways, self._builder
        rows = builder.constraints(role, self._nodes, where, **self._tags, **fields)
        used = np.flatnonzero((rows[ways.head] >= 0).any(axis=1))
        heads = ways.head[used]
        row, passing = rows[heads], ways.passing(self._name)[heads]
        amount, weight, constant = ways.amount[used], ways.weight[used], ways.constant[used]
        level = np.where(rows >= 0, level, 0)[heads]
        surplus = passing * self._sources[1][used] - level
        builder.add(row, amount, weight * surplus, constant * surplus)
        own = np.broadcast_to(column, rows.shape)[heads]
        for factor, share in ((self._sources[0][used], passing), (own, -1)):
            builder.add(row, factor, share * constant)
            present = (row >= 0) & (amount >= 0) & (factor >= 0) & (share * weight != 0)
            builder.products.append(
                Products.of(present, row=row, amount=amount, factor=factor, weight=share * weight)
            )
        return rows

    def _leave_residue(self, mixing: Indices, highest: Floats) -> None:
        """A store that runs dry leaves its mass behind, and only such a store does."""
        ways, builder, nodes = self._ways, self._builder, self._nodes
        dries = builder.dries & (mixing >= 0) & (highest > 0)
        if not dries.any():
            return
        tags = {"constituent": self._number}
        residue = builder.variables(
            "residue", nodes, dries, unit=self._tags["unit"], least=0, **tags
        )
        water = builder.variables("blended", nodes, dries, least=0, **tags)
        rows = builder.constraints("blended_water", nodes, dries, **tags)
        builder.add(mixing, residue, -1)
        builder.add(rows, water, -1)
        builder.add(rows[ways.head], ways.amount, ways.weight, ways.constant)
        builder.pairs.append(Pairs.of(dries, first=water, second=residue))
