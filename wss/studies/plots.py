"""The studies' charts."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from wss.case import Case
from wss.plots import series, style

_SIZE = 5.0, 3.4
# Up to this many scenarios each get a bar with their name.
MOST_BARS = 15


def plot_curve(
    table: pd.DataFrame, curve: str, ax: Axes | None = None, *, case: Case | None = None
) -> Figure:
    """The axes are in the units of `case`, or else in the default ones."""
    ax = style.new_axes(_SIZE) if ax is None else ax
    rows = table[table["curve"] == curve]
    ax.plot(rows[curve], rows["cost"], color=style.GREY, linewidth=1.2)
    (others,) = ax.plot(rows[curve][1:], rows["cost"][1:], "o", color=style.BLUE, markersize=5)
    (first,) = ax.plot(rows[curve][:1], rows["cost"][:1], "D", color=style.ORANGE, markersize=6)
    # Numbers go on the hollow side of the curve.
    offset = (7, 5) if curve == "salinity" else (-7, 5)
    for row in rows.iloc[:: 1 + len(rows) // 20].itertuples():
        ax.annotate(
            str(row.point),
            (getattr(row, curve), row.cost),
            offset,
            textcoords="offset points",
            ha="center",
            fontsize=style.FONT_SIZE - 1,
            color=style.MUTED,
        )
    ax.margins(0.06, 0.09)
    style.plain_ticks(ax.xaxis)
    style.plain_ticks(ax.yaxis)
    style.legend(ax, [(first, "Least cost"), (others, "Other feasible plans")][: len(rows)])
    salinity, volume, money = "mg/L", "MCM", "M$"
    if case is not None:
        salinity, volume, money = series.salinity_unit(case), case.volume_unit, case.money_unit
    titles = {
        "salinity": f"Mean delivered salinity ({salinity})",
        "storage": f"Water in storage at the end ({volume})",
    }
    return style.finish(ax, titles[curve], f"Cost ({money})", grid="both")


def plot_costs(case: Case, feasible: pd.DataFrame) -> Figure:
    """A bar for each of a few scenarios, or a histogram of many."""
    short = (feasible["shortage"] > 0).to_numpy()
    groups = (~short, style.BLUE, "No shortage"), (short, style.ORANGE, "With shortage")
    cost, entries = feasible["cost"].to_numpy(), []
    if len(feasible) <= MOST_BARS:
        ax = style.new_axes(_SIZE, (1.3, 0.56, 0.14, 0.12))
        for keep, colour, name in groups:
            if keep.any():
                entries.append(
                    (ax.barh(np.flatnonzero(keep), cost[keep], 0.6, color=colour)[0], name)
                )
        ax.set_yticks(range(len(cost)), [style.label(name, 16) for name in feasible["scenario"]])
        ax.set_ylim(len(cost) - 0.3, -0.7)
        count, grid = "", "x"
    else:
        ax = style.new_axes(_SIZE)
        # Costs that differ only by rounding share a bar.
        least = 1e-4 * (np.abs(cost).max() or 1)
        margin = least if np.ptp(cost) < least else 0
        bins = min(int(1.5 * len(cost) ** 0.5), 30)
        edges = np.linspace(cost.min() - margin, cost.max() + margin, (1 if margin else bins) + 1)
        below = np.zeros(len(edges) - 1)
        for keep, colour, name in groups:
            if keep.any():
                counts = np.histogram(cost[keep], edges, weights=feasible["probability"][keep])[0]
                middles, widths = (edges[:-1] + edges[1:]) / 2, 0.92 * np.diff(edges)
                entries.append((ax.bar(middles, counts, widths, below, color=colour)[0], name))
                below = below + counts
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        count, grid = "Probability (%)", "y"
    style.plain_ticks(ax.xaxis)
    style.legend(ax, entries)
    return style.finish(ax, f"Cost ({case.money_unit})", count, grid=grid)


def plot_shortages(case: Case, feasible: pd.DataFrame, others: bool) -> Figure:
    """The chance of a feasible plan with at most so much shortage. `others` have no such plan."""
    ax = style.new_axes(_SIZE)
    shortage, chances = feasible.sort_values("shortage")[["shortage", "probability"]].to_numpy().T
    right = 1.05 * shortage[-1] or 1.0
    shares = np.cumsum([0, *chances, 0])
    (line,) = ax.step([0, *shortage, right], shares, where="post", color=style.BLUE, linewidth=2)
    entries: list = [(line, "Feasible plans")]
    if others:
        entries.append((ax.axhspan(shares[-1], 1, color=style.GRID), "No feasible plan"))
    ax.set(xlim=(-0.02 * right, right), ylim=(0, 1.03))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.plain_ticks(ax.xaxis)
    style.legend(ax, entries)
    return style.finish(ax, f"Shortage of at most ({case.volume_unit})", "Probability (%)")
