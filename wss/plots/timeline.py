"""The axis of time: periods or dates, and the longer steps that summarize a long horizon."""

from __future__ import annotations

import math

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from wss.case import Case
from wss.plan import Plan
from wss.plots import series, style
from wss.plots.series import Floats, Indices
from wss.plots.text import columns_of, period_names

#: More bars or points than this cannot be told apart.
MOST_STEPS = 250
_FEWEST_YEARS = 10


class Timeline:
    """A chart's steps, each of one period or of several. `step` names the latter, or is empty."""

    def __init__(self, case: Case) -> None:
        self._case, count = case, len(case.periods)
        self._firsts, self.step = _steps(np.array([year for year, _ in case.periods]))
        starts = dates.date2num(case.dates or [])
        self.dated = len(starts) > 1 and bool((np.diff(starts) > 0).all())
        if self.dated:
            edges = np.append(starts, 2 * starts[-1] - starts[-2])
        else:
            edges = np.arange(count + 1) - 0.5
        self.edges = edges[np.append(self._firsts, count)]
        self.middles, self.widths = (self.edges[:-1] + self.edges[1:]) / 2, np.diff(self.edges)

    def mean(self, values: Floats) -> Floats:
        """Each step's mean, over the periods that have a value."""
        known = ~np.isnan(values)
        total = np.add.reduceat(np.where(known, values, 0), self._firsts, axis=-1)
        count = np.add.reduceat(known, self._firsts, axis=-1, dtype=int)
        return total / np.where(count, count, np.nan)

    def range(self, values: Floats) -> tuple[Floats, Floats]:
        return np.fmin.reduceat(values, self._firsts), np.fmax.reduceat(values, self._firsts)

    def mark(self, ax: Axes) -> str:
        """Put ticks on the x axis, and return its title."""
        title = self._mark_dates(ax) if self.dated else _mark_periods(ax, self._case)
        return f"{title} (means over {self.step})" if self.step else title

    def _mark_dates(self, ax: Axes) -> str:
        margin = 0.01 * np.ptp(self.edges)
        ax.xaxis_date()
        ax.set_xlim(self.edges[0] - margin, self.edges[-1] + margin)
        locator = dates.AutoDateLocator(minticks=2, maxticks=max(4, int(1.7 * style.width_of(ax))))
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
        first, *_, last = self._case.dates or ()
        return f"Date, from {first.isoformat()}" if first.year == last.year else "Date"


@series.remembered
def timeline(plan: Plan) -> Timeline:
    return Timeline(plan.case)


def _steps(years: Indices) -> tuple[Indices, str]:
    """Each step's first period. Whole years are best, as seasons then make no false pattern."""
    if len(years) <= MOST_STEPS:
        return np.arange(len(years)), ""
    firsts, unit = np.flatnonzero(np.diff(years, prepend=years[0] - 1)), "year"
    if len(firsts) < _FEWEST_YEARS:
        firsts, unit = np.arange(len(years)), "period"
    span = math.ceil(len(firsts) / MOST_STEPS)
    return firsts[::span], f"each {unit}" if span == 1 else f"every {span:,} {unit}s"


def _mark_periods(ax: Axes, case: Case) -> str:
    """Mark periods 0, 1, … with their years and, if there is room, seasons."""
    periods = case.periods
    # A lone bar would otherwise fill the axes.
    margin = max(0.6, (4 - len(periods)) / 2)
    ax.set_xlim(-margin, len(periods) - 1 + margin)
    if len(periods) == 1:
        ax.set_xticks([0], [style.label(period_names(case)[0])])
        return "Period"
    room = style.width_of(ax) / np.ptp(ax.get_xlim())
    years: dict[int, list[int]] = {}
    for t, (year, _) in enumerate(periods):
        years.setdefault(year, []).append(t)
    seasons = [season for _, season in periods]
    fits = int(room / style.CHARACTER)
    short = {
        season: season if columns_of(season) <= fits else season[: min(fits, 3) if fits > 2 else 1]
        for season in set(seasons)
    }
    named = fits >= 1 and len(set(short.values())) == len(short) > 1
    if len(years) == 1 and not named:
        step = math.ceil((min(max(map(columns_of, short)), 12) + 2) * style.CHARACTER / room)
        ax.set_xticks(range(0, len(periods), step), [style.label(s, 12) for s in seasons[::step]])
        return f"Season of year {periods[0][0]}"
    per_year = room * len(periods) / len(years)
    step = math.ceil(0.5 / per_year)
    titles = [f"Year {year}" if named and year < 100 and per_year > 0.6 else year for year in years]
    middles = [(times[0] + times[-1]) / 2 for times in years.values()]
    ax.tick_params(axis="x", pad=16 if named else 4)
    ax.set_xticks(middles[::step], list(map(str, titles[::step])))
    if named:
        # Plain texts take a fifth of the time of ticks.
        below = offset_copy(ax.get_xaxis_transform(), style.figure_of(ax), y=-12, units="points")
        look = {"transform": below, "ha": "center", "size": style.FONT_SIZE, "color": style.INK}
        for t, season in enumerate(seasons):
            ax.text(t, 0, style.label(short[season]), **look)  # type: ignore[arg-type]
    return "Season and year" if named else "Year"
