"""The report's tables. A long one keeps its most important rows, and counts the others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wss.model.arrays import Floats
from wss.model.network import TOLERANCE
from wss.plan import Plan, outcome_of
from wss.plots import series
from wss.plots.text import money, number, period_names

_MOST_ROWS, _MOST_LIMITS, _MOST_YEARS, _MOST_FOLDED = 12, 12, 12, 1000
_LIMIT_NAMES = {
    "demand": "Demand",
    "balance": "Water balance",
    "total_max": "Maximum total",
    "running_min": "Minimum when running",
    "constraint": "Own constraint",
}


class Table(NamedTuple):
    """The arguments of the templates' `table` macro."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    left: int = 1
    more: int = 0
    folded: Sequence[Sequence[Any]] = ()


def _first(header: Sequence[str], rows: Sequence[Sequence[Any]], left: int = 1) -> Table:
    return Table(
        header, rows[:_MOST_ROWS], left, len(rows) - _MOST_ROWS, rows[_MOST_ROWS:_MOST_FOLDED]
    )


def _fixed(values: Any, digits: int = 4) -> list[str]:
    """A column with the same decimals in each row, so that its points line up."""
    values = np.asarray(values, dtype=float)
    top = np.abs(values[np.isfinite(values)]).max(initial=0)
    decimals = int(np.clip(digits - 1 - np.floor(np.log10(top)), 0, 6)) if top > TOLERANCE else 0
    return [
        f"{round(value, decimals) + 0:,.{decimals}f}".replace("-", "−")
        if np.isfinite(value)
        else "–"
        for value in values
    ]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > TOLERANCE, bottom, np.nan)


def _mean(values: Floats, weights: Floats) -> Floats:
    weights = np.where(np.isfinite(values), weights, 0)
    return _ratio((np.where(weights > 0, values, 0) * weights).sum(axis=1), weights.sum(axis=1))


def _delivered(plan: Plan) -> Floats:
    return series.network_of(plan).get("zones", "demand") - series.unmet_demand(plan)


def _costs(plan: Plan) -> Floats:
    """Each period's discounted cost."""
    return series.node_values(plan, "cost").sum(axis=0) + series.pipe_values(plan, "cost").sum(0)


def water_balance(plan: Plan) -> dict[str, Any]:
    net, unmet, delivered = series.network_of(plan), series.unmet_demand(plan), _delivered(plan)
    spent = (_costs(plan) / net.steps.discount).sum()
    penalties = (series.node_values(plan, "cost", "zones") / net.steps.discount).sum()
    return {
        "demand": net.demand.sum(),
        "delivered": delivered.sum(),
        "unmet": unmet.sum(),
        "short_zones": int(unmet.any(axis=1).sum()),
        "short_periods": int(unmet.any(axis=0).sum()),
        "unit_cost": _fixed([_ratio(spent - penalties, delivered.sum())], 3)[0],
    }


def years(plan: Plan) -> Table:
    """Totals by year, or by spans of years on a long horizon."""
    names, year = np.unique([year for year, _ in plan.case.periods], return_inverse=True)
    span = next(n for n in (1, 2, 5, 10, 20, 50, len(names)) if len(names) <= n * _MOST_YEARS)
    spans = [names[first : first + span] for first in range(0, len(names), span)]
    titles = [f"{part[0]}–{part[-1]}" if len(part) > 1 else str(part[0]) for part in spans]
    by_period = _delivered(plan).sum(axis=0), series.unmet_demand(plan).sum(axis=0), _costs(plan)
    columns = [_fixed(np.bincount(year // span, values)) for values in by_period]
    header = "Year", "Delivered (MCM)", "Shortage (MCM)", "Cost (M$)"
    return Table(header, list(zip(titles, *columns, strict=True)))


def supplies(plan: Plan) -> Table:
    net = series.network_of(plan)
    supply = series.node_values(plan, "supply", "supplies")
    total, cost = supply.sum(axis=1), series.node_values(plan, "cost", "supplies")
    ids = net.node_ids[net.span("supplies")]
    columns = {
        "Supply": ids,
        "Kind": [plan.case.kind(name) for name in ids],
        "Water (MCM)": _fixed(total),
        "Share (%)": _fixed(100 * _ratio(total, total.sum()), 3),
        "Cost (M$)": _fixed(cost.sum(axis=1)),
        "Unit cost ($/m³)": _fixed(_ratio((cost / net.steps.discount).sum(axis=1), total), 3),
    }
    rows = list(zip(*columns.values(), strict=True))
    return _first(list(columns), [rows[row] for row in np.argsort(-total, kind="stable")], 2)


def node_prices(plan: Plan, prices: Any) -> Floats | None:
    """(nodes, periods), or None if all are blank."""
    net = series.network_of(plan)
    if list(prices.nodes["id"]) != list(net.node_ids) * len(net.steps):
        raise ValueError("these prices are of another case than the plan")
    price = prices.nodes["price"].to_numpy(dtype=float).reshape(len(net.steps), -1).T
    return None if np.isnan(price).all() else price


def zones(plan: Plan, price: Floats | None) -> Table:
    """Zones that fall short come first, and then the largest."""
    net, salinity = series.network_of(plan), series.salinities(plan, "zones")
    demand, unmet = net.get("zones", "demand"), series.unmet_demand(plan).sum(axis=1)
    room = np.fmin(salinity.high - salinity.values, salinity.values - salinity.low)
    columns = {
        "Zone": salinity.ids,
        "Demand (MCM)": _fixed(demand.sum(axis=1)),
        "Shortage (MCM)": _fixed(unmet),
        "Mean salinity (mg/L)": _fixed(_mean(salinity.values, _delivered(plan))),
        "Peak salinity (mg/L)": _fixed(np.fmax.reduce(salinity.values, axis=1)),
        "Least room to limit (mg/L)": _fixed(np.fmin.reduce(room, axis=1).round(3), 3),
    }
    if price is not None:
        columns["Mean price ($/m³)"] = _fixed(_mean(price[net.span("zones")], demand), 3)
        columns["Peak price ($/m³)"] = _fixed(np.fmax.reduce(price[net.span("zones")], axis=1), 3)
    rows = list(zip(*columns.values(), strict=True))
    return _first(list(columns), [rows[row] for row in np.lexsort((-demand.sum(axis=1), -unmet))])


def _limit_name(limit: str) -> str:
    """Such as "Minimum final level" for level_final_min."""
    words = limit.split("_")
    if limit in _LIMIT_NAMES or words[-1] not in ("min", "max"):
        return _LIMIT_NAMES.get(limit, limit)
    return " ".join(["Minimum" if words[-1] == "min" else "Maximum", *reversed(words[:-1])])


def _amount(value: float, unit: Any, digits: int = 5) -> str:
    unit = unit if isinstance(unit, str) and unit != "fraction" else ""
    return f"{number(round(value, 9), digits)} {unit}".rstrip()


def _when(row: Any, names: dict[tuple[int, str], str]) -> str:
    if row.limit == "total_max":
        return "Whole horizon"
    if (periods := getattr(row, "periods", 1)) > 1:
        return f"{periods:,} periods"
    return "–" if pd.isna(row.year) else names[row.year, row.season]


def _limits(plan: Plan, frame: pd.DataFrame, **columns: Any) -> Table:
    """Whose limit, which and when, and then a column for each function of a row."""
    names = dict(zip(plan.case.periods, period_names(plan.case.periods), strict=True))
    rows = [
        (
            row.id,
            _limit_name(row.limit),
            _when(row, names),
            *(cell(row) for cell in columns.values()),
        )
        for row in frame.head(_MOST_LIMITS).itertuples()
    ]
    return Table(("Where", "Limit", "When", *columns), rows, 3, len(frame) - len(rows))


def _over_periods(limits: pd.DataFrame, **totals: Any) -> pd.DataFrame:
    """One row for a limit that binds in many periods, which would otherwise fill the table."""
    first = {name: (name, "first") for name in ("year", "season", "unit")}
    bounds = {"low": ("bound", "min"), "high": ("bound", "max"), "periods": ("bound", "size")}
    return (
        limits.groupby(["id", "limit"], sort=False).agg(**first, **bounds, **totals).reset_index()
    )


def _bounds(row: Any) -> str:
    high = _amount(row.high, row.unit)
    return high if row.low == row.high else f"{number(row.low, 5)} to {high}"


def violations(plan: Plan) -> Table:
    # A near miss needs more digits, or it would look like the bound itself.
    def precisely(value: float, row: Any) -> str:
        return _amount(value, row.unit, 7 if row.bound and row.violation < 1e-3 else 5)

    columns = {
        "Bound": lambda row: precisely(row.bound, row),
        "In this plan": lambda row: precisely(row.value, row),
        "Off by": lambda row: _amount(abs(row.value - row.bound), row.unit, 3),
    }
    return _limits(plan, plan.violations, **columns)


def relaxations(plan: Plan, explanation: Any) -> Table:
    columns = {
        "Now": lambda row: _amount(row.bound, row.unit),
        "Needed": lambda row: _amount(row.needed, row.unit),
    }
    return _limits(plan, explanation.relaxations, **columns)


def priced_limits(plan: Plan, prices: Any) -> Table:
    def per_unit(row: Any) -> str:
        # Nobody relaxes a fraction by a whole 1.
        scale, unit = (1e-3, "0.001") if row.unit == "fraction" else (1, row.unit)
        return f"{number(row.saving * scale, 3)} M$ per {unit}"

    def per_percent(row: Any) -> str:
        return f"{'† ' * row.degenerate}{number(row.percent, 3)} M$"

    table = _over_periods(
        prices.limits.assign(degenerate=prices.limits["note"].str.contains("degenerate")),
        saving=("saving", "sum"),
        percent=("saving_per_percent", "sum"),
        degenerate=("degenerate", "any"),
    )
    columns = {"Bound": _bounds, "Saving per unit": per_unit, "Saving per 1 %": per_percent}
    return _limits(plan, table.sort_values("percent", ascending=False, kind="stable"), **columns)


def at_limits(plan: Plan) -> Table:
    """The limits that the plan touches, for a report without prices."""
    limits = outcome_of(plan).evaluator.limits
    gap = np.abs(
        outcome_of(plan).evaluator.gauge.values(outcome_of(plan).state)[:, 0] - limits.bound
    )
    touched = gap <= 10 * TOLERANCE * np.maximum(np.abs(limits.bound), 1)
    # A flow of zero and a demand that is met say nothing about what holds the plan back.
    natural = (limits.bound == 0) & ~np.isin(limits.quantity, ["level", "volume"])
    table = _over_periods(outcome_of(plan).limit_table(touched & ~natural))
    return _limits(
        plan, table.sort_values("periods", ascending=False, kind="stable"), Bound=_bounds
    )


def stages(plan: Plan) -> Table:
    rows = []
    for stage in plan.run.stages if plan.run else ():
        outcome = "no plan"
        if stage.max_violation is not None:
            outcome = "feasible" if stage.max_violation <= TOLERANCE else "breaks a limit"
        if plan.run and stage.name == plan.run.found_by:
            outcome += "; found this plan"
        cost = None if stage.cost is None else money(stage.cost, 4)
        rows.append((stage.name, outcome, cost, stage.evaluations, f"{stage.seconds:.1f}"))
    return Table(("Stage", "Its best plan", "Cost (M$)", "Evaluations", "Time (s)"), rows, 2)
