"""Levels, volumes and salinities over time, against their limits."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wss.model.arrays import Floats
from wss.plan import Plan
from wss.plots import series, style
from wss.plots.series import Bounded

#: More than six lines cannot be told apart. Then a few keep their names, and the rest turn grey.
MOST_NAMED, NAMED_IN_A_CROWD = 6, 4
_MOST_GREY = 80
_DASHES = (0, (4, 2))


def aquifer_levels(
    plan: Plan, *, ids: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """The level of each aquifer, or of those in `ids`, at the end of each period."""
    return _plot(plan, series.stored(plan, "aquifers", "level"), "aquifers", "Level (m)", ids, ax)


def reservoir_volumes(
    plan: Plan, *, ids: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """The volume of each reservoir, or of those in `ids`, at the end of each period."""
    volumes = series.stored(plan, "reservoirs", "volume")
    return _plot(plan, volumes, "reservoirs", "Volume (MCM)", ids, ax)


def storage_salinity(
    plan: Plan, *, ids: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """The salinity of each aquifer and reservoir, or of those in `ids`."""
    salinities = series.salinities(plan, "aquifers", "reservoirs")
    return _plot(plan, salinities, "aquifers or reservoirs", "Salinity (mg/L)", ids, ax)


def zone_salinity(
    plan: Plan, *, ids: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """The salinity that each zone gets, or those in `ids`. A dry period leaves a gap."""
    return _plot(plan, series.salinities(plan, "zones"), "zones", "Salinity (mg/L)", ids, ax)


def _chosen(data: Bounded, ids: Sequence[str], kinds: str) -> list[int]:
    rows = {name: row for row, name in enumerate(data.ids)}
    ids = [ids] if isinstance(ids, str) else ids
    for name in ids:
        if name not in rows:
            raise ValueError(f"{name!r} is not one of the case's {kinds}")
    return [rows[name] for name in ids]


def _plot(
    plan: Plan, data: Bounded, kinds: str, title: str, ids: Sequence[str] | None, ax: Axes | None
) -> Figure:
    if ids is None:
        order = data.tightest_first()
        count = MOST_NAMED if len(order) <= MOST_NAMED else NAMED_IN_A_CROWD
        named, others = sorted(order[:count]), order[count:]
    else:
        named, others = _chosen(data, ids, kinds), []
    ax = ax or style.new_axes()
    periods = len(plan.case.periods)
    x = np.arange(periods, dtype=float)
    values = data.values
    if data.start is not None:
        x, values = np.append(-0.6, x), np.column_stack([data.start, values])

    entries: list[tuple[Artist, str]] = []
    looks = zip(named, cycle(style.PALETTE[:MOST_NAMED]), cycle(style.MARKERS), strict=False)
    colours = []
    for row, colour, marker in looks:
        (line,) = ax.plot(x, values[row], color=colour, linewidth=1.6, marker=marker, zorder=3)
        line.set(markersize=4.5 if periods <= 30 else 3, label=style.label(data.ids[row]))
        # Between two dry periods, a value shows only by its mark.
        step = 1 if np.isnan(values[row]).any() else 1 + periods // 25
        line.set_markevery(slice(len(x) - periods, None, step))
        entries.append((line, data.ids[row]))
        colours.append(colour)
    if others:
        # Evenly picked lines show the spread as well as thousands would.
        picks = np.unique(np.linspace(0, len(others) - 1, _MOST_GREY).astype(int))
        shown = values[np.array(others)[picks]]
        if len(x) == 1:
            ax.plot(np.zeros(len(shown)), shown[:, 0], ".", color=style.GREY)
        else:
            lines = [np.column_stack([x, row]) for row in shown]
            ax.add_collection(LineCollection(lines, colors=style.GREY, linewidths=0.6))
        entries.append((Line2D([], [], color=style.GREY, linewidth=1), f"{len(others):,} others"))
    if _draw_limits(ax, [data.low[named], data.high[named]], colours):
        entries.append((Line2D([], [], color=style.MUTED, linestyle=_DASHES, lw=1.1), "Limit"))
    if not data.ids:
        style.note(ax, f"The case has no {kinds}")
    ax.autoscale_view()
    low, high = ax.get_ylim()
    # A steady value must not have its rounding errors blown up to fill the axes.
    if high - low < (least := 0.02 * max(abs(low), abs(high), 1)):
        ax.set_ylim((low + high - least) / 2, (low + high + least) / 2)
    style.plain_ticks(ax.yaxis)
    style.legend(ax, entries)
    return style.finish(ax, style.period_axis(ax, plan.case.periods), title)


def _draw_limits(ax: Axes, sides: Sequence[Floats], colours: Sequence[str]) -> bool:
    """Dash each limit in its owner's colour, or in grey if it is shared. False if there is none."""
    owners: dict[bytes, tuple[Floats, list[str]]] = {}
    for side in sides:
        for bounds, colour in zip(side, colours, strict=True):
            if not np.isnan(bounds).all():
                owners.setdefault(bounds.tobytes(), (bounds, []))[1].append(colour)
    for bounds, shared in owners.values():
        x = (np.arange(len(bounds))[:, None] + [-0.5, 0.5]).ravel()
        colour = shared[0] if len(shared) == 1 else style.MUTED
        ax.plot(x, bounds.repeat(2), color=colour, linestyle=_DASHES, linewidth=1.1)
    return bool(owners)
