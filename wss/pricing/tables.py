"""Marginal costs as a planner's tables: a price for each node, and a saving for each limit."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from wss.model.network import TOLERANCE, Floats

if TYPE_CHECKING:
    from wss.plan import Plan
    from wss.pricing.margins import Margins
    from wss.pricing.tangent import Tangent

UNSETTLED = "degenerate: the figure is one of several, and was not narrowed down"
_HELD = "on/off pattern held"
_NOTHING = 1e-7


def _differ(first: Any, second: Any) -> Any:
    return ~np.isclose(first, second, rtol=1e-4, atol=TOLERANCE)


def _add(notes: Any, where: Any, text: str) -> None:
    notes[where] = [f"{note}; {text}" if note else text for note in notes[where]]


def node_prices(tangent: Tangent, margins: Margins) -> tuple[Floats, Any]:
    """(nodes, periods): the undiscounted cost of drawing more water there, and a note."""
    net, rows = tangent.program.network, tangent.cells("balance", rows=True)
    unit = sparse.eye_array(margins.matrix.shape[0], format="csc")
    shortage_cost = np.full(rows.shape, np.inf)
    shortage_cost[net.zones] = np.nan_to_num(net.get("zones", "shortage_cost"), nan=np.inf)
    unserved = np.zeros(rows.shape, dtype=bool)
    unserved[net.zones] = tangent.plan._node_column("delivered")[net.zones] <= TOLERANCE
    unserved &= net.shortage_max > TOLERANCE

    asked = (rows >= 0) & ~unserved & ~tangent.off
    two_sided = asked & ~tangent.dry
    two_sided[net.supplies] &= tangent.plan._get("supply") > TOLERANCE
    dual = margins.duals[rows] / net.discount
    up, down = np.full(rows.shape, np.inf), np.zeros(rows.shape)
    up[asked] = margins.surcharges(unit[:, rows[asked]])
    down[two_sided] = margins.surcharges(-unit[:, rows[two_sided]])
    more = np.minimum(dual + np.nan_to_num(up, posinf=np.inf) / net.discount, shortage_cost)
    less = dual - down / net.discount

    notes = np.full(rows.shape, "", dtype=object)
    idle = np.zeros(rows.shape, dtype=bool)
    idle[net.supplies] = ~two_sided[net.supplies]
    _add(notes, tangent.off, "off")
    _add(notes, idle & ~tangent.off, "idle: the cost of a first m³")
    _add(notes, tangent.dry & ~idle & ~unserved, "dry: the cost of a first m³")
    _add(notes, unserved, "full shortage: more demand would go unmet too")
    notes[np.isinf(more) & ~tangent.off] = "no more water can be had here"
    kinked = two_sided & ~np.isnan(up + down) & _differ(more, less)
    for node, t in np.argwhere(kinked).tolist():
        saves = f"saves {less[node, t] + 0:.6g} $/m³" if np.isfinite(less[node, t]) else "is barred"
        _add(notes[node], [t], f"degenerate: drawing less {saves}")
    _add(notes, np.isnan(up), UNSETTLED)
    if net.switched.any():
        _add(notes, np.ones(rows.shape, dtype=bool), _HELD)
    # A dry node's dual is arbitrary until it is narrowed down.
    known = np.isfinite(more) & ~(np.isnan(up) & ~two_sided)
    return np.where(known, np.where(np.abs(more) > 1e-12, more, 0), np.nan), notes


def _relaxable(tangent: Tangent) -> Any:
    """Leave out the balances, and the floors that nature sets, such as no negative flow."""
    limits, net = tangent.limits, tangent.program.network
    natural = np.zeros(len(limits))
    level = limits.quantity == "level"
    natural[level] = net.get("aquifers", "level_bottom")[
        tangent.owner[level] - net.aquifers.start, 0
    ]
    at_nature = (limits.side < 0) & (limits.bound <= natural)
    return (tangent.column >= 0) & (limits.quantity != "shortage") & ~at_nature


def limit_savings(plan: Plan, tangent: Tangent, margins: Margins) -> pd.DataFrame:
    """The limits that bind in `tangent`, with `plan`'s own values, the dearest first."""
    limits, column, step = tangent.limits, tangent.column, tangent.step
    dual = np.where(column >= 0, -margins.reduced[column] * np.sign(step), 0)
    sides: dict[tuple[int, bool], list[int]] = defaultdict(list)
    tight = (column >= 0) & ((tangent.slack == 0) | (dual > _NOTHING))
    for limit in np.flatnonzero(tight).tolist():
        sides[column[limit], step[limit] > 0].append(limit)
    binding, partners = np.zeros(len(limits), dtype=bool), {}
    for group in sides.values():
        nearest = [i for i in group if tangent.slack[i] <= tangent.slack[group].min()]
        binding[nearest] = True
        partners.update({i: [limits.name[j] for j in nearest if j != i] for i in nearest})
    binding &= _relaxable(tangent)

    # Moving a bound is the same as moving the right-hand side by that variable's column.
    asked = binding & (dual > _NOTHING)
    surcharge = np.zeros(len(limits))
    moved = margins.matrix[:, column[asked]] @ sparse.diags_array(-np.sign(step[asked]))
    surcharge[asked] = margins.surcharges(moved)
    alone = dual - np.nan_to_num(surcharge, posinf=np.inf)
    saving = np.where(alone > _NOTHING, alone, 0) * np.abs(step)

    notes = np.full(len(limits), "", dtype=object)
    for i in np.flatnonzero(binding).tolist():
        if partners[i]:
            together = " and ".join(partners[i])
            notes[i] = (
                f"degenerate: binds with {together}; relaxed together they save {saving[i]:.6g}"
            )
            saving[i] = 0
        elif np.isnan(surcharge[i]):
            notes[i] = UNSETTLED
        elif asked[i] and _differ(alone[i], dual[i]):
            notes[i] = "degenerate: other limits bind with it, so tightening costs more than this"
        elif not saving[i]:
            notes[i] = "degenerate: relaxing it alone saves nothing"
    if tangent.program.network.switched.any():
        _add(notes, binding, _HELD)
    return limit_table(plan, binding, saving, notes)


def limit_table(plan: Plan, binding: Any, saving: Floats, notes: Any) -> pd.DataFrame:
    """Rank by what relaxing each limit by 1 % would save, which does not depend on its unit."""
    limits, net = plan._judge.limits, plan._judge.network
    table = plan._limit_table(binding).drop(columns="violation")
    chosen = np.flatnonzero(binding)[np.argsort(limits.period[binding], kind="stable")]
    size, quantity = table["bound"].to_numpy(dtype=float, copy=True), limits.quantity[chosen]
    aquifers = [net.node_index[name] for name in table["id"][quantity == "level"]]
    bottom = net.get("aquifers", "level_bottom")[:, 0]
    size[quantity == "level"] -= bottom[np.array(aquifers, dtype=np.intp) - net.aquifers.start]
    size[quantity == "removal"] = 1 - size[quantity == "removal"]
    table["saving"] = saving[chosen]
    table["saving_per_percent"] = saving[chosen] * np.where(size > 0, size, 1) / 100
    table["note"] = pd.array(notes[chosen], dtype="str")
    return table.sort_values(
        "saving_per_percent", ascending=False, kind="stable", ignore_index=True
    )
