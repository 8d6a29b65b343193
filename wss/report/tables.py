"""The report's tables. A long one keeps its most important rows, and counts the others."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wss.plan import Plan
from wss.plots import origins, series
from wss.plots.series import Floats, Indices
from wss.plots.text import column, money, number, period_names

_MOST_ROWS, _MOST_LIMITS, _MOST_YEARS, _MOST_FOLDED = 12, 12, 12, 1000
_LIMIT_NAMES = {
    "demand": "Demand",
    "balance": "Water balance",
    "total_max": "Maximum total",
    "running_min": "Minimum when running",
    "min": "Minimum sum",
    "max": "Maximum sum",
    "window": "Years in which it may start",
    "whole": "Whole units",
    "constraint": "Own constraint",
}


class Table(NamedTuple):
    """The arguments of the templates' `table` macro."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    left: int = 1
    more: int = 0
    folded: Sequence[Sequence[Any]] = ()


class Numbers(NamedTuple):
    values: Floats
    digits: int = 4


def first_rows(columns: dict[str, Any], order: Indices, left: int = 1) -> Table:
    """The first rows in that order, from columns of texts or of `Numbers`."""
    kept = order[:_MOST_FOLDED]
    cells = [
        column(part.values[kept], part.digits)
        if isinstance(part, Numbers)
        else [part[i] for i in kept]
        for part in columns.values()
    ]
    rows = list(zip(*cells, strict=True))
    return Table(list(columns), rows[:_MOST_ROWS], left, len(order) - _MOST_ROWS, rows[_MOST_ROWS:])


def _ratio(top: Any, bottom: Any) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def _mean(values: Floats, weights: Floats) -> Floats:
    weights = np.where(np.isfinite(values), weights, 0)
    return _ratio((np.where(weights > 0, values, 0) * weights).sum(axis=1), weights.sum(axis=1))


def totals(plan: Plan) -> dict[str, Any]:
    unmet, delivered = series.unmet_demand(plan), series.delivered(plan)
    paid = series.costs(plan) - series.node_values(plan, "cost", "zones").sum(axis=0)
    spent = paid / series.discount(plan)
    return {
        "demand": series.given(plan, "zones", "demand").sum(),
        "delivered": delivered.sum(),
        "unmet": unmet.sum(),
        "short_zones": int(unmet.any(axis=1).sum()),
        "short_periods": int(unmet.any(axis=0).sum()),
        "unit_cost": column([_ratio(spent.sum(), delivered.sum())], 3)[0],
    }


def years(plan: Plan) -> Table:
    """Totals by year, or by spans of years on a long horizon."""
    case = plan.case
    names, year = np.unique([year for year, _ in case.periods], return_inverse=True)
    lengths = (step * 10**power for power in itertools.count() for step in (1, 2, 5))
    span = next(n for n in lengths if len(names) <= n * _MOST_YEARS)
    spans = [names[first : first + span] for first in range(0, len(names), span)]
    titles = [f"{part[0]}–{part[-1]}" if len(part) > 1 else str(part[0]) for part in spans]
    by_period = series.delivered(plan).sum(0), series.unmet_demand(plan).sum(0), series.costs(plan)
    columns = [column(np.bincount(year // span, values)) for values in by_period]
    volumes = (f"{name} ({case.volume_unit})" for name in ("Delivered", "Shortage"))
    header = "Year", *volumes, f"Cost ({case.money_unit})"
    if not case.ids("zones"):
        header, columns = ("Year", f"To outlets ({case.volume_unit})", header[-1]), columns[::2]
    return Table(header, list(zip(titles, *columns, strict=True)))


def supplies(plan: Plan) -> Table:
    case, size = plan.case, series.typical_sizes(plan)
    total = series.without_specks(series.node_values(plan, "supply", "supplies"), size.volume).sum(
        1
    )
    cost = series.node_values(plan, "cost", "supplies")
    undiscounted = (cost / series.discount(plan)).sum(axis=1)
    # A treatment passes on water that another supply gave.
    treats = series.rows(plan, "treatments")[series.rows(plan, "supplies")]
    share = np.where(treats, np.nan, _ratio(total, total[~treats].sum()))
    columns = {
        "Supply": series.ids(plan, "supplies"),
        "Kind": series.graph(plan).kinds[series.rows(plan, "supplies")].tolist(),
        f"Water ({case.volume_unit})": Numbers(total),
        "Share (%)": Numbers(100 * share, 3),
        f"Cost ({case.money_unit})": Numbers(cost.sum(axis=1)),
        f"Unit cost ({case.price_unit})": Numbers(_ratio(undiscounted, total), 3),
    }
    return first_rows(columns, np.argsort(-total, kind="stable"), 2)


def node_prices(plan: Plan, prices: Any) -> Floats | None:
    """(nodes, periods), or None if all are blank."""
    periods = len(plan.case.periods)
    if prices.nodes["id"].tolist() != series.ids(plan, "nodes") * periods:
        raise ValueError("these prices are of another case than the plan")
    price = prices.nodes["price"].to_numpy(dtype=float).reshape(periods, -1).T
    return None if np.isnan(price).all() else price


def _main_origins(plan: Plan) -> list[str | None]:
    names, water = origins.traced(plan)
    return [
        f"{names[row.argmax()]}, {100 * row.max() / row.sum():.0f} %" if row.any() else None
        for row in water
    ]


def zones(plan: Plan, price: Floats | None) -> Table:
    """Zones that fall short come first, and then the largest."""
    case, demand = plan.case, series.given(plan, "zones", "demand")
    unmet = series.unmet_demand(plan).sum(axis=1)
    columns: dict[str, Any] = {
        "Zone": case.ids("zones"),
        f"Demand ({case.volume_unit})": Numbers(demand.sum(axis=1)),
        f"Shortage ({case.volume_unit})": Numbers(unmet),
    }
    if series.has_salinity(case):
        salinity, unit = (
            series.concentrations(plan, "salinity", "zones"),
            series.salinity_unit(case),
        )
        room = np.fmin(salinity.high - salinity.values, salinity.values - salinity.low)
        room = series.without_specks(room, np.abs(salinity.values))
        columns[f"Mean salinity ({unit})"] = Numbers(_mean(salinity.values, series.delivered(plan)))
        columns[f"Peak salinity ({unit})"] = Numbers(np.fmax.reduce(salinity.values, axis=1))
        columns[f"Least room to limit ({unit})"] = Numbers(np.fmin.reduce(room, axis=1), 3)
    if price is not None:
        price = price[series.rows(plan, "zones")]
        columns[f"Mean price ({case.price_unit})"] = Numbers(_mean(price, demand), 3)
        columns[f"Peak price ({case.price_unit})"] = Numbers(np.fmax.reduce(price, axis=1), 3)
    if len(origins.traced(plan).names) > 1:
        columns["Main origin"] = _main_origins(plan)
    return first_rows(columns, np.lexsort((-demand.sum(axis=1), -unmet)))


def _limit_name(limit: str) -> str:
    """Such as "Minimum final level" for level_final_min."""
    words = limit.split("_")
    if limit in _LIMIT_NAMES or words[-1] not in ("min", "max"):
        return _LIMIT_NAMES.get(limit, limit)
    name = limit.rpartition("_")[0]
    if name.endswith("_final"):
        name = f"final {words[0]}"
    return f"{'Minimum' if words[-1] == 'min' else 'Maximum'} {name}"


def _amount(value: float, unit: Any, digits: int = 5) -> str:
    unit = unit if isinstance(unit, str) and unit != "fraction" else ""
    return f"{number(value, digits)} {unit}".rstrip()


def _when(row: Any, names: dict[tuple[int, str], str]) -> str:
    if row.limit in ("total_max", "units_max"):
        return "Whole horizon"
    if (periods := getattr(row, "periods", 1)) > 1:
        return f"{periods:,} periods"
    return "–" if pd.isna(row.year) else names[row.year, row.season]


def _limits(plan: Plan, frame: pd.DataFrame, **columns: Any) -> Table:
    """Whose limit, which and when, and then a column for each function of a row."""
    names = dict(zip(plan.case.periods, period_names(plan.case), strict=True))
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
        "In this plan": lambda row: precisely(
            float(series.without_specks(row.value, abs(row.bound))), row
        ),
        "Off by": lambda row: _amount(abs(row.value - row.bound), row.unit, 3),
    }
    return _limits(plan, series.violations(plan), **columns)


def relaxations(plan: Plan, explanation: Any) -> Table:
    columns = {
        "Now": lambda row: _amount(row.bound, row.unit),
        "Needed": lambda row: _amount(
            float(series.without_specks(row.needed, abs(row.bound))), row.unit
        ),
    }
    return _limits(plan, explanation.relaxations, **columns)


def priced_limits(plan: Plan, prices: Any) -> Table:
    def per_unit(row: Any) -> str:
        # Nobody relaxes a fraction by a whole 1.
        scale, unit = (1e-3, "0.001") if row.unit == "fraction" else (1, row.unit or "unit")
        return f"{number(row.saving * scale, 3)} {plan.case.money_unit} per {unit}"

    def per_percent(row: Any) -> str:
        return f"{'† ' * row.degenerate}{number(row.percent, 3)} {plan.case.money_unit}"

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
    table = _over_periods(series.reached_limits(plan))
    return _limits(
        plan, table.sort_values("periods", ascending=False, kind="stable"), Bound=_bounds
    )


def stages(plan: Plan) -> Table:
    rows = []
    for stage in plan.run.stages if plan.run else ():
        outcome = "no plan"
        if stage.max_violation is not None:
            outcome = "feasible" if series.keeps_limits(stage.max_violation) else "breaks a limit"
        if plan.run and stage.name == plan.run.found_by:
            outcome += "; found this plan"
        cost = None if stage.cost is None else money(stage.cost, 4)
        rows.append((stage.name, outcome, cost, stage.evaluations, f"{stage.seconds:.1f}"))
    header = "Stage", "Its best plan", f"Cost ({plan.case.money_unit})", "Evaluations", "Time (s)"
    return Table(header, rows, 2)
