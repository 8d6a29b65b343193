"""The report on an operation, with the guide as rule curves."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from wss.case import Case
from wss.model.arrays import Floats
from wss.plan import Plan
from wss.plots import style
from wss.plots.text import column
from wss.report.page import default_style, render, svg
from wss.studies.operating import comparison
from wss.studies.operating.comparison import FORESIGHT, GUIDE, NO_GUIDE
from wss.studies.operating.guide import season_numbers, seasons_of, storage_range, stores_of

if TYPE_CHECKING:
    from wss.studies.operating.operation import Operation

_COLOURS = {NO_GUIDE: style.ORANGE, GUIDE: style.BLUE, FORESIGHT: style.GREEN}
_MOST_CURVES, _MOST_ROWS, _MOST_TICKS = 12, 200, 6


def _exceedance(values: dict[str, Floats], chance: Floats, title: str, whose: str) -> Figure:
    """For each way, the chance of at least each value. Values are (scenarios[, periods])."""
    ax, entries = style.new_axes((4.6, 3.0)), []
    for way, each in values.items():
        weights = np.repeat(chance, each.size // len(chance))
        order = np.argsort(-each.ravel())
        shares, sizes = np.cumsum(weights[order]) / weights.sum(), each.ravel()[order]
        kept = np.unique(np.linspace(0, len(order) - 1, 400).astype(int))
        points = np.append(0, shares[kept]), np.append(sizes[0], sizes[kept])
        entries.append((ax.step(*points, color=_COLOURS[way], linewidth=1.8)[0], way.capitalize()))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.plain_ticks(ax.yaxis)
    style.legend(ax, entries)
    return style.finish(ax, f"Share of {whose} with at least this (%)", title)


def _rule_curve(case: Case, store: int, rows: pd.DataFrame, plans: list[Plan]) -> Figure:
    """A store's targets over what it came to hold, and their prices below."""
    id, seasons, season = stores_of(case)[store], seasons_of(case), season_numbers(case)
    level, places = case.kind(id) == "aquifer", np.arange(len(seasons))
    held = np.array([plan.values(id, "level" if level else "volume") for plan in plans])
    low, middle, high = np.transpose(
        [np.percentile(held[:, season == s], (10, 50, 90)) for s in places]
    )
    ax = style.new_axes((4.6, 3.5), (0.72, 1.5, 0.1, 0.1))
    edges = np.arange(len(seasons) + 1) - 0.5
    band = ax.stairs(high, edges, baseline=low, fill=True, color=style.SKY, alpha=0.3)
    median = ax.stairs(middle, edges, baseline=None, color=style.SKY, linewidth=1.5)
    (target,) = ax.plot(places, rows["target"], "o-", color=style.INK, markersize=3.5)
    bottom, top = (side[store] for side in storage_range(case))
    ax.update_datalim([(0, bottom.min()), (0, top.max())])
    ax.use_sticky_edges = False
    ax.autoscale_view()
    ax.set_xlim(edges[0], edges[-1])
    style.plain_ticks(ax.yaxis)
    style.legend(ax, [(target, "Target"), (median, "Median held"), (band, "10th to 90th")])
    figure = style.finish(ax, "", "Level (m)" if level else f"Volume ({case.volume_unit})")
    ax.set_xticks([])

    box, inch = ax.get_position(), 1 / figure.get_figheight()
    below = figure.add_axes((box.x0, 0.5 * inch, box.width, box.y0 - 0.68 * inch))
    below.bar(places, rows["price"], 0.6, color=style.GREY)
    below.set(xlim=ax.get_xlim(), ylim=(0, None))
    style.plain_ticks(below.yaxis)
    below.locator_params(axis="y", nbins=2)
    style.finish(below, "Season", f"Price ({case.price_unit})")
    ticks = places[:: -(-len(places) // _MOST_TICKS)]
    below.set_xticks(ticks, [style.label(seasons[tick], 10) for tick in ticks])
    return figure


def _cells(table: pd.DataFrame, *names: str) -> list[list[Any]]:
    part = table[list(names)].head(_MOST_ROWS)
    return part.astype({name: str for name in ("year",) if name in names}).to_numpy().tolist()


def operation_page(result: Operation) -> bytes:
    case, chance = result.case, np.array(list(result.chances.values()))
    ways = {way: result.ways[way] for way in result.comparison.index}
    costs = {way: np.array([plan.cost for plan in plans]) for way, plans in ways.items()}
    short = {way: comparison.shortage_by_period(plans) for way, plans in ways.items()}
    curves = []
    with default_style():
        charts = {
            name: svg(_exceedance(values, chance, f"{name} ({unit})", whose), f"{name}, each way")
            for name, values, unit, whose in (
                ("Cost", costs, case.money_unit, "scenarios"),
                ("Shortage", short, case.volume_unit, "periods"),
            )
        }
        for store, id in enumerate(stores_of(case)[:_MOST_CURVES] if GUIDE in ways else ()):
            assert result.guide is not None
            figure = _rule_curve(case, store, result.guide[result.guide["id"] == id], ways[GUIDE])
            curves.append((id, svg(figure, f"The rule curve of {id}")))
    table = result.table.head(_MOST_ROWS)
    by_way = [column(each[:_MOST_ROWS], 5) for each in costs.values()]
    return render(
        "operation.html",
        Path(__file__).parents[1] / "templates",
        case=case,
        kind="Operation",
        result=result,
        ways=[way.capitalize() for way in ways],
        figures=comparison.side_by_side(case, result.comparison),
        charts=charts,
        curves=curves,
        undrawn=len(stores_of(case)) - len(curves),
        failures=_cells(
            result.failures, "scenario", "id", "limit", "year", "season", "unit", "bound", "value"
        ),
        rows=list(zip(table["scenario"], table["status"], table["plan"], *by_way, strict=True)),
    )
