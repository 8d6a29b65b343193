"""The report's tables of constituents, rules and outlets."""

from __future__ import annotations

from typing import Any

import numpy as np

from wss.plan import Plan
from wss.plots import series
from wss.plots.series import Floats
from wss.plots.text import number, period_names
from wss.report.tables import Numbers, Table, first_rows


def _span(values: Floats) -> str | None:
    """The value, or the range, of those that are not blank."""
    if np.isnan(values).all():
        return None
    return " to ".join(dict.fromkeys(number(pick(values)) for pick in (np.nanmin, np.nanmax)))


def constituents(plan: Plan) -> Table:
    """Where each comes nearest to a limit, or goes furthest past one."""
    rows, periods = [], period_names(plan.case)
    for name in series.constituents(plan.case):
        data = series.watched(plan, name)
        room = np.fmin(data.values - data.low, data.high - data.values)
        nearest: tuple[Any, ...] = ("No limit on any water", "", None, None, None)
        if not np.isnan(room).all():
            upper = data.high - data.values == room
            bound = np.where(upper, data.high, data.low)
            share = (room / np.fmax(bound, 1e-3 * data.size)).round(5)
            at = divmod(int(np.nanargmin(share)), len(periods))
            limit = f"{'at most' if upper[at] else 'at least'} {number(bound[at])}"
            nearest = data.ids[at[0]], periods[at[1]], data.values[at], limit, (share <= 0).sum()
        rows.append((name, series.unit_of(plan.case, name), *nearest))
    header = "Constituent", "Unit", "Nearest a limit at", "When", "Value", "Limit", "Limits reached"
    return Table(header, rows, 4)


def rules(plan: Plan, prices: Any) -> Table:
    """Those that come nearest a limit are first."""
    case, sums = plan.case, series.rule_sums(plan)
    # A share says something only of a ceiling above zero.
    use = 100 * sums.values / np.where(sums.high > 0, sums.high, np.nan)
    columns: dict[str, Any] = {
        "Rule": sums.ids,
        "Sum over": [{"horizon": "the horizon"}.get(r.over, f"each {r.over}") for r in case.rules],
        "Unit": series.rule_units(case),
        "In this plan": [*map(_span, sums.values)],
        "Minimum": [*map(_span, sums.low)],
        "Maximum": [*map(_span, sums.high)],
        "Peak use (%)": Numbers(np.fmax.reduce(use, axis=1), 3),
        f"Cost ({case.money_unit})": Numbers(series.rule_costs(plan).sum(axis=1)),
    }
    if prices is not None and prices.rules is not None and prices.rules["price"].notna().any():
        peak = prices.rules.groupby("id")["price"].max().reindex(sums.ids).to_numpy(dtype=float)
        columns[f"Peak price ({case.money_unit} a unit)"] = Numbers(peak, 3)
    return first_rows(columns, np.array(sums.tightest_first(), dtype=np.intp), 3)


def outlets(plan: Plan) -> Table:
    case, size = plan.case, series.typical_sizes(plan).volume
    water = series.without_specks(series.node_values(plan, "delivered", "outlets"), size).sum(1)
    cost = series.node_values(plan, "cost", "outlets").sum(axis=1)
    columns = {
        "Outlet": case.ids("outlets"),
        f"Water ({case.volume_unit})": Numbers(water),
        f"Minimum ({case.volume_unit})": Numbers(series.given(plan, "outlets", "flow_min").sum(1)),
        f"Cost ({case.money_unit})": Numbers(cost),
    }
    return first_rows(columns, np.argsort(-water, kind="stable"))
