"""Put a plan's report together."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from wss.files import write_files
from wss.plan import Plan
from wss.plots import amounts, network_plot, origins, progress, series, states, style
from wss.plots.drawing import Drawing
from wss.plots.text import period_names
from wss.plots.timeline import timeline
from wss.report import page, system_tables, tables
from wss.report.network_view import MOST_PIPES, network_view
from wss.report.project_view import project_view

REPORT = "report.html"
_ROW = style.WIDE[0], 2.5
_MOST_QUALITY_CHARTS, _MOST_RULE_CHARTS = 12, 6


def report_files(
    plan: Plan, *, prices: Any = None, explanation: Any = None, appraisal: Any = None
) -> dict[str, bytes]:
    """report.html, network.png and, if a solver made the plan, convergence.png.

    The report shows `prices`, an `explanation` and an `appraisal` of the projects, if given.
    """
    drawing = Drawing(plan, MOST_PIPES)
    with page.default_style():
        files = {"network.png": page.png(network_plot.draw(drawing, _opening_period(plan)))}
        charts = _charts(plan)
        if plan.run and plan.run.history:
            chart = charts.get("convergence") or progress.convergence(plan)
            files["convergence.png"] = page.png(chart)
        return {REPORT: _html(plan, drawing, charts, prices, explanation, appraisal)} | files


def write_report(plan: Plan, path: str | os.PathLike[str], *, appraisal: Any = None) -> None:
    """Write the report to an .html file, with a feasible plan's prices or else why none is.

    `appraisal` is the table that `appraise` gives.
    """
    # These load the solvers, which `report_files` does not need.
    from wss.analysis.diagnosis.explanation import explain
    from wss.analysis.pricing.prices import prices as find_prices

    series.case_of(plan)
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"a report is an .html file, such as {REPORT}; {path} is not")
    prices = find_prices(plan) if plan.feasible else None
    explanation = None if plan.feasible else explain(plan)
    with page.default_style():
        html = _html(plan, Drawing(plan, MOST_PIPES), _charts(plan), prices, explanation, appraisal)
    write_files(path.parent, {path.name: html})


def _opening_period(plan: Plan) -> int:
    """The period of the worst violation, or else of the highest demand."""
    if not plan.feasible:
        worst = series.violations(plan).iloc[0]
        if worst["limit"] != "constraint":
            return plan.case.periods.index((worst["year"], worst["season"]))
    wanted = (
        series.given(plan, "zones", "demand") if plan.case.ids("zones") else series.delivered(plan)
    )
    return int(np.argmax(wanted.sum(axis=0)))


def _charts(plan: Plan) -> dict[str, Any]:
    aquifers, reservoirs = plan.case.ids("aquifers"), plan.case.ids("reservoirs")
    short, quality = series.unmet_demand(plan).any(), series.has_salinity(plan.case)
    # A chart that has no partner beside it takes the whole row.
    wanted: Any = (
        (amounts.cost_breakdown, True, False),
        (amounts.supply_mix, True, False),
        (states.aquifer_levels, aquifers, not (reservoirs or quality)),
        (states.reservoir_volumes, reservoirs, not (aquifers or quality)),
        (states.storage_salinity, quality and (aquifers or reservoirs), aquifers and reservoirs),
        (origins.zone_origins, len(origins.traced(plan).names) > 1, False),
        (states.zone_salinity, quality and plan.case.ids("zones"), not short),
        (amounts.shortage, short, not quality),
        (progress.convergence, plan.run and len(plan.run.history) > 1, False),
    )
    return {
        plot.__name__: plot(plan, ax=style.new_axes(_ROW) if alone else None)
        for plot, applies, alone in wanted
        if applies
    }


def _each(plot: Any, plan: Plan, names: list[str]) -> dict[str, Any]:
    """A chart for each name, as SVG. A lone one takes the whole row."""
    alone = len(names) == 1
    return {
        name: page.svg(plot(plan, name, ax=style.new_axes(_ROW) if alone else None), name)
        for name in names
    }


def _charted_constituents(plan: Plan) -> list[str]:
    """Salinity at zones and in stores has its own charts."""
    names = series.constituents(plan.case)
    others = series.concentrations(plan, "salinity", "outlets", "junctions")
    if plan.case.ids("zones") and np.isnan([others.low, others.high]).all():
        names = [name for name in names if name != "salinity"]
    return names[:_MOST_QUALITY_CHARTS]


def _charted_rules(plan: Plan) -> list[str]:
    """A single sum says no more in a chart than in the table."""
    sums = series.rule_sums(plan)
    rows = [row for row in sums.tightest_first() if np.isfinite(sums.values[row]).sum() > 1]
    return [sums.ids[row] for row in sorted(rows[:_MOST_RULE_CHARTS])]


def _proof(plan: Plan) -> dict[str, Any]:
    """What the run proved of a feasible plan: that it is optimal, or else a floor on the cost."""
    optimal = plan.feasible and plan.run is not None and plan.run.stopped == "optimal"
    bound = getattr(plan.run, "bound", None)
    if not plan.feasible or bound is None or not -np.inf < bound <= plan.cost:
        return {"optimal": optimal, "bound": None, "gap": None}
    gap = (plan.cost - bound) / abs(plan.cost) if plan.cost else None
    return {"optimal": optimal, "bound": bound, "gap": gap}


def _html(
    plan: Plan,
    drawing: Drawing,
    charts: dict[str, Any],
    prices: Any,
    explanation: Any,
    appraisal: Any,
) -> bytes:
    price = None if prices is None else tables.node_prices(plan, prices)
    return page.render(
        REPORT,
        kind="Water supply plan",
        plan=plan,
        case=plan.case,
        charts={name: page.svg(chart, name.replace("_", " ")) for name, chart in charts.items()},
        most_named=states.MOST_NAMED,
        named_in_a_crowd=states.NAMED_IN_A_CROWD,
        most_bars=states.MOST_BARS,
        periods=period_names(plan.case),
        node_count=len(series.ids(plan, "nodes")),
        step=timeline(plan).step,
        **_proof(plan),
        network=network_view(drawing, _opening_period(plan), price),
        totals=tables.totals(plan),
        years=tables.years(plan),
        supplies=tables.supplies(plan),
        zones=tables.zones(plan, price) if plan.case.ids("zones") else None,
        outlets=system_tables.outlets(plan),
        constituents=system_tables.constituents(plan),
        quality_charts=_each(states.quality, plan, _charted_constituents(plan)),
        rules=system_tables.rules(plan, prices),
        rule_charts=_each(states.rule_use, plan, _charted_rules(plan)),
        violations=tables.violations(plan),
        priced=price is not None,
        price_notes=() if prices is None else prices.notes,
        limits=tables.at_limits(plan) if price is None else tables.priced_limits(plan, prices),
        explanation=explanation,
        relaxations=None if explanation is None else tables.relaxations(plan, explanation),
        projects=project_view(plan, appraisal),
        stages=tables.stages(plan),
    )
