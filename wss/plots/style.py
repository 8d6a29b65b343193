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
from matplotlib.transforms import offset_copy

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
_CHARACTER, _LEGEND_ROW, _LEGEND_KEY = 0.076, 0.2, 0.46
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
    ax.yaxis.set_label_coords((0.16 - left) / (inner[0] * width), 0.5)
    return ax


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure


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
    """A few round ticks, written out in full with no offset or exponent."""
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], integer=whole))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 12), 7)))


def legend(ax: Axes, entries: Sequence[tuple[Artist, object]]) -> None:
    """A legend above the axes, from (artist, users' text). A new figure grows to hold it."""
    if not entries:
        return
    figure, box = figure_of(ax), ax.get_position()
    width, height = figure.get_size_inches()
    names = [label(name, 32) for _, name in entries]
    sizes = [columns_of(name) * _CHARACTER + _LEGEND_KEY for name in names]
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


def period_axis(ax: Axes, periods: Sequence[tuple[int, str]]) -> str:
    """Mark periods 0, 1, … with their years and, if there is room, seasons. Returns its title."""
    # A lone bar would otherwise fill the axes.
    margin = max(0.6, (4 - len(periods)) / 2)
    ax.set_xlim(-margin, len(periods) - 1 + margin)
    room = ax.get_position().width * figure_of(ax).get_figwidth() / np.ptp(ax.get_xlim())
    years: dict[int, list[int]] = {}
    for t, (year, _) in enumerate(periods):
        years.setdefault(year, []).append(t)
    seasons = [season for _, season in periods]
    fits = int(room / _CHARACTER)
    short = [
        season if columns_of(season) <= fits else season[: min(fits, 3) if fits > 2 else 1]
        for season in seasons
    ]
    named = len(set(seasons)) > 1 and fits >= 1 and len(set(short)) == len(set(seasons))
    if len(years) == 1 and len(periods) > 1 and not named:
        step = math.ceil((min(max(map(columns_of, seasons)), 12) + 2) * _CHARACTER / room)
        ax.set_xticks(range(0, len(periods), step), [label(name, 12) for name in seasons[::step]])
        return f"Season of year {periods[0][0]}"
    per_year = room * len(periods) / len(years)
    step = math.ceil(0.5 / per_year)
    titles = [f"Year {year}" if named and year < 100 and per_year > 0.6 else year for year in years]
    middles = [(times[0] + times[-1]) / 2 for times in years.values()]
    ax.tick_params(axis="x", pad=16 if named else 4)
    ax.set_xticks(middles[::step], list(map(str, titles[::step])))
    if named:
        # Plain texts take a fifth of the time of ticks.
        below = offset_copy(ax.get_xaxis_transform(), figure_of(ax), y=-12, units="points")
        for t, name in enumerate(short):
            ax.text(t, 0, label(name), transform=below, ha="center", size=FONT_SIZE, color=INK)
    return "Season and year" if named else "Year"
