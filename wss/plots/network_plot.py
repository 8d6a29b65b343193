"""The network in one period."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wss.plan import Plan
from wss.plots import series, style
from wss.plots.drawing import ARROW, SALINITY_COLOURS, SHAPES, TWO_WAY, WIDTH, Drawing
from wss.plots.layout import Points
from wss.plots.text import number, period_names, use_fallback_fonts

_ALIGN = {"start": "left", "middle": "center", "end": "right"}
_DASHES = (0, (2, 1))
_KEY_HEIGHT, _LEAST_FONT = 50, 6


def network(plan: Plan, period: int | tuple[int, str] = 0, *, ax: Axes | None = None) -> Figure:
    """The network with flow as width and salinity as colour, on scales that all periods share.

    `period` is a position in `case.periods`, or a (year, season).
    """
    drawing = Drawing(plan)
    return draw(drawing, _position(plan.case.periods, period), ax)


def _position(periods: tuple[tuple[int, str], ...], period: Any) -> int:
    if isinstance(period, numbers.Integral) and -len(periods) <= int(period) < len(periods):
        return int(period) % len(periods)
    if isinstance(period, tuple) and period in periods:
        return periods.index(period)
    raise ValueError(
        f"the case has no period {period!r}; give a position from 0 to {len(periods) - 1}, "
        f"or a year and season such as {periods[0]}"
    )


def _xy(points: Points) -> Any:
    return np.stack([points.real, points.imag], axis=-1)


def draw(drawing: Drawing, period: int, ax: Axes | None = None) -> Figure:
    height = drawing.height + _KEY_HEIGHT
    ax = ax or style.new_axes((10.4, height / 96 + 0.6), (0.2, 0.2, 0.2, 0.4))
    ax.set(xlim=(0, WIDTH), ylim=(height, 0), aspect="equal")
    ax.set_axis_off()
    figure = style.figure_of(ax)
    points = style.width_of(ax) * 72 / WIDTH
    title = style.label(f"{drawing.case.name}: {period_names(drawing.case)[period]}", 90)
    title += f" ({drawing.part})" if drawing.part else ""
    ax.set_title(title, fontsize=max(16 * points, 9), color=style.INK, y=1)
    _pipes(ax, drawing, period, points)
    _nodes(ax, drawing, period, points)
    _key(ax, drawing, period, points)
    use_fallback_fonts(ax)
    return figure


def _pipes(ax: Axes, drawing: Drawing, period: int, points: float) -> None:
    flow = drawing.flow[:, period]
    widths, colours = drawing.widths(flow), drawing.pipe_colours(period)
    curves = _xy(drawing.along(np.linspace(0, 1, 13)[:, None]).T)
    dashes: Any = [_DASHES if back else "-" for back in drawing.returns]
    dashes = dashes if drawing.returns.any() else "-"
    ax.add_collection(
        LineCollection(curves, colors=colours, linewidths=widths * points, linestyles=dashes)
    )
    if len(drawing.marked):
        marks = _xy(drawing.two_way_marks)
        ax.add_collection(PolyCollection(marks, fc="white", ec=style.INK, lw=points, zorder=3))
    flowing = np.flatnonzero(flow)
    if drawing.shows_arrows:
        reach = drawing.directions * drawing.arrow_sizes(flow)
        arrows = drawing.along(drawing.marks)[:, None] + reach[:, None] * ARROW
        fills = [colours[pipe] for pipe in flowing]
        ax.add_collection(
            PolyCollection(_xy(arrows[flowing]), fc=fills, ec="white", lw=0.7 * points, zorder=3)
        )
    for pipe in flowing if drawing.shows_flows else ():
        x, y = _xy(drawing.flow_places[pipe])
        text = number(abs(flow[pipe]), 3)
        ax.text(x, y, text, ha="center", va="center", fontsize=11 * points, color=style.MUTED)


def _nodes(ax: Axes, drawing: Drawing, period: int, points: float) -> None:
    places = zip(drawing.nodes, drawing.kinds, strict=True)
    outlines = [_xy(place + drawing.radius * SHAPES[kind]) for place, kind in places]
    fills = drawing.colours(drawing.salinity[:, period], "white")
    edge = (0.3 + drawing.radius / 12) * points
    ax.add_collection(PolyCollection(outlines, fc=fills, ec=style.MUTED, lw=edge, zorder=4))
    short = drawing.nodes[drawing.shortage[:, period] > 0]
    ring = 3.3 * drawing.radius * points
    ax.plot(short.real, short.imag, "o", ms=ring, mfc="none", mec=style.RED, mew=2 * edge, zorder=4)
    for text, place, anchor in drawing.labels:
        drawn = ax.text(place.real, place.imag, style.label(text), color=style.INK, zorder=5)
        drawn.set(
            ha=_ALIGN[anchor], va="center", fontsize=max(drawing.font_size * points, _LEAST_FONT)
        )


def _key(ax: Axes, drawing: Drawing, period: int, points: float) -> None:
    size = 11.5 * points
    entries: list[tuple[Artist, str]] = []
    mark: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "color": style.INK}
    for kind, shape in SHAPES.items():
        if kind in drawing.kinds:
            outline = _xy(np.append(shape, shape[0]).conj())
            reach = 11 * points * np.abs(outline).max()
            entries.append((Line2D([], [], marker=outline, ms=reach, **mark), kind.capitalize()))
    if drawing.shortage[:, period].any():
        ring = Line2D([], [], marker="o", ms=13 * points, mew=1.5, mec=style.RED, **mark)
        entries.append((ring, "Shortage"))
    if len(drawing.marked):
        outline = _xy(np.append(TWO_WAY, TWO_WAY[0]))
        entries.append((Line2D([], [], marker=outline, ms=17 * points, **mark), "Two-way"))
    if drawing.returns.any():
        entries.append((Line2D([], [], color=style.MUTED, lw=2, ls=_DASHES), "Return flow"))
    for flow in drawing.flow_key():
        width = float(drawing.widths(np.array(flow))) * points
        line = Line2D([], [], color=style.MUTED, linewidth=width, solid_capstyle="butt")
        entries.append((line, style.label(f"{number(flow)} {drawing.case.volume_unit}")))
    entries.append((Line2D([], [], color=style.GREY, linewidth=0.8), "Idle"))
    ax.legend(
        *zip(*entries, strict=True),
        loc="lower left",
        ncols=min((len(entries) + 1) // 2, 6),
        frameon=False,
        fontsize=size,
        labelcolor=style.INK,
        columnspacing=1.2,
        borderaxespad=0,
    )
    if series.has_salinity(drawing.case):
        _colour_bar(ax, drawing, size)


def _colour_bar(ax: Axes, drawing: Drawing, size: float) -> None:
    total, unit = drawing.height + _KEY_HEIGHT, series.salinity_unit(drawing.case)
    scale = ScalarMappable(Normalize(*drawing.salinity_range), ListedColormap(SALINITY_COLOURS))
    strip = ax.inset_axes((0.74, 20 / total, 0.24, 9 / total))
    bar = style.figure_of(ax).colorbar(scale, cax=strip, orientation="horizontal")
    bar.outline.set_visible(False)
    strip.set_xlabel(style.label(f"Salinity ({unit})"), fontsize=size, color=style.INK)
    strip.xaxis.set_label_position("top")
    strip.set_title("", y=1)
    strip.tick_params(labelsize=size, length=2, colors=style.INK)
    ticks = drawing.salinity_key()
    strip.set_xticks(ticks, [number(tick, 7) for tick in ticks])
