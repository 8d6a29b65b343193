"""How the search found its plan."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from wss.plan import Plan
from wss.plots import series, style
from wss.plots.text import money, number

_MOST_MARKS = 150


def convergence(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """The cost of the best plan so far, marked by the stage that found it.

    Hollow marks are plans that still broke a limit. If the search ended with such a plan, the
    plot shows the largest violation instead.
    """
    unit = series.case_of(plan).money_unit
    if plan.run is None or not plan.run.history:
        raise ValueError("this plan has no record of a search; only wss.solve keeps one")
    ax = ax or style.new_axes(style.WIDE, (0.85, 0.5, 0.2, 0.12))
    history = plan.run.history
    x = np.array([step.evaluations for step in history])
    y = np.array([step.cost if plan.feasible else 100 * step.max_violation for step in history])
    feasible = np.array([series.keeps_limits(step.max_violation) for step in history])
    stages = np.array([step.stage for step in history])
    end = max(plan.run.evaluations, x[-1], 1)
    ax.step([*x, end], [*y, y[-1]], where="post", color=style.GREY, linewidth=1.4)

    entries: list[tuple[Artist, str]] = []
    looks = zip(plan.run.stages, cycle(style.PALETTE), cycle(style.MARKERS), strict=False)
    for stage, colour, marker in looks:
        for wanted, fill in ((False, "white"), (True, colour)):
            steps = np.flatnonzero((stages == stage.name) & (feasible == wanted))
            if len(steps):
                steps = steps[np.unique(np.linspace(0, len(steps) - 1, _MOST_MARKS).astype(int))]
                ax.plot(x[steps], y[steps], marker, color=colour, markerfacecolor=fill, ms=5)
        if stage.name in stages:
            entries.append((Line2D([], [], color=colour, marker=marker, ls="", ms=5), stage.name))
    if not feasible.all():
        hollow = Line2D([], [], color=style.MUTED, marker="o", ls="", ms=5, markerfacecolor="white")
        entries.append((hollow, "Hollow: breaks a limit"))

    ax.set_xlim(-0.015 * end, 1.015 * end)
    ax.margins(y=0.12)
    style.plain_ticks(ax.xaxis, whole=True)
    # The first random plans are far off, and would flatten all that follows.
    later = y[x >= 0.02 * end]
    if plan.feasible and len(later) >= 3 and (span := np.ptp(later)) > 1e-3 * abs(y[-1]):
        ax.set_ylim(later.min() - 0.12 * span, later.max() + 0.25 * span)
    style.plain_ticks(ax.yaxis)
    if ax.get_autoscaley_on() and y.min() > 0 and y.max() > 20 * y.min():
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(numticks=6))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        ax.yaxis.set_minor_locator(NullLocator())
    last = f"{money(y[-1])} {unit}" if plan.feasible else f"{number(y[-1], 3)} %"
    ax.annotate(
        style.label(last),
        (end, y[-1]),
        (0, 6),
        textcoords="offset points",
        ha="right",
        fontsize=style.FONT_SIZE,
        color=style.INK,
    )
    style.legend(ax, entries)
    title = f"Best cost so far ({unit})" if plan.feasible else "Largest violation (%)"
    return style.finish(ax, "Evaluations (count)", title)
