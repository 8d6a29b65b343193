"""Proof that no blend can meet the salinity limits, from a linear relaxation of the salt balances.

Each product of an amount and a salinity becomes a variable of its own, tied to its factors by
McCormick's four inequalities, and each water balance is multiplied by its node's salinity. Every
feasible plan satisfies the result, so if that has no solution, neither has the case.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wss.diagnosis.effort import Effort, Solver
from wss.diagnosis.equations import SALTIEST, Equations, matrix
from wss.model.bounds import proven_ceilings, salinity_ranges
from wss.model.network import TOLERANCE, Floats, Indices, Network

# The salt that the relaxation must lose, as a share of the salt in play, to rule out rounding.
_MARGIN = 10 * TOLERANCE
_HUGE = 1e7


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


def unreachable_limit(net: Network) -> bool:
    """Whether a node that must have water has a limit that no supply upstream can meet."""
    forced = net.get("pipes", "flow_min") * net.efficiency
    water = np.maximum(net.demand - net.shortage_max, (net.entering + net.leaving) @ forced / 2)
    (freshest, saltiest), (least, most) = reachable_salinity(net), net.salinity_limits
    # As the judge measures it: relative to the salinity, and fading below 1 MCM.
    gap = np.maximum((freshest - most) / np.maximum(freshest, 1), (least - saltiest) / (least + 1))
    return bool((gap.clip(0) * np.minimum(water, 1) > _MARGIN)[net.passages].any())


def _bounds(eq: Equations) -> tuple[Floats, Floats]:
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


def _envelopes(
    amount: Indices, salinity: Indices, bounds: tuple[Floats, Floats], size: int
) -> tuple[Any, Floats]:
    """Rows ≥ floor that say: (amount − its bound) × (salinity − its bound) has a known sign."""
    product = size - len(amount) + np.arange(len(amount))
    blocks, floors = [], []
    for i, j in np.ndindex(2, 2):
        keep = np.isfinite(bounds[i][amount]) & np.isfinite(bounds[j][salinity])
        a, c, sign = bounds[i][amount[keep]], bounds[j][salinity[keep]], 1 if i == j else -1
        entries = sign * np.concatenate([np.ones(len(a)), -c, -a])
        columns = np.concatenate([product[keep], amount[keep], salinity[keep]])
        blocks.append(matrix(entries, np.tile(np.arange(len(a)), 3), columns, (len(a), size)))
        floors.append(-sign * a * c)
    return sparse.vstack(blocks), np.concatenate(floors)


def salt_rules_out(eq: Equations, effort: Effort) -> bool:
    net, water, salt = eq.network, eq.water, eq.salt
    if not len(salt):
        return False
    carried, factor = _carried(eq), np.full(len(water), -1)
    for name in ("balance", "aquifer_water"):
        rows = eq.rows[name][: len(carried)]
        factor[rows[rows >= 0]] = carried[rows >= 0]
    multiplied = np.flatnonzero(factor >= 0)
    factor, terms = factor[multiplied], water.linear[multiplied].tocoo()
    pairs, slot = np.unique(
        np.append(salt.amount, terms.col) * eq.size + np.append(salt.salinity, factor[terms.row]),
        return_inverse=True,
    )
    # The columns are the model's, two leaks for each salt balance, and the products.
    leaks = np.arange(2 * len(salt))
    size = eq.size + len(leaks) + len(pairs)
    slot += size - len(pairs)
    lift = sparse.eye_array(eq.size, size, format="csr")

    salt_rows = salt.linear @ lift
    salt_rows += matrix(salt.weight, salt.row, slot[: len(salt.row)], salt_rows.shape)
    salt_rows += matrix((-1) ** leaks, leaks // 2, eq.size + leaks, salt_rows.shape)
    shape = len(multiplied), size
    products = matrix(terms.data, terms.row, slot[len(salt.row) :], shape)
    products += matrix(water.constant[multiplied], np.arange(len(factor)), factor, shape)
    low, high = _bounds(eq)
    envelopes, floors = _envelopes(pairs // eq.size, pairs % eq.size, (low, high), size)
    supplies = eq.columns["supply"][net.supplies]
    owners = np.repeat(np.arange(len(supplies)), net.periods)
    totals = matrix(1, owners, supplies.ravel(), (len(supplies), size))

    equal = np.concatenate([-water.constant, -salt.constant, np.zeros(len(factor))])
    cost = np.zeros(size)
    cost[eq.size + leaks] = 1
    found = Solver(effort).solve(
        cost,
        (
            np.concatenate([low, np.zeros(len(leaks)), np.full(len(pairs), -np.inf)]),
            np.append(high, np.full(size - eq.size, np.inf)),
        ),
        sparse.vstack([water.linear @ lift, salt_rows, products, envelopes, totals]),
        (
            np.concatenate([equal, floors, np.zeros(len(supplies))]),
            np.concatenate([equal, floors + np.inf, net.get("supplies", "total_max")[:, 0]]),
        ),
    )
    if found is None:
        return False
    saltiest = found.x[eq.positions("salinity", "stored_salinity")].max(initial=1)
    return found.bound > _MARGIN * saltiest * found.x[eq.positions("flow", "volume")].max(initial=1)
