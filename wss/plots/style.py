"""The look that all plots share: colours, axes, legends and users' text."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import blended_transform_factory

from wss.plots.text import columns_of, number, printable, shorten, use_fallback_fonts

# Okabe and Ito's colours, which stay distinct under each kind of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, RED, YELLOW = PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
)
MARKERS = "osD^vP"
INK, MUTED, GREY, GRID = "#1c2733", "#566573", "#b4bdc6", "#e4e8ec"
FONT_SIZE = 9.0
HALF, WIDE = (4.6, 2.7), (9.4, 2.8)
_MARGINS = 0.72, 0.58, 0.1, 0.1
CHARACTER, _LEGEND_ROW, _LEGEND_KEY = 0.076, 0.2, 0.46
_MISSING_GLYPH = r"Glyph \d+ .* missing from|Matplotlib currently does not support"


@contextmanager
def quiet_glyphs() -> Iterator[None]:
    """Silence matplotlib's warning for each character that no installed font has."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _MISSING_GLYPH)
        yield


class Plot(Figure):
    """A figure that needs no pyplot, not even to show in a notebook."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with quiet_glyphs():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def label(text: object, width: int = 40) -> str:
    """Users' text, such that matplotlib prints it as typed. A long one loses its middle."""
    shown = shorten(printable(str(text)), width)
    return shown.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else shown


def new_axes(
    size: tuple[float, float] = HALF, margins: tuple[float, float, float, float] = _MARGINS
) -> Axes:
    """Axes on a new figure. Size and margins (left, bottom, right, top) are in inches.

    Margins are fixed because a layout engine draws everything twice.
    """
    (width, height), (left, bottom, right, top) = size, margins
    figure = Plot(figsize=size, dpi=120)
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    inner = (width - left - right) / width, (height - bottom - top) / height
    ax = figure.add_axes((left / width, bottom / height, *inner))
    # So are the titles' places, which would otherwise be found by measuring every tick.
    ax.set_title("", y=1)
    ax.xaxis.set_label_coords(0.5, (0.16 - bottom) / (inner[1] * height))
    at_the_edge = blended_transform_factory(figure.transFigure, ax.transAxes)
    ax.yaxis.set_label_coords(0.16 / width, 0.5, at_the_edge)
    return ax


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure


def width_of(ax: Axes) -> float:
    """In inches."""
    return ax.get_position().width * figure_of(ax).get_figwidth()


def finish(ax: Axes, xlabel: str, ylabel: str, grid: Any = "y") -> Figure:
    """Name the axes, each with its unit, and give them the common look."""
    ax.set_xlabel(label(xlabel, 200), fontsize=FONT_SIZE, color=MUTED)
    ax.set_ylabel(label(ylabel, 200), fontsize=FONT_SIZE, color=MUTED)
    ax.tick_params(labelsize=FONT_SIZE, labelcolor=INK, bottom=False, left=False, length=0)
    ax.spines[["top", "right", "left" if grid == "y" else "bottom"]].set_visible(grid == "both")
    ax.spines[:].set_color(GREY)
    ax.grid(axis=grid, color=GRID, linewidth=0.8)
    ax.set_axisbelow(True)
    use_fallback_fonts(ax)
    return figure_of(ax)


def plain_ticks(axis: Any, whole: bool = False) -> None:
    """A few round ticks, written out in full with no offset."""

    def write(value: float, _: object = None) -> str:
        return number(value if abs(value) > 1e-9 * np.ptp(axis.get_view_interval()) else 0, 7)

    locator = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], integer=whole)
    axis.set_major_locator(locator)
    axis.set_major_formatter(FuncFormatter(write))
    labels = [write(tick) for tick in locator()]
    if axis.axis_name == "y":
        make_room_for(axis.axes, labels, beside=0.3)
    else:
        fits = int(width_of(axis.axes) / (CHARACTER * (max(map(len, labels)) + 2)))
        locator.set_params(nbins=min(max(fits, 2), 6))


def make_room_for(ax: Axes, labels: Sequence[str], beside: float = 0.1) -> None:
    """Widen a new figure's left margin for its y ticks' labels, and so many inches more."""
    figure, box = figure_of(ax), ax.get_position()
    left = (max(map(columns_of, labels), default=0) * CHARACTER + beside) / figure.get_figwidth()
    if isinstance(figure, Plot) and left > box.x0:
        ax.set_position((left, box.y0, box.x1 - left, box.height))


def legend(ax: Axes, entries: Sequence[tuple[Artist, object]]) -> None:
    """A legend above the axes, from (artist, users' text). A new figure grows to hold it."""
    if not entries:
        return
    figure, box = figure_of(ax), ax.get_position()
    width, height = figure.get_size_inches()
    names = [label(name, 32) for _, name in entries]
    sizes = [columns_of(name) * CHARACTER + _LEGEND_KEY for name in names]
    rows = next(
        rows
        for rows in range(1, len(names) + 1)
        if sum(max(sizes[i : i + rows]) for i in range(0, len(names), rows)) <= width * box.width
        or rows == len(names)
    )
    # A name that starts with an underscore would be left out, so the texts are set afterwards.
    drawn = ax.legend(
        [artist for artist, _ in entries],
        ["?"] * len(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=math.ceil(len(names) / rows),
        frameon=False,
        fontsize=FONT_SIZE,
        borderpad=0,
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1.2,
    )
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set(text=name, color=INK)
    if isinstance(figure, Plot) and len(figure.axes) == 1:
        shrink = height / (height + rows * _LEGEND_ROW)
        figure.set_size_inches(width, height / shrink)
        ax.set_position((box.x0, box.y0 * shrink, box.width, box.height * shrink))


def note(ax: Axes, text: str) -> None:
    """Say in the middle of empty axes why they are empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", color=MUTED, fontsize=FONT_SIZE)
