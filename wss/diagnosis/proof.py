"""Proof that no blend can meet the salinity limits, from a linear relaxation of the salt balances.

Each product of an amount and a salinity becomes a variable of its own, tied to its factors by
McCormick's four inequalities, and each water balance is multiplied by its node's salinity. Every
feasible plan satisfies the result, so if that has no solution, neither has the case. Where it has
one, a salinity's range is split in two, which tightens the inequalities, and each half is tried.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wss.diagnosis.effort import Effort, Optimum, Solver
from wss.diagnosis.equations import SALTIEST, Equations, matrix, with_entries
from wss.model.bounds import proven_ceilings, salinity_ranges
from wss.model.network import TOLERANCE, Floats, Indices, Network

# The salt that the relaxation must lose, as a share of the salt in play, to rule out rounding.
_MARGIN = 10 * TOLERANCE
_HUGE = 1e7
_PADDING = TOLERANCE / 10
# In mg/L: about the salt that a unit of leaked water could take with it.
_WATER_PRICE = 300.0

Box = tuple[Floats, Floats]


def _circling(net: Network) -> Any:
    """The nodes on a loop with a flow_min, whose water may come from no supply at all."""
    _, part = connected_components(net.leaving @ net.entering.T, connection="strong")
    forced = net.get("pipes", "flow_min").any(axis=1) & (part[net.tail] == part[net.head])
    return np.isin(part, part[net.tail[forced]])


def reachable_salinity(net: Network) -> tuple[Floats, Floats]:
    """The freshest and the saltiest water that each node can have in each period."""
    low, high = salinity_ranges(net).leaving
    low[_circling(net)] = 0
    return low, high


def unreachable_limit(net: Network) -> tuple[int, str, str, float] | None:
    """A period, id, limit and bound that no supply can meet, at a node that must have water."""
    forced = net.get("pipes", "flow_min") * net.efficiency
    water = np.maximum(net.demand - net.shortage_max, (net.entering + net.leaving) @ forced / 2)
    (freshest, saltiest), (least, most) = reachable_salinity(net), net.salinity_limits
    # As the judge measures it: relative to the salinity, and fading below 1 MCM.
    for name, bounds, gap in (
        ("salinity_max", most, (freshest - most) / np.maximum(freshest, 1)),
        ("salinity_min", least, (least - saltiest) / (least + 1)),
    ):
        gap = gap.clip(0) * np.minimum(water, 1)
        gap[: net.passages.start] = 0
        node, period = divmod(int(gap.argmax()), net.periods)
        if gap[node, period] > _MARGIN:
            return period, net.node_ids[node], name, float(bounds[node, period])
    return None


def _bounds(eq: Equations) -> Box:
    net, (low, high) = eq.network, (side.copy() for side in eq.limited)
    for name, ceiling in proven_ceilings(net)._asdict().items():
        top = np.full(eq.size, np.inf)
        eq.write(top, name, net.reservoirs.start if name == "spill" else 0, ceiling)
        high = np.minimum(high, np.maximum(top, low))
    area = net.get("aquifers", "storativity_area")
    risen = (net.get("aquifers", "recharge") / area).cumsum(axis=1)
    levels = eq.columns["level"][net.aquifers]
    unpumped = np.maximum(net.get("aquifers", "level_initial") + risen, low[levels])
    high[levels] = np.minimum(high[levels], unpumped)
    circling = _circling(net)[:, None] & (eq.columns["salinity"][: len(net.node_ids)] >= 0)
    low[eq.columns["salinity"][: len(net.node_ids)][circling]] = net.salinity_limits[0][circling]
    salinities = eq.positions("salinity", "stored_salinity")
    high[salinities] = np.where(high[salinities] < SALTIEST, high[salinities], np.inf)
    return low, np.where(high < _HUGE, high, np.inf)


def _carried(eq: Equations) -> Indices:
    """The column of the salinity that leaves each node in each period; -1 for a constant."""
    net = eq.network
    column = eq.columns["salinity"][: len(net.node_ids)].copy()
    column[net.aquifers, 1:] = eq.columns["stored_salinity"][net.aquifers, :-1]
    # The model gives a node with one feed and no limit the salinity of that feed.
    passing = np.flatnonzero(net.fed[net.tail] & (column[net.head, 0] < 0))
    while (column[net.head[passing]] != column[net.tail[passing]]).any():
        column[net.head[passing]] = column[net.tail[passing]]
    return column


class _Relaxation:
    """Its columns are the model's, the products, and two leaks for each row."""

    def __init__(self, eq: Equations, effort: Effort) -> None:
        net, water, salt = eq.network, eq.water, eq.salt
        carried, factor = _carried(eq), np.full(len(water), -1)
        for name in ("balance", "aquifer_water"):
            rows = eq.rows[name][: len(carried)]
            factor[rows[rows >= 0]] = carried[rows >= 0]
        multiplied = np.flatnonzero(factor >= 0)
        factor, terms = factor[multiplied], water.linear[multiplied].tocoo()
        amounts, salinities = np.append(salt.amount, terms.col), factor[terms.row]
        pairs, slot = np.unique(
            amounts * eq.size + np.append(salt.salinity, salinities), return_inverse=True
        )
        self.amount, self.salinity = np.divmod(pairs, eq.size)
        self.product = eq.size + np.arange(len(pairs))
        size, slot = eq.size + len(pairs), self.product[slot]
        lift = sparse.eye_array(eq.size, size, format="csr")

        salt_rows = salt.linear @ lift
        salt_rows += matrix(salt.weight, salt.row, slot[: len(salt.row)], salt_rows.shape)
        shape = len(multiplied), size
        products = matrix(terms.data, terms.row, slot[len(salt.row) :], shape)
        products += matrix(water.constant[multiplied], np.arange(len(factor)), factor, shape)
        supplies = eq.columns["supply"][net.supplies]
        owners = np.repeat(np.arange(len(supplies)), net.periods)
        totals = matrix(1, owners, supplies.ravel(), (len(supplies), size))
        rows = sparse.vstack([water.linear @ lift, totals, salt_rows, products])
        zeros, quotas = np.zeros(len(factor)), net.get("supplies", "total_max")[:, 0]
        self._row_bounds = [
            np.concatenate([-water.constant, total, -salt.constant, zeros])
            for total in (np.zeros(len(quotas)), quotas)
        ]
        # Every row may leak at a price, so the verdict rests on a number, not on a solver's status.
        leaks = sparse.eye_array(rows.shape[0])
        self._rows = sparse.hstack([rows, leaks, -leaks], format="coo")
        prices = np.where(np.arange(rows.shape[0]) < len(water) + len(quotas), _WATER_PRICE, 1.0)
        self._cost = np.concatenate([np.zeros(size), prices, prices])
        self._more_low = np.append(np.full(len(pairs), -np.inf), np.zeros(2 * len(prices)))
        self._solver = Solver(effort)

    def solve(self, box: Box) -> Optimum | None:
        """By the envelopes, (amount − its bound) × (salinity − its bound) has a known sign."""
        low, high = box[0] - _PADDING * np.abs(box[0]), box[1] + _PADDING * np.abs(box[1])
        sign = np.repeat([1, 1, -1, -1], len(self.product))
        a = np.concatenate([side[self.amount] for side in (low, high, low, high)])
        c = np.concatenate([side[self.salinity] for side in (low, high, high, low)])
        known = np.isfinite(a) & np.isfinite(c)
        a, c = np.where(known, a, 0), np.where(known, c, 0)
        rows = with_entries(
            self._rows,
            np.concatenate([sign, -sign * c, -sign * a]),
            self._rows.shape[0] + np.tile(np.arange(len(a)), 3),
            np.tile([self.product, self.amount, self.salinity], 4).ravel(),
            more_rows=len(a),
        )
        bounds = (
            np.append(low, self._more_low),
            np.append(high, np.full_like(self._more_low, np.inf)),
        )
        row_low = np.append(self._row_bounds[0], np.where(known, -sign * a * c, -np.inf))
        row_high = np.append(self._row_bounds[1], np.full(len(a), np.inf))
        return self._solver.solve(self._cost, bounds, rows, (row_low, row_high))


def _halves(box: Box, column: int, below: float, above: float) -> list[Box]:
    low, high = box[0].copy(), box[1].copy()
    low[column], high[column] = max(above, low[column]), min(below, high[column])
    return [half for half in ((box[0], high), (low, box[1])) if half[0][column] <= half[1][column]]


def _split(eq: Equations, relaxation: _Relaxation, box: Box, x: Floats) -> list[Box] | None:
    """Part the box where the solution is furthest from a real plan; None if it is one."""
    net = eq.network
    supplies = eq.columns["supply"][net.supplies].ravel()
    least = net.get("supplies", "running_min").ravel()
    underload = np.minimum(x[supplies], least - x[supplies])
    if (underload > _MARGIN * np.maximum(least, 1)).any():
        return _halves(box, supplies[underload.argmax()], 0, least[underload.argmax()])
    errors = np.abs(x[relaxation.product] - x[relaxation.amount] * x[relaxation.salinity])
    errors = np.bincount(relaxation.salinity, errors, eq.size)
    column = int(errors.argmax())
    if errors[column] <= _MARGIN:
        return None
    low, high = box[0][column], min(box[1][column], 2 * x[column] + 1)
    cut = float(np.clip(x[column], low + (high - low) / 4, high - (high - low) / 4))
    return _halves(box, column, cut, cut)


def blending_fails(eq: Equations, effort: Effort, may_go_on: Callable[[], bool]) -> bool:
    """Whether the relaxation fails: as a whole, or in each part of the salinities' ranges."""
    if not len(eq.salt):
        return False
    relaxation, boxes = _Relaxation(eq, effort), [_bounds(eq)]
    salinities, amounts = (
        eq.positions("salinity", "stored_salinity"),
        eq.positions("flow", "volume"),
    )
    while True:
        box = boxes.pop()
        if (found := relaxation.solve(box)) is None:
            return False
        if found.bound <= _MARGIN * np.prod(
            [found.x[columns].max(initial=1) for columns in (salinities, amounts)]
        ):
            if (halves := _split(eq, relaxation, box, found.x)) is None:
                return False
            boxes += halves
        if not boxes or not may_go_on():
            return not boxes
