"""The studies' reports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from wss.case import Case
from wss.plan import Plan
from wss.plots.text import column
from wss.report.page import default_style, png, render, svg
from wss.studies import plots
from wss.studies.folder import REPORT

TEMPLATES = Path(__file__).parent / "templates"
_MOST_ROWS = 500


class Curves(Protocol):
    """What a page needs of a `Tradeoff`."""

    least_cost: Plan
    proven: dict[str, tuple[bool, ...]]

    @property
    def curves(self) -> Mapping[str, Sequence[Plan]]: ...
    @property
    def notes(self) -> Sequence[str]: ...
    @property
    def table(self) -> pd.DataFrame: ...


def cells(case: Case, table: pd.DataFrame, *columns: str) -> list[list[Any]]:
    """Cells to show. A column's numbers share their decimals, five digits for the largest."""
    part = table[[c for c in columns if case.has_quality or "salinity" not in c]].head(_MOST_ROWS)
    numbers = {name: column(values, 5) for name, values in part.select_dtypes(float).items()}
    return part.assign(**numbers).to_numpy().tolist()


def scenarios_page(
    case: Case, table: pd.DataFrame, summary: Mapping[str, Any], share: str, foresight: str
) -> bytes:
    feasible = table[table["status"] == "feasible"]
    charts = {}
    if len(feasible):
        with default_style():
            charts["cost"] = svg(plots.plot_costs(case, feasible), "The cost of the scenarios")
            shortages = plots.plot_shortages(case, feasible, len(feasible) < len(table))
            charts["shortage"] = svg(shortages, "The share of scenarios by their shortage")
    notes = case.table("scenarios").query("note != ''").groupby("note", sort=False)["scenario"]
    troubled = table[table["status"].isin(["infeasible", "failed"])]
    return render(
        "scenarios.html",
        TEMPLATES,
        case=case,
        kind="Scenario study",
        summary=summary,
        share=share,
        foresight=foresight,
        charts=charts,
        cut_short=int(table["stopped"].isin(["evaluations", "time limit"]).sum()),
        notes=[(list(names), note) for note, names in notes.unique().head(_MOST_ROWS).items()],
        troubled=cells(case, troubled, "scenario", "status", "reason"),
        rows=cells(
            case,
            table,
            *("scenario", "status", "plan", "probability"),
            *("cost", "shortage", "salinity", "storage"),
        ),
    )


def tradeoff_files(study: Curves) -> dict[str, bytes]:
    case, table, files, curves = study.least_cost.case, study.table, {}, []
    for curve in study.curves:
        if curve == "salinity" and not case.has_quality:
            continue
        rows = table[table["curve"] == curve]
        rows = rows.assign(rate=rows["cost"].diff() / rows[curve].diff().abs())
        with default_style():
            figure = plots.plot_curve(table, curve, case=case)
            files[f"{curve}.png"] = png(figure)
            chart = svg(figure, f"Cost against {curve}")
        columns = "point", "plan", curve, "cost", "extra_cost", "rate"
        others = ("peak_salinity", "storage") if curve == "salinity" else ("shortage", "salinity")
        shown = cells(case, rows.astype({"point": str}), *columns, *others)
        unproven = [point for point, proven in enumerate(study.proven[curve], 1) if not proven]
        curves.append({"name": curve, "chart": chart, "rows": shown, "unproven": unproven})
    files[REPORT] = render(
        "tradeoff.html",
        TEMPLATES,
        case=case,
        kind="Trade-offs",
        least_cost=study.least_cost,
        notes=study.notes,
        curves=curves,
    )
    return files
