"""The studies' reports."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wss.report.page import default_style, png, render, svg
from wss.studies import plots
from wss.studies.folder import REPORT
from wss.studies.scenarios import FORESIGHT, ScenarioStudy, percent

if TYPE_CHECKING:
    from wss.studies.tradeoffs import Tradeoff

_TEMPLATES = Path(__file__).parent / "templates"
_MOST_ROWS = 500


def _rows(table: pd.DataFrame, *columns: str) -> list[list[Any]]:
    """Cells to show. A column's numbers share their decimals, five digits for the largest."""
    part = table[list(columns)].head(_MOST_ROWS)
    cells = part.astype(object)
    for name, values in part.select_dtypes(float).items():
        largest = values.abs().max()
        decimals = min(max(4 - math.floor(math.log10(largest)), 0), 6) if largest > 1e-6 else 0
        cells[name] = [f"{round(value, decimals) + 0:,.{decimals}f}" for value in values]
    return cells.astype(object).where(part.notna(), None).to_numpy().tolist()


def scenarios_page(study: ScenarioStudy) -> bytes:
    table, summary = study.table, study.summary
    feasible = table[table["status"] == "feasible"]
    charts = {}
    if len(feasible):
        with default_style():
            charts["cost"] = svg(plots.plot_costs(feasible), "The cost of the scenarios")
            shortages = plots.plot_shortages(feasible, len(table))
            charts["shortage"] = svg(shortages, "The share of scenarios by their shortage")
    notes = (
        study.case.table("scenarios").query("note != ''").groupby("note", sort=False)["scenario"]
    )
    troubled = table[table["status"].isin(["infeasible", "failed"])]
    return render(
        "scenarios.html",
        _TEMPLATES,
        name=study.case.name,
        kind="Scenario study",
        summary=summary,
        share=percent(summary["no_shortage_share"]),
        foresight=FORESIGHT,
        charts=charts,
        cut_short=int(table["stopped"].isin(["evaluations", "time limit"]).sum()),
        notes=[(list(names), note) for note, names in notes.unique().head(_MOST_ROWS).items()],
        troubled=_rows(troubled, "scenario", "status", "reason"),
        rows=_rows(table, "scenario", "status", "plan", "cost", "shortage", "salinity", "storage"),
    )


def tradeoff_files(study: Tradeoff) -> dict[str, bytes]:
    table, files, curves = study.table, {}, []
    for curve in study.curves:
        rows = table[table["curve"] == curve]
        rows = rows.assign(rate=rows["cost"].diff() / rows[curve].diff().abs())
        with default_style():
            figure = plots.plot_curve(table, curve)
            files[f"{curve}.png"] = png(figure)
            chart = svg(figure, f"Cost against {curve}")
        columns = "point", "plan", curve, "cost", "extra_cost", "rate"
        others = ("peak_salinity", "storage") if curve == "salinity" else ("shortage", "salinity")
        cells = _rows(rows.astype({"point": str}), *columns, *others)
        curves.append({"name": curve, "chart": chart, "rows": cells})
    files[REPORT] = render(
        "tradeoff.html",
        _TEMPLATES,
        name=study.least_cost.case.name,
        kind="Trade-offs",
        least_cost=study.least_cost,
        notes=study.notes,
        curves=curves,
    )
    return files
