"""A hedge's report, and its charts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wss.case import Case
from wss.model.arrays import Floats, Indices, totals
from wss.model.tree import Tree
from wss.plots import style
from wss.plots.timeline import Timeline
from wss.report.page import default_style, render, svg
from wss.studies.measures import percent, quantiles
from wss.studies.pages import TEMPLATES, cells

_MOST_BRANCHES, _MOST_NAMED, _MOST_ROWS = 500, 32, 40


class Drawn(NamedTuple):
    """By step: the water in each store and the shortage. `starts` has each build's step."""

    tree: Tree
    stored: Floats
    shortage: Floats
    starts: Indices


def plot_tree(drawn: Drawn, outcomes: pd.DataFrame, builds: pd.DataFrame | None) -> Figure:
    """A branch that arrives in a period with a shortage is orange."""
    tree, count = drawn.tree, len(outcomes)
    place, named = np.argsort(np.lexsort(tree.paths.T[::-1])), count <= _MOST_NAMED
    passing = totals(tree.paths.ravel(), np.ones(tree.paths.size), len(tree))
    y = totals(tree.paths.ravel(), place.repeat(tree.paths.shape[1]), len(tree)) / passing
    # The last entry is the start, before anything is seen.
    x, y = np.append(tree.period, -0.55), np.append(y, (count - 1) / 2)
    height = np.clip(0.19 * count + 0.9, 2.4, 7) if named else 5
    ax = style.new_axes((9.4, height), (0.3, 0.58, 2.6 if named else 0.3, 0.1))
    # Of a very wide period, evenly spread branches stand for all.
    stride = -(-tree.widths[tree.period] // _MOST_BRANCHES)
    shown, entries = np.arange(len(tree)) % stride == 0, []
    short = drawn.shortage > 0
    for keep, colour, name in (
        (~short, style.BLUE, "No shortage"),
        (short, style.ORANGE, "Shortage"),
    ):
        if len(steps := np.flatnonzero(keep & shown)):
            ends = [
                np.column_stack([v[tree.parent[steps]], v[steps], steps * np.nan]) for v in (x, y)
            ]
            (line,) = ax.plot(*map(np.ravel, ends), color=colour, linewidth=1.4 if named else 0.5)
            entries.append((line, name))
    projects = [] if builds is None else builds.groupby("id", sort=False).indices.items()
    for k, (name, rows) in enumerate(list(projects)[: len(style.MARKERS)]):
        at, look = tree.parent[drawn.starts[rows]], style.MARKERS[k]
        shift = 0.012 * k * tree.paths.shape[1]
        marks = ax.plot(x[at] + shift, y[at], look, color=style.INK, mfc="white", markersize=6)
        entries.append((marks[0], name))
    timeline = Timeline(tree.case)
    title = "Periods after the first" if timeline.dated else timeline.mark(ax)
    ax.set(ylim=(count - 0.3, -0.7), yticks=[], xlim=(-0.7, x.max() + 0.1))
    for row, level in zip(outcomes.itertuples(), place, strict=True) if named else ():
        text = f"{style.label(row.scenario, 18)}  ({percent(row.probability)} %)  {row.cost:,.5g}"
        ax.text(x.max() + 0.12, level, text, va="center", size=style.FONT_SIZE, color=style.INK)
    style.legend(ax, entries)
    return style.finish(ax, title.partition(" (means")[0], "")


def plot_fan(tree: Tree, values: Floats, title: str) -> Figure:
    """The range, the middle 80 % and the mean of a value by step."""
    ax, line, by_period = style.new_axes(), Timeline(tree.case), values[tree.paths]
    shares = [0, 0.1, 0.9, 1]
    ends = line.mean(np.array([quantiles(v, tree.chances, shares) for v in by_period.T]).T)
    x, entries = line.middles, []
    if len(x) == 1:
        x, ends = x + np.array([-0.3, 0.3]), ends.repeat(2, axis=1)
    mean = np.broadcast_to(line.mean(tree.chances @ by_period), x.shape)
    for low, high, alpha, name in ((0, 3, 0.15, "All scenarios"), (1, 2, 0.35, "Middle 80 %")):
        band = ax.fill_between(x, ends[low], ends[high], color=style.BLUE, alpha=alpha, linewidth=0)
        entries.append((band, name))
    style.legend(ax, [*entries, (ax.plot(x, mean, color=style.INK, linewidth=1.6)[0], "Mean")])
    if not values.any():
        ax.set_ylim(-0.03, 1)
    style.plain_ticks(ax.yaxis)
    return style.finish(ax, line.mark(ax), title)


def plot_water_values(case: Case, table: pd.DataFrame) -> Figure:
    ax, line, entries = style.new_axes(style.WIDE), Timeline(case), []
    stores = table.groupby("id", sort=False)["value"]
    for (name, values), colour, marker in zip(stores, style.PALETTE, style.MARKERS, strict=False):
        means = line.mean(np.append(values, np.nan))
        entries.append((ax.plot(line.middles, means, marker=marker, color=colour, ms=4)[0], name))
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    style.legend(ax, entries)
    style.plain_ticks(ax.yaxis)
    return style.finish(ax, line.mark(ax), f"Value of water ({case.price_unit})")


def plot_risks(case: Case, curve: pd.DataFrame) -> Figure:
    ax = style.new_axes((5.0, 3.4))
    ax.plot(curve["mean"], curve["tail"], "o-", color=style.BLUE, markersize=5)
    points = curve.groupby([curve[c].map("{:.6g}".format) for c in ("mean", "tail")], sort=False)
    for _, rows in points:
        text, at = "–".join(f"{r:g}" for r in rows["risk"].iloc[[0, -1]].unique()), rows.iloc[0]
        look: Any = {"textcoords": "offset points", "size": style.FONT_SIZE, "color": style.MUTED}
        ax.annotate(text, (at["mean"], at["tail"]), (6, 6), **look)
    ax.margins(0.15)
    style.plain_ticks(ax.xaxis)
    style.plain_ticks(ax.yaxis)
    unit = case.money_unit
    return style.finish(ax, f"Expected cost ({unit})", f"Costliest tenth ({unit})", grid="both")


def hedge_page(
    case: Case,
    summary: Mapping[str, Any],
    notes: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
    drawn: Drawn,
) -> bytes:
    tree, unit, values = drawn.tree, case.volume_unit, tables.get("water_values")
    with default_style():
        figures = {
            "tree": plot_tree(drawn, tables["outcomes"], tables.get("builds")),
            "shortage": plot_fan(tree, drawn.shortage, f"Shortage ({unit})"),
        }
        if len(drawn.stored):
            figures["storage"] = plot_fan(tree, drawn.stored.sum(axis=0), f"Storage ({unit})")
        if values is not None and values["value"].notna().any():
            figures["water values"] = plot_water_values(case, values)
        if "curve" in tables:
            figures["risk"] = plot_risks(case, tables["curve"])
        charts = {name: svg(figure, f"Chart of the {name}") for name, figure in figures.items()}
    shown = {"builds": pd.DataFrame(columns=["year"])} | dict(tables)
    shown["first"] = shown["builds"][shown["builds"]["year"] == case.periods[0][0]]
    shown["outcomes"] = shown["outcomes"].sort_values("cost", ascending=False, kind="stable")

    def rows(name: str, *columns: str) -> list[list[Any]]:
        table = shown[name].head(_MOST_ROWS)
        return cells(case, table.astype({"year": str} if "year" in table else {}), *columns)

    return render(
        "hedge.html",
        TEMPLATES,
        case=case,
        kind="Hedged plan",
        summary=summary,
        notes=notes,
        chance=percent(summary["shortage_chance"]),
        branches=int(tree.widths[0]),
        charts=charts,
        rows=rows,
        sizes={name: len(table) for name, table in shown.items()},
        most=_MOST_ROWS,
    )
