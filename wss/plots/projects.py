"""Plots of what is built: when, and how much of it is used."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wss.plan import Plan
from wss.plots import series, style
from wss.plots.text import number

MOST_STARTS = 30


def _mark_years(ax: Axes, first: int, last: int) -> None:
    ax.set_xlim(first - 0.5, last + 0.5)
    step = int(np.ceil((last - first + 1) * 0.55 / style.width_of(ax)))
    years = range(first, last + 1, step)
    ax.set_xticks(years, list(map(str, years)))


def programme(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """A bar for each start of a project: its lead time, and then its years of service."""
    case = series.case_of(plan)
    builds, first, last = plan.builds.head(MOST_STARTS), case.periods[0][0], case.periods[-1][0]
    ax = ax or style.new_axes((style.WIDE[0], 0.8 + 0.24 * max(len(builds), 2)))
    rows = [case.ids("projects").index(id) for id in builds["id"]]
    lead, life = (series.given(plan, "projects", c)[rows, 0] for c in ("lead_years", "life_years"))
    start, places = builds["year"].to_numpy() - 0.5, range(len(builds))
    ax.barh(places, lead, 0.62, start, color=style.ORANGE)
    ax.barh(places, np.minimum(life, last - first + 1), 0.62, start + lead, color=style.BLUE)
    names = [f"{style.label(id, 28)} × {number(units)}" for _, id, units in builds.to_numpy()]
    ax.set_yticks(places, names)
    ax.set_ylim(max(len(builds), 2) - 0.4, -0.6)
    style.make_room_for(ax, names)
    _mark_years(ax, first, last)
    if not len(builds):
        style.note(ax, "Nothing is built")
    kinds = [(style.ORANGE, "Being built")] * bool(lead.any()) + [(style.BLUE, "In service")]
    style.legend(ax, [(Patch(facecolor=colour), name) for colour, name in kinds])
    return style.finish(ax, "Year", "", grid="x")


def capacity(plan: Plan, id: str, *, ax: Axes | None = None) -> Figure:
    """The capacity and the use of what projects enlarge, in each year's tightest period."""
    found = series.capacities(plan)
    if id not in found.ids:
        raise ValueError(f"no project enlarges {id!r}")
    row, years = found.ids.index(id), found.years
    ax = ax or style.new_axes((style.HALF[0], 1.9))
    bars = ax.bar(years, found.use[row], 0.72, color=style.SKY)
    edges = (years[:, None] + [-0.5, 0.5]).ravel()
    (line,) = ax.plot(edges, found.capacity[row].repeat(2), color=style.INK, lw=1.8)
    ax.set_ylim(0, 1.08 * max(found.capacity[row].max(), found.use[row].max()) or 1)
    style.plain_ticks(ax.yaxis)
    _mark_years(ax, years[0], years[-1])
    style.legend(ax, [(bars[0], "Use"), (line, "Capacity")])
    return style.finish(ax, "Year", plan.case.volume_unit)
