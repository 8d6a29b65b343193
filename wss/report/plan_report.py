"""Put a plan's report together."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

import wss
from wss import plots
from wss.files import write_files
from wss.plan import Plan
from wss.plots import network_plot, series, states, style
from wss.plots.drawing import Drawing
from wss.report import page, tables
from wss.report.network_view import network_view

REPORT = "report.html"
_ROW = style.WIDE[0], 2.5


def report_files(plan: Plan, *, prices: Any = None, explanation: Any = None) -> dict[str, bytes]:
    """report.html, network.png and, if a solver made the plan, convergence.png.

    The report shows `prices` (from `wss.prices`) and `explanation` (from `wss.explain`) if given.
    """
    drawing = Drawing(plan)
    with page.default_style():
        files = {"network.png": page.png(network_plot.draw(drawing, _opening_period(plan)))}
        charts = _charts(plan)
        if "convergence" in charts:
            files["convergence.png"] = page.png(charts["convergence"])
        return {REPORT: _html(plan, drawing, charts, prices, explanation)} | files


def write_report(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write the report to an .html file, with a feasible plan's prices or else why none is."""
    series.network_of(plan)
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"a report is an .html file, such as {REPORT}; {path} is not")
    prices = wss.prices(plan) if plan.feasible else None
    explanation = None if plan.feasible else wss.explain(plan)
    with page.default_style():
        html = _html(plan, Drawing(plan), _charts(plan), prices, explanation)
    write_files(path.parent, {path.name: html})


def _opening_period(plan: Plan) -> int:
    """The period of the worst violation, or else of the highest demand."""
    if not plan.feasible:
        worst = plan.violations.iloc[0]
        if worst["limit"] != "constraint":
            return plan.case.periods.index((worst["year"], worst["season"]))
    return int(np.argmax(series.network_of(plan).demand.sum(axis=0)))


def _charts(plan: Plan) -> dict[str, Any]:
    aquifers, reservoirs = plan.case.ids("aquifers"), plan.case.ids("reservoirs")
    short = series.unmet_demand(plan).any()
    # A chart that has no partner beside it takes the whole row.
    wanted: Any = (
        (plots.cost_breakdown, True, False),
        (plots.supply_mix, True, False),
        (plots.aquifer_levels, aquifers, False),
        (plots.reservoir_volumes, reservoirs, False),
        (plots.storage_salinity, aquifers or reservoirs, aquifers and reservoirs),
        (plots.zone_salinity, True, not short),
        (plots.shortage, short, False),
        (plots.convergence, plan.run and plan.run.history, False),
    )
    return {
        plot.__name__: plot(plan, ax=style.new_axes(_ROW) if alone else None)
        for plot, applies, alone in wanted
        if applies
    }


def _html(
    plan: Plan, drawing: Drawing, charts: dict[str, Any], prices: Any, explanation: Any
) -> bytes:
    price = None if prices is None else tables.node_prices(plan, prices)
    return page.render(
        REPORT,
        name=plan.case.name,
        kind="Water supply plan",
        plan=plan,
        case=plan.case,
        charts={name: page.svg(chart, name.replace("_", " ")) for name, chart in charts.items()},
        most_named=states.MOST_NAMED,
        named_in_a_crowd=states.NAMED_IN_A_CROWD,
        network=network_view(drawing, _opening_period(plan), price),
        water=tables.water_balance(plan),
        years=tables.years(plan),
        supplies=tables.supplies(plan),
        zones=tables.zones(plan, price),
        violations=tables.violations(plan),
        priced=price is not None,
        price_notes=() if prices is None else prices.notes,
        limits=tables.at_limits(plan) if price is None else tables.priced_limits(plan, prices),
        explanation=explanation,
        relaxations=None if explanation is None else tables.relaxations(plan, explanation),
        stages=tables.stages(plan),
    )
