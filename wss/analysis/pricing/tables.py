"""Marginal costs as a planner's tables: a price for each node, and a saving for each limit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from wss.analysis.pricing.margins import Margins
from wss.analysis.pricing.tangent import Tangent
from wss.model.arrays import Floats, Mask
from wss.model.network import TOLERANCE
from wss.model.outcome import Outcome

UNSETTLED = "degenerate: the figure is one of several, and was not narrowed down"
_HELD = "on/off pattern held"
_NOTHING = 1e-7


def _differ(first: Any, second: Any) -> Any:
    return ~np.isclose(first, second, rtol=1e-4, atol=TOLERANCE)


def _add(notes: Any, where: Any, text: Any) -> None:
    notes[where] = np.where(notes[where] == "", "", notes[where] + "; ") + text


def node_prices(tangent: Tangent, margins: Margins) -> tuple[Floats, Any]:
    """(nodes, steps): the undiscounted cost of drawing more water there, and a note."""
    outcome, rows, net = tangent.outcome, tangent.balance, tangent.outcome.network
    unit = sparse.eye_array(margins.matrix.shape[0], format="csc")
    money = tangent.program.cost_unit / net.volume / net.steps.weight
    shortage_cost = np.nan_to_num(net.by_node("shortage_cost", np.nan), nan=np.inf) / money
    unserved = (outcome.node_column("delivered") <= net.speck) & (net.shortage_max > net.speck)

    asked, idle = ~unserved & ~tangent.off, outcome.node_column("supply") <= net.speck
    two_sided = asked & ~tangent.dry & ~idle
    up, down = np.full(rows.shape, np.inf), np.zeros(rows.shape)
    up[asked] = margins.surcharges(unit[:, rows[asked]])
    down[two_sided] = margins.surcharges(-unit[:, rows[two_sided]])
    more = np.minimum(margins.duals[rows] + np.nan_to_num(up, posinf=np.inf), shortage_cost)
    less = margins.duals[rows] - down

    notes, drop = np.full(rows.shape, "", dtype=object), net.case.price_unit.rpartition("/")[2]
    _add(notes, tangent.off, "off")
    _add(notes, idle & ~tangent.off, f"idle: the cost of a first {drop}")
    _add(notes, tangent.dry & ~idle & ~unserved, f"dry: the cost of a first {drop}")
    _add(notes, unserved, "full shortage: more demand would go unmet too")
    notes[np.isinf(more) & ~tangent.off] = "no more water can be had here"
    kinked = two_sided & ~np.isnan(up + down) & _differ(more, less)
    saves = [
        f"saves {v + 0:.6g} {net.case.price_unit}" if np.isfinite(v) else "is barred"
        for v in (less * money)[kinked]
    ]
    _add(notes, kinked, "degenerate: drawing less " + np.array(saves, dtype=object))
    _add(notes, np.isnan(up), UNSETTLED)
    if len(tangent.program.switches):
        _add(notes, np.ones(rows.shape, dtype=bool), _HELD)
    # A dry node's dual is arbitrary until it is narrowed down.
    known = np.isfinite(more) & ~(np.isnan(up) & ~two_sided)
    return np.where(known, np.where(np.abs(more) > 1e-12, more, 0) * money, np.nan), notes


def limit_savings(outcome: Outcome, tangent: Tangent, margins: Margins) -> pd.DataFrame:
    """The limits that bind in `tangent`, with the values of `outcome`, the dearest first."""
    limits, column, step = outcome.evaluator.limits, tangent.column, tangent.step
    dual = np.where(column >= 0, -margins.reduced[column] * np.sign(step), 0)
    # Of the limits on one side of one column, the nearest bind together.
    side = 2 * column + (step > 0)
    tight = (column >= 0) & ((tangent.slack == 0) | (dual > _NOTHING))
    nearest = np.full(2 * tangent.program.size, np.inf)
    np.minimum.at(nearest, side[tight], tangent.slack[tight])
    tight &= tangent.slack <= nearest[side]
    binding = tight & ~limits.natural & (limits.quantity != "shortage")
    shared = binding & (np.bincount(side[tight], minlength=len(nearest))[side] > 1)

    # Moving a bound is the same as moving the right-hand side by that variable's column.
    asked = binding & (dual > _NOTHING)
    surcharge = np.zeros(len(limits))
    moved = margins.matrix[:, column[asked]] @ sparse.diags_array(-np.sign(step[asked]))
    surcharge[asked] = margins.surcharges(moved)
    alone = dual - np.nan_to_num(surcharge, posinf=np.inf)
    saving = np.where(alone > _NOTHING, alone, 0) * np.abs(step) * tangent.program.cost_unit

    notes = np.full(len(limits), "", dtype=object)
    notes[binding & (saving == 0)] = "degenerate: relaxing it alone saves nothing"
    notes[asked & _differ(alone, dual)] = (
        "degenerate: other limits bind with it, so tightening costs more than this"
    )
    notes[np.isnan(surcharge)] = UNSETTLED
    partners: dict[int, list[int]] = {}
    for i in np.flatnonzero(tight & np.isin(side, side[shared])).tolist():
        partners.setdefault(side[i], []).append(i)
    for i in np.flatnonzero(shared).tolist():
        names = " and ".join(limits.name[j] for j in partners[side[i]] if j != i)
        notes[i] = f"degenerate: binds with {names}; relaxed together they save {saving[i]:.6g}"
    saving[shared] = 0
    if len(tangent.program.switches):
        _add(notes, binding, _HELD)
    return limit_table(outcome, binding, saving, notes)


def rule_prices(
    outcome: Outcome, tangent: Tangent, margins: Margins, limits: pd.DataFrame
) -> pd.DataFrame:
    """The rules' sums, each with what relaxing it by one unit would save, undiscounted."""
    table, net, rows = outcome.rule_table(), outcome.network, tangent.program.rows
    own, price = np.flatnonzero(rows.role == "rule"), np.zeros(outcome.closes.shape)
    cells = rows.owner[own] - net.span("rules").start, rows.step[own]
    price[cells] = np.abs(margins.duals[own]) * tangent.program.cost_unit / rows.unit[own]
    keys, step = ["year", "season", "id"], np.nonzero(outcome.closes.T)[0]
    # A hard limit has a one-sided saving, which a dual may overstate.
    hard = limits[limits["limit"].isin(("min", "max"))].groupby(keys)["saving"].max()
    saving = hard.reindex(pd.MultiIndex.from_frame(table[keys])).to_numpy(dtype=float)
    saving = np.where(np.isnan(saving), price.T[outcome.closes.T], saving)
    return table.assign(price=saving / net.steps.weight[step])


def limit_table(outcome: Outcome, binding: Mask, saving: Floats, notes: Any) -> pd.DataFrame:
    """Rank by what relaxing each limit by 1 % would save, which does not depend on its unit."""
    limits, table = outcome.evaluator.limits, outcome.limit_table(binding).drop(columns="violation")
    chosen = np.flatnonzero(binding)[np.argsort(limits.step[binding], kind="stable")]
    size = np.abs(table["bound"].to_numpy(dtype=float) - limits.zero[chosen])
    table["saving"] = saving[chosen]
    table["saving_per_percent"] = saving[chosen] * np.where(size > 0, size, 1) / 100
    table["note"] = pd.array(notes[chosen], dtype="str")
    return table.sort_values(
        "saving_per_percent", ascending=False, kind="stable", ignore_index=True
    )
