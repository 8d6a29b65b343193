"""The report's section on projects."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from wss.plan import Plan
from wss.plots import projects, series
from wss.report import page
from wss.report.tables import Numbers, Table, first_rows

_MOST_CHARTS = 6
_ANSWERS = {"optimal": "proven", "feasible": "best found"}


def project_view(plan: Plan, appraisal: pd.DataFrame | None) -> dict[str, Any] | None:
    if not plan.case.ids("projects"):
        return None
    found, charts = series.capacities(plan), {}
    order = np.argsort(-found.use.max(axis=1), kind="stable")
    timed = len(found.years) > 1
    for id in (
        found.ids[row] for row in order[:_MOST_CHARTS] if timed and found.capacity[row].any()
    ):
        charts[id] = page.svg(projects.capacity(plan, id), "capacity and use")
    return {
        "timeline": page.svg(projects.programme(plan), "timeline of projects") if timed else None,
        "unshown": max(len(plan.builds) - projects.MOST_STARTS, 0),
        "table": _projects(plan),
        "charts": charts,
        "capacities": _capacities(plan, order),
        "costs": _costs(plan),
        "appraisal": None if appraisal is None else _appraisal(plan, appraisal),
        "beaten": appraisal is not None and bool((_extra_costs(plan, appraisal) < 0).any()),
    }


def _projects(plan: Plan) -> Table:
    case, builds = plan.case, plan.builds.groupby("id")
    ids, money = list(case.ids("projects")), case.money_unit
    years = builds["year"].agg(lambda own: _span(own.tolist())).reindex(ids, fill_value="not built")
    units = builds["units"].sum().reindex(ids, fill_value=0).to_numpy(dtype=float)
    columns = {"Project": ids, "Enlarges": case.enlarged, "Started": years.tolist()}
    numbers = {"Units": Numbers(units)} | {
        f"{kind.title()} cost ({money})": Numbers(series.project_costs(plan, kind).sum(axis=1))
        for kind in ("capital", "fixed")
    }
    first = builds["year"].min().reindex(ids).to_numpy(dtype=float)
    return first_rows({**columns, **numbers}, np.argsort(first, kind="stable"), 3)


def _span(years: list[int]) -> str:
    return ", ".join(map(str, years)) if len(years) < 5 else f"{years[0]} to {years[-1]}"


def _capacities(plan: Plan, order: Any) -> Table:
    found, unit = series.capacities(plan), plan.case.volume_unit
    peak = np.arange(len(found.ids)), found.use.argmax(axis=1)
    columns = {
        "Where": found.ids,
        "Year of most use": list(map(str, found.years[peak[1]])),
        f"Use ({unit})": Numbers(found.use[peak]),
        f"Capacity then ({unit})": Numbers(found.capacity[peak]),
    }
    return first_rows(columns, order, 2)


def _costs(plan: Plan) -> Table:
    years, year = np.unique([year for year, _ in plan.case.periods], return_inverse=True)
    capital, fixed = (series.project_costs(plan, kind).sum(axis=0) for kind in ("capital", "fixed"))
    total = series.costs(plan)
    kinds = {"Capital": capital, "Fixed": fixed, "Operating": total - capital - fixed, "All": total}
    columns = {
        f"{kind} ({plan.case.money_unit})": Numbers(np.append(cost.sum(), np.bincount(year, cost)))
        for kind, cost in kinds.items()
    }
    titles = ["All years", *map(str, years)]
    return first_rows({"Year": titles, **columns}, np.arange(len(titles) if len(years) > 1 else 1))


def _extra_costs(plan: Plan, appraisal: pd.DataFrame) -> Any:
    if appraisal["id"].tolist() != list(plan.case.ids("projects")):
        raise ValueError("this appraisal is of another case than the plan")
    return series.without_specks(appraisal["extra_cost"].to_numpy(), 10 * abs(plan.cost))


def _appraisal(plan: Plan, appraisal: pd.DataFrame) -> Table:
    extra, money = _extra_costs(plan, appraisal), plan.case.money_unit
    columns = {
        "Project": appraisal["id"].tolist(),
        "If it is": appraisal["change"].tolist(),
        "Result": [_ANSWERS.get(status, status) for status in appraisal["status"]],
        f"Cost ({money})": Numbers(appraisal["cost"].to_numpy(), 5),
        f"More than this plan ({money})": Numbers(extra, 5),
    }
    built = (appraisal["change"] == "left out").to_numpy()
    return first_rows(columns, np.lexsort((-np.nan_to_num(extra, nan=np.inf), ~built)), 3)
