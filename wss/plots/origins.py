"""Where each zone's water comes from, traced through the network as a constituent would be."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wss.model.mixing import Links, Mixer, Mixture
from wss.plan import Plan, outcome_of
from wss.plots import series, style
from wss.plots.series import Floats
from wss.plots.states import MOST_BARS

# If the origins that have a colour give less than this share, they are summed by kind instead.
_LEAST_NAMED = 0.3
_LEAST_LABELLED = 6
RETURNS = "Return flows"


class Origins(NamedTuple):
    """What each of `series.takers` gets from each origin over the horizon: (takers, names)."""

    names: list[str]
    water: Floats


def few_are_main(sizes: Floats) -> bool:
    """Whether as many origins as there are colours give a fair share of the water."""
    return bool(np.sort(sizes)[-len(style.PALETTE) :].sum() >= _LEAST_NAMED * sizes.sum())


def _groups(plan: Plan, given: Floats) -> tuple[list[str], list[series.Indices]]:
    """The largest origins and all the others, or else each kind. The last row is the returns."""
    net = series.graph(plan)
    names, kinds = [*net.node_ids, RETURNS], np.append(net.kinds, "return flow")
    order = np.argsort(-given, kind="stable")[: np.count_nonzero(given)]
    if not few_are_main(given):
        present = list(dict.fromkeys(kinds[order]))
        return [f"All {kind}s" for kind in present], [order[kinds[order] == k] for k in present]
    groups = [g for g in np.split(order, np.arange(len(style.PALETTE)) + 1) if len(g)]
    return [names[g[0]] if len(g) == 1 else f"{len(g):,} others" for g in groups], groups


@series.remembered
def traced(plan: Plan) -> Origins:
    """Water keeps its origin through treatments and reservoirs, but not aquifers or returns."""
    outcome, graph = outcome_of(plan), series.graph(plan)
    net, flow = outcome.network, outcome["flow"]
    fresh, lakes = graph.of_kind("source", "aquifer", "plant"), net.owners("reservoirs")
    tail, head = np.append(net.tail, net.head), np.append(net.head, net.tail)
    carried = np.vstack([flow.clip(0) * net.efficiency, (-flow).clip(0) * net.efficiency])
    used = (carried > net.dry).any(axis=1) & ~fresh[head]
    links = (
        Links.of(tail=tail[used], head=head[used]),
        Links.of(tail=lakes, head=lakes, lagged=True),
    )
    stored = net.steps.before(outcome["volume"].clip(0), 0)
    joined, carried = Links.join(links), np.vstack([carried[used], stored])

    own = net.by_node("inflow").clip(0) + net.by_node("volume_initial") * net.steps.first
    given = np.where(fresh, np.inf, own.sum(axis=1))
    given = np.minimum(given, outcome["leaving"].sum(axis=1))
    own[fresh] = net.volume
    returns = series.return_flows(plan)
    returned = net.incidence(returns.head) @ returns.flow * ~fresh[:, None]
    names, groups = _groups(
        plan, series.without_specks(np.append(given, returned.sum()), net.volume).clip(0)
    )
    takers = series.takers(plan)
    if not groups:
        return Origins([], np.zeros((len(series.ids(plan, takers)), 0)))

    member = np.zeros((net.node_count + 1, 1, len(groups)))
    for number, group in enumerate(groups):
        member[group, 0, number] = 1
    mass = own[:, :, None] * member[:-1] + returned[:, :, None] * member[-1]
    water = own + returned + net.incidence(joined.head) @ carried + net.trace
    alike = (np.repeat(values[:, :, None], len(groups), axis=2) for values in (water, carried))
    mixture = Mixture(next(alike), next(alike), mass, 0 * mass[:, :1, :1], 1.0, 0 * mass)
    Mixer(joined, net.node_count, net.steps).mix(mixture)
    shares = mixture.concentration[series.rows(plan, takers)]
    water = (shares * series.delivered(plan)[:, :, None]).sum(axis=1)
    return Origins(names, series.without_specks(water, water.sum(axis=1, keepdims=True)))


def zone_origins(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """Each origin's share in the water of the largest zones, or else of the outlets."""
    (names, water), takers = traced(plan), series.takers(plan)
    ids, totals = series.ids(plan, takers), water.sum(axis=1)
    rows = np.argsort(-totals, kind="stable")[: min(np.count_nonzero(totals), MOST_BARS)]
    labels, bars = [style.label(ids[row], 24) for row in rows], water[rows]
    if np.count_nonzero(totals) > MOST_BARS:
        labels, bars = [f"All {len(ids):,} {takers}", *labels], np.vstack([water.sum(0), bars])
    ax = ax or style.new_axes(
        (style.WIDE[0], 0.6 + 0.27 * max(len(bars), 2)), (0.3, 0.5, 0.2, 0.05)
    )
    shares = 100 * bars / bars.sum(axis=1, keepdims=True)
    entries: list[tuple[Artist, str]] = []
    colours = *style.PALETTE, style.GREY
    for name, share, end, colour in zip(names, shares.T, shares.cumsum(1).T, colours, strict=False):
        if len(y := np.flatnonzero(share)):
            ax.barh(y, share[y], 0.72, end[y] - share[y], color=colour, ec="white", lw=0.6)
            entries.append((Patch(facecolor=colour), name))
        ink = "white" if colour in (style.BLUE, style.GREEN, style.RED) else style.INK
        for row in np.flatnonzero(share >= _LEAST_LABELLED).tolist():
            place, text = (end[row] - share[row] / 2, row), f"{share[row]:.0f} %"
            ax.text(*place, text, ha="center", va="center", size=style.FONT_SIZE, color=ink)
    if not labels:
        style.note(ax, "No water is delivered")
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlim=(0, 100), ylim=(max(len(labels), 2) - 0.4, -0.6))
    style.make_room_for(ax, labels, 0.2)
    style.legend(ax, entries)
    return style.finish(ax, "Share of the water delivered over the horizon (%)", "", grid="x")
