"""Levels, volumes, concentrations and rules' sums over time, against their limits."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from wss.plan import Plan
from wss.plots import series, style
from wss.plots.series import Bounded, Floats
from wss.plots.timeline import Timeline, timeline

#: More than six lines cannot be told apart. Then a few keep their names, and the rest turn grey.
MOST_NAMED, NAMED_IN_A_CROWD = 6, 4
#: A case of one period has a bar for each of so many ids.
MOST_BARS = 12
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
    return _plot(plan, volumes, "reservoirs", f"Volume ({plan.case.volume_unit})", ids, ax)


def storage_salinity(
    plan: Plan, *, ids: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """The salinity of each aquifer and reservoir, or of those in `ids`."""
    return _salinity(plan, ("aquifers", "reservoirs"), ids, ax)


def zone_salinity(
    plan: Plan, *, ids: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """The salinity that each zone gets, or those in `ids`. A dry period leaves a gap."""
    return _salinity(plan, ("zones",), ids, ax)


def quality(
    plan: Plan,
    constituent: str = "salinity",
    *,
    ids: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A constituent at the nodes that limit it, or at the zones if none does."""
    known = series.case_of(plan).constituents
    if constituent not in known:
        raise ValueError(
            f"the case has no constituent {constituent!r}; choose from {', '.join(known)}"
        )
    title = f"{constituent} ({series.unit_of(plan.case, constituent)})"
    return _plot(plan, series.watched(plan, constituent), "nodes", title, ids, ax)


def rule_use(plan: Plan, id: str, *, ax: Axes | None = None) -> Figure:
    """A rule's sums against its limits. A bar spans the periods of its sum."""
    data, time = series.rule_sums(plan), timeline(plan)
    (row,) = _chosen(data, id, "rules")
    title, ax = (
        f"Sum ({series.rule_units(plan.case)[row]})".removesuffix(" ()"),
        ax or style.new_axes(),
    )
    values, low, high = (time.mean(part[row]) for part in (data.values, data.low, data.high))
    ends = np.flatnonzero(~np.isnan(values))
    left, right = time.edges[np.append(0, ends[:-1] + 1)], time.edges[ends + 1]
    gap = 0.08 * (right - left)
    ax.bar(left + gap, values[ends], right - left - 2 * gap, align="edge", color=style.SKY)
    entries: list[tuple[Artist, str]] = [(Patch(facecolor=style.SKY), "In this plan")]
    for name, limit, dashes in (("Minimum", low[ends], _DASHES), ("Maximum", high[ends], "-")):
        if not np.isnan(limit).all():
            x = np.column_stack([left, right]).ravel()
            entries.append((ax.plot(x, limit.repeat(2), color=style.INK, ls=dashes)[0], name))
    style.plain_ticks(ax.yaxis)
    style.legend(ax, entries)
    return style.finish(ax, time.mark(ax), title)


def _salinity(
    plan: Plan, tables: Sequence[str], ids: Sequence[str] | None, ax: Axes | None
) -> Figure:
    data = series.concentrations(plan, "salinity", *tables)
    title = f"Salinity ({series.salinity_unit(plan.case)})"
    if not series.has_salinity(plan.case):
        return _empty(plan, "The case has no salinity", title, ax)
    return _plot(plan, data, " or ".join(tables), title, ids, ax)


def _empty(plan: Plan, why: str, title: str, ax: Axes | None) -> Figure:
    ax = ax or style.new_axes()
    style.note(ax, why)
    ax.set_yticks([])
    return style.finish(ax, timeline(plan).mark(ax), title)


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
    order = data.tightest_first() if ids is None else _chosen(data, ids, kinds)
    if not data.ids:
        return _empty(plan, f"The case has no {kinds}", title, ax)
    ax = ax or style.new_axes()
    one_period = len(plan.case.periods) == 1
    named, others = order, order[:0]
    if ids is None:
        count = MOST_NAMED if len(order) <= MOST_NAMED else NAMED_IN_A_CROWD
        count = MOST_BARS if one_period else count
        named, others = sorted(order[:count]), order[count:]
    if one_period:
        _bars(ax, data, named)
        left_out = f", {len(named)} of {len(order):,} {kinds}" if others else ""
        return style.finish(ax, title + left_out, "", grid="x")
    time = timeline(plan)
    _lines(ax, time, data, named, others)
    return style.finish(ax, time.mark(ax), title)


def _bars(ax: Axes, data: Bounded, rows: list[int]) -> None:
    y, values = np.arange(len(rows)), data.values[rows, 0]
    ax.barh(y, np.nan_to_num(values), 0.6, color=style.SKY)
    for place in y[np.isnan(values)]:
        ax.text(0, place, " dry", va="center", fontsize=style.FONT_SIZE, color=style.MUTED)
    entries: list[tuple[Artist, str]] = []
    if data.start is not None:
        entries.append((Patch(facecolor=style.SKY), "At the end"))
        entries.append((ax.plot(data.start[rows], y, "o", color=style.BLUE, ms=4)[0], "At first"))
    limits = np.append(data.low[rows, 0], data.high[rows, 0])
    if not np.isnan(limits).all():
        (marks,) = ax.plot(limits, np.tile(y, 2), "|", color=style.INK, ms=10, mew=1.8)
        marks.set_clip_on(False)
        entries.append((marks, "Limit"))
    names = [style.label(data.ids[row], 20) for row in rows]
    ax.set_yticks(y, names)
    margin = max(0.6, (5 - len(rows)) / 2)
    ax.set_ylim(len(rows) - 1 + margin, -margin)
    style.make_room_for(ax, names)
    style.plain_ticks(ax.xaxis)
    style.legend(ax, entries)


def _lines(ax: Axes, time: Timeline, data: Bounded, named: list[int], others: list[int]) -> None:
    x, steps = time.middles, len(time.middles)
    if data.start is not None:
        at_ends = time.dated and not time.step
        x = time.edges if at_ends else np.append(time.edges[0] - 0.1 * (not time.dated), x)

    def heights(rows: list[int]) -> Floats:
        means = time.mean(data.values[rows])
        return means if data.start is None else np.column_stack([data.start[rows], means])

    entries: list[tuple[Artist, str]] = []
    looks = zip(
        named, heights(named), cycle(style.PALETTE[:MOST_NAMED]), cycle(style.MARKERS), strict=False
    )
    colours = []
    for row, values, colour, marker in looks:
        (line,) = ax.plot(x, values, color=colour, linewidth=1.6, marker=marker, zorder=3)
        line.set(markersize=4.5 if steps <= 30 else 3, label=style.label(data.ids[row]))
        # Between two dry periods, a value shows only by its mark.
        every = 1 if np.isnan(values).any() else 1 + steps // 25
        line.set_markevery(slice(len(x) - steps, None, every))
        if time.step:
            band = time.range(data.values[row])
            ax.fill_between(time.middles, *band, color=colour, alpha=0.18, linewidth=0)
        entries.append((line, data.ids[row]))
        colours.append(colour)
    if others:
        # Evenly picked lines show the spread as well as thousands would.
        picks = np.unique(np.linspace(0, len(others) - 1, _MOST_GREY).astype(int))
        lines = [np.column_stack([x, row]) for row in heights([others[i] for i in picks])]
        ax.add_collection(LineCollection(lines, colors=style.GREY, linewidths=0.6))
        entries.append((Line2D([], [], color=style.GREY, linewidth=1), f"{len(others):,} others"))
    if time.step:
        entries.append((Patch(facecolor=style.MUTED, alpha=0.18), "Range"))
    if _draw_limits(ax, time, [data.low[named], data.high[named]], colours):
        entries.append((Line2D([], [], color=style.MUTED, linestyle=_DASHES, lw=1.1), "Limit"))
    # A steady value must not have its rounding errors blown up to fill the axes.
    ax.autoscale_view()
    low, high = ax.dataLim.intervaly if np.isfinite(ax.dataLim.intervaly).all() else (0, 0)
    if high - low < (least := 0.02 * max(abs(low), abs(high), 0.01 * data.size)):
        ax.set_ylim((low + high) / 2 - 0.55 * least, (low + high) / 2 + 0.55 * least)
    style.plain_ticks(ax.yaxis)
    style.legend(ax, entries)


def _draw_limits(ax: Axes, time: Timeline, sides: Sequence[Floats], colours: Sequence[str]) -> bool:
    """Dash each limit in its owner's colour, or in grey if it is shared. False if there is none."""
    owners: dict[bytes, tuple[Floats, list[str]]] = {}
    for side in sides:
        for bounds, colour in zip(time.mean(side), colours, strict=True):
            if not np.isnan(bounds).all():
                owners.setdefault(bounds.tobytes(), (bounds, []))[1].append(colour)
    x = time.edges.repeat(2)[1:-1]
    for bounds, shared in owners.values():
        colour = shared[0] if len(shared) == 1 else style.MUTED
        ax.plot(x, bounds.repeat(2), color=colour, linestyle=_DASHES, linewidth=1.1)
    return bool(owners)
