"""Bar charts of money and water."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wss.plan import Plan
from wss.plots import series, style
from wss.plots.origins import RETURNS, few_are_main
from wss.plots.series import Floats
from wss.plots.text import money
from wss.plots.timeline import Timeline, timeline

COST_NAMES = {
    "conveyance": "Conveyance",
    "supply": "Water supply",
    "running": "Running",
    "levy": "Aquifer levy",
    "quality": "Salt removal",
    "shortage": "Shortage",
    "outlets": "Outlets",
    "rules": "Priced rules",
    "capital": "Capital",
    "fixed": "Fixed",
    "extra": "Own terms",
}
# Half a bar's width as a share of its step, and the number of bars from which they touch.
_BAR, _CROWD = 0.36, 100


def cost_breakdown(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """The discounted cost by kind, largest first."""
    case = series.case_of(plan)
    costs = sorted(plan.cost_breakdown.items(), key=lambda item: item[1])
    size = min(series.typical_sizes(plan).cost, sum(abs(cost) for _, cost in costs))
    amounts = series.without_specks([cost for _, cost in costs], size).tolist()
    ax = ax or style.new_axes(
        (style.HALF[0], 0.8 + 0.3 * max(len(costs), 2)), (1.0, 0.45, 0.14, 0.05)
    )
    ax.barh(range(len(costs)), amounts, height=0.62, color=style.BLUE)
    ax.set_yticks(range(len(costs)), [COST_NAMES.get(name, name) for name, _ in costs])
    low, high = min([0, *amounts]), max([0, *amounts])
    span = high - low or 1
    for row, cost in enumerate(amounts):
        text = money(cost) + (f" ({cost / plan.cost:.0%})" if low == 0 < plan.cost else "")
        place = max(cost, 0) + 0.02 * span, row
        ax.text(*place, text, va="center", fontsize=style.FONT_SIZE, color=style.INK)
    if not costs:
        style.note(ax, "Nothing has a cost")
    ax.set(
        xlim=(low, high + (0.25 + 0.03 * len(money(high)) ** 1.25) * span),
        ylim=(-0.6, max(len(costs), 2) - 0.4),
    )
    style.plain_ticks(ax.xaxis)
    title = "Discounted cost" if case.discount_rate else "Cost"
    return style.finish(ax, f"{title} ({case.money_unit})", "", grid="x")


def supply_mix(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """Each period's water by its origin, against demand. Filling a store counts below zero."""
    time = timeline(plan)
    ax = ax or style.new_axes(style.WIDE)
    net, returned = series.graph(plan), series.return_flows(plan).flow.sum(axis=0)
    rows = np.flatnonzero(net.of_kind("source", "aquifer", "plant", "reservoir"))
    amounts = np.vstack([series.released(plan)[rows], returned])
    amounts = series.without_specks(amounts, series.typical_sizes(plan).volume)
    names, kinds = (
        [*(net.node_ids[i] for i in rows.tolist()), RETURNS],
        np.append(net.kinds[rows], "return flow"),
    )
    if not few_are_main(np.abs(amounts).sum(axis=1)):
        amounts = np.array([amounts[kinds == kind].sum(axis=0) for kind in np.unique(kinds)])
        kinds = np.unique(kinds)
        names = [f"All {kind}s" for kind in kinds]
    names = [
        name + " (net release)" * (kind == "reservoir")
        for name, kind in zip(names, kinds.tolist(), strict=True)
    ]
    entries = _stack(ax, time, names, amounts, style.PALETTE)
    zoned = series.takers(plan) == "zones"
    demand = series.given(plan, "zones", "demand") if zoned else series.delivered(plan)
    demand = time.mean(demand.sum(axis=0))
    line: Artist
    if len(demand) < _CROWD:
        reach = (_BAR + 0.06) * time.widths
        line = ax.hlines(demand, time.middles - reach, time.middles + reach, style.INK, lw=1.8)
    else:
        (line,) = ax.plot(time.edges.repeat(2)[1:-1], demand.repeat(2), color=style.INK, lw=0.9)
    style.plain_ticks(ax.yaxis)
    style.legend(ax, [*entries, (line, "Demand" if zoned else "Reaches the outlets")])
    return style.finish(ax, time.mark(ax), f"Water ({plan.case.volume_unit} per period)")


def shortage(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """The demand that goes unmet in each period, by zone."""
    time, unmet = timeline(plan), series.unmet_demand(plan)
    ax = ax or style.new_axes()
    colours = style.RED, style.SKY, style.PURPLE, style.BLUE, style.YELLOW, style.GREEN
    entries = _stack(ax, time, plan.case.ids("zones"), unmet, colours)
    if not unmet.any():
        ax.set_ylim(0, 1)
        style.note(ax, "All demand is met")
    style.plain_ticks(ax.yaxis)
    style.legend(ax, entries)
    return style.finish(ax, time.mark(ax), f"Shortage ({plan.case.volume_unit} per period)")


def _stack(
    ax: Axes, time: Timeline, names: Sequence[str], amounts: Floats, colours: Sequence[str]
) -> list[tuple[Artist, str]]:
    """Stack the largest rows as bars and the others as one. Returns the legend's entries."""
    amounts = time.mean(amounts)
    sizes = np.abs(amounts).sum(axis=1)
    order = [row for row in np.argsort(-sizes, kind="stable") if sizes[row]]
    layers = [(names[row], amounts[row], c) for row, c in zip(order, colours, strict=False)]
    if rest := order[len(colours) :]:
        name = names[rest[0]] if len(rest) == 1 else f"{len(rest):,} others"
        layers.append((name, amounts[rest].sum(axis=0), style.GREY))
    steps = amounts.shape[1]
    above, below = np.zeros(steps), np.zeros(steps)
    half = (_BAR if steps < _CROWD else 0.5) * time.widths
    x = time.middles[:, None] + half[:, None] * [-1, 1, 1, -1]
    for name, values, colour in layers:
        base = np.where(values < 0, below, above)
        y = base[:, None] + values[:, None] * [0, 0, 1, 1]
        outlines = np.dstack([x, y])
        if steps >= _CROWD:
            # Bars that touch are one shape, which draws far faster and shows no seams.
            outlines = np.vstack([*outlines[:, :2], *outlines[::-1, 2:]])[None]
        bars = PolyCollection(list(outlines), facecolors=colour, edgecolors="white")
        bars.set(linewidth=0.6 if steps < 40 else 0, label=style.label(name))
        bars.sticky_edges.y.append(0)
        ax.add_collection(bars)
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    if below.any():
        ax.axhline(0, color=style.MUTED, linewidth=0.8)
    ax.autoscale_view()
    return [(Patch(facecolor=colour), name) for name, _, colour in layers]
