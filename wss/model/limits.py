"""Every limit of a case as a row over the state array, and how far a plan breaks it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from copy import copy

import numpy as np
from numpy.typing import NDArray

from wss.model.network import Floats, Indices, Network
from wss.model.state import Layout, State

LOWER, UPPER = -1.0, 1.0


def _blocks(net: Network, layout: Layout) -> Iterator[tuple[str, str, float, Floats]]:
    """Yield (limit, quantity, side, bounds); a bound that is not finite is no limit."""

    def at_end(bounds: Floats) -> Floats:
        return np.where(np.arange(net.periods) == net.periods - 1, bounds, np.nan)

    for quantity, table, column in (
        ("flow", "pipes", "flow"),
        ("supply", "supplies", "flow"),
        ("removal", "plants", "removal"),
        ("level", "aquifers", "level"),
        ("volume", "reservoirs", "volume"),
        ("stored_salinity", "aquifers", "salinity"),
    ):
        yield f"{column}_min", quantity, LOWER, net.get(table, f"{column}_min")
        yield f"{column}_max", quantity, UPPER, net.get(table, f"{column}_max")
    yield "level_final_min", "level", LOWER, at_end(net.get("aquifers", "level_final_min"))
    yield "volume_final_min", "volume", LOWER, at_end(net.get("reservoirs", "volume_final_min"))
    spill_max = net.get("reservoirs", "spill_max")
    yield "spill_min", "spill", LOWER, np.zeros_like(spill_max)
    yield "spill_max", "spill", UPPER, spill_max
    yield "total_max", "total", UPPER, at_end(net.get("supplies", "total_max")[layout.capped])
    running_min = net.get("supplies", "running_min")[layout.switched]
    yield "running_min", "underload", UPPER, np.where(running_min > 0, 0, np.nan)

    shortage_max = net.shortage_max[net.passages]
    is_zone = (np.arange(net.passages.start, net.passages.stop) >= net.zones.start)[:, None]
    yield "balance", "shortage", LOWER, np.zeros_like(shortage_max)
    yield "balance", "shortage", UPPER, np.where(is_zone, np.nan, shortage_max)
    yield "demand", "shortage", UPPER, np.where(is_zone, shortage_max, np.nan)

    low, high = (bounds.copy() for bounds in net.salinity_limits)
    low[net.supplies] = high[net.supplies] = np.nan
    # A blend is never negative, so a floor of zero alone is no limit.
    low[(low == 0) & np.isinf(high)] = np.nan
    yield "salinity_min", "salinity", LOWER, low
    yield "salinity_max", "salinity", UPPER, high


class Limits:
    """One-sided limits: `side × (value − bound) ≤ 0`. Each attribute has an entry per limit."""

    def __init__(self, network: Network, layout: Layout) -> None:
        self.network, self.layout = network, layout
        parts = []
        for name, quantity, side, bounds in _blocks(network, layout):
            owner, period = np.nonzero(np.isfinite(bounds))
            labels = (np.full(len(owner), label, dtype=object) for label in (name, quantity))
            row = layout.rows[quantity].start + owner
            parts.append((*labels, row, period, np.full(len(owner), side), bounds[owner, period]))
        self.name, self.quantity, self.row, self.period, self.side, self.bound = (
            np.concatenate(column) for column in zip(*parts, strict=True)
        )
        self._index()

    def _index(self) -> None:
        net, rows = self.network, self.layout.rows
        self.cell = self.row * net.periods + self.period
        self._sides, self._bounds = self.side[:, None], self.bound[:, None]
        self._blends = np.flatnonzero(self.quantity == "salinity")
        self._blend_water = self.water_cell(self.cell[self._blends])
        self._balances = np.flatnonzero(self.quantity == "shortage")
        shift = rows["water"].stop - rows["shortage"].stop
        self._balance_water = self.cell[self._balances] + shift * net.periods

    def water_cell(self, salinity_cell: Indices) -> Indices:
        """Where the state holds the water of a mixing node, from where it holds its salinity."""
        rows = self.layout.rows
        return salinity_cell + (rows["water"].stop - rows["salinity"].stop) * self.network.periods

    def __len__(self) -> int:
        return len(self.row)

    def subset(self, keep: NDArray[np.bool_]) -> Limits:
        chosen = copy(self)
        for field in ("name", "quantity", "row", "period", "side", "bound"):
            setattr(chosen, field, getattr(self, field)[keep])
        chosen._index()
        return chosen

    @property
    def owner(self) -> NDArray[np.object_]:
        owners = [name for names in self.layout.owners.values() for name in names]
        return np.array(owners, dtype=object)[self.row]

    def values(self, state: State) -> Floats:
        return _cells(state).take(self.cell, axis=0)

    def excess(self, state: State, full_weight: float = 1.0) -> Floats:
        """(limits, plans): how far past each bound, in its own unit; negative inside.

        A blend's excess fades with its water below `full_weight` MCM, so a dry node has none.
        """
        excess = self.values(state)
        excess -= self._bounds
        excess *= self._sides
        if len(self._blends):
            water = _cells(state).take(self._blend_water, axis=0)
            excess[self._blends] *= np.minimum(water, full_weight)
        return excess

    def violation(self, state: State) -> Floats:
        """(limits, plans): the excess as a share of max(1, its size); zero inside."""
        size = np.abs(self.values(state))
        size[self._balances] = _cells(state)[self._balance_water]
        return np.maximum(self.excess(state), 0) / np.maximum(size, 1)


class TotalExcess:
    """The sum of the limits' positive excesses, with a value's two sides measured in one pass."""

    def __init__(self, limits: Limits) -> None:
        ranges: dict[tuple[bool, int, int], list[float]] = {}
        seen: Counter[tuple[int, float]] = Counter()
        blend = (limits.quantity == "salinity").tolist()
        for is_blend, cell, side, bound in zip(
            blend, limits.cell.tolist(), limits.side, limits.bound, strict=True
        ):
            entry = ranges.setdefault((is_blend, cell, seen[cell, side]), [-np.inf, np.inf])
            entry[int(side == UPPER)] = bound
            seen[cell, side] += 1
        keys = sorted(ranges)
        self._cell = np.array([cell for _, cell, _ in keys], dtype=np.intp)
        bounds = np.reshape([ranges[key] for key in keys], (-1, 2))
        self._low, self._high = bounds[:, :1].copy(), bounds[:, 1:].copy()
        self._blends = slice(sum(not is_blend for is_blend, _, _ in keys), len(keys))
        self._water = limits.water_cell(self._cell[self._blends])
        self._ones = np.ones(len(keys))

    def __call__(self, state: State) -> Floats:
        cells = _cells(state)
        values = cells.take(self._cell, axis=0)
        values -= values.clip(self._low, self._high)
        water = cells.take(self._water, axis=0)
        values[self._blends] *= np.minimum(water, 1, out=water)
        return self._ones @ np.abs(values, out=values)


def _cells(state: State) -> Floats:
    return state.values.reshape(-1, state.values.shape[2])
