"""The network's picture as plain geometry, for matplotlib and the report's SVG to share.

Points are complex numbers in pixels, with y downward.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from wss.plan import Plan
from wss.plots import series, style
from wss.plots.layout import Points, has_map, main_part, place_nodes
from wss.plots.series import Floats
from wss.plots.text import columns_of, number, printable, shorten

WIDTH = 960
IDLE_WIDTH, THINNEST = 0.7, 1.5
ARROW, ARROW_PER_WIDTH = np.array([1.0, -0.7 + 0.8j, -0.7 - 0.8j]), 0.75
#: Viridis without its ends, which are too dark for arrows and too pale for white paper.
SALINITY_COLOURS = [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0.2, 0.93, 48))]
WATER = style.SKY
_MOST_LABELS, _FEW_PIPES, _MOST_ARROWS = 120, 40, 800
_ROOM_FOR_FLOW, _WIDEST_BUNDLE = 70, 300
_PADDING = 70 + 44j


def _polygon(corners: int, size: float, turn: float = 0) -> Points:
    return size * np.exp(1j * (turn + 2 * np.pi * np.arange(corners) / corners))


#: Each kind's outline, around 0 and about 1 in radius.
SHAPES = {
    "source": _polygon(3, 1.3, -np.pi / 2),
    "aquifer": _polygon(3, 1.3, np.pi / 2),
    "plant": _polygon(4, 1.25),
    "treatment": np.outer(1j ** np.arange(4), [0.5 + 0.5j, 0.5 + 1.2j, -0.5 + 1.2j]).ravel(),
    "reservoir": _polygon(6, 1.15),
    "junction": _polygon(16, 0.55),
    "zone": _polygon(4, 1.25, np.pi / 4),
    "outlet": np.array([-1.1 - 0.8j, 0.3 - 0.8j, 1.3, 0.3 + 0.8j, -1.1 + 0.8j]),
}
#: The mark of a two-way pipe: an arrow with two heads.
TWO_WAY = np.array([-1.6, -0.5 - 0.9j, -0.5 - 0.25j, 0.5 - 0.25j, 0.5 - 0.9j])
TWO_WAY = np.append(TWO_WAY, -TWO_WAY)


class Label(NamedTuple):
    text: str
    place: complex
    anchor: str


class Drawing:
    """Where everything goes, and the scales of flow and salinity, which hold for all periods.

    Return flows count as pipes here. Of a network with more than `most_pipes`, it holds a part,
    whose nodes are `node_rows` of all.
    """

    def __init__(self, plan: Plan, most_pipes: int | None = None) -> None:
        whole, sizes = series.graph(plan), series.typical_sizes(plan)
        returns, piped = series.return_flows(plan), len(whole.tail)
        whole = whole._replace(
            pipe_ids=[
                *whole.pipe_ids,
                *(f"Return flow of {zone}" for zone, _ in plan.case.returns),
            ],
            tail=np.append(whole.tail, returns.tail),
            head=np.append(whole.head, returns.head),
        )
        flow = np.vstack([series.pipe_values(plan, "flow"), returns.flow])
        flow = series.without_specks(flow, sizes.volume)
        carried = np.vstack([series.pipe_values(plan, "salinity"), returns.salinity])
        salinity = series.node_values(plan, "salinity")
        # An idle supply gives no water, so its salinity must not stretch the scale.
        idle = whole.of_kind("source", "plant")[:, None] & (whole.leaving(np.abs(flow)) == 0)
        salinity[idle] = np.nan
        shortage = np.zeros_like(salinity)
        shortage[whole.of_kind("zone")] = series.unmet_demand(plan)
        net, nodes, pipes = main_part(whole, np.abs(flow).sum(axis=1), most_pipes or len(flow))
        self.case, self.net, self.node_rows, self.kinds = plan.case, net, nodes, net.kinds.tolist()
        self.flow, self.pipe_salinity = flow[pipes], carried[pipes]
        self.returns = pipes >= piped
        self.two_way = np.isin(pipes, np.flatnonzero(series.given(plan, "pipes", "two_way")[:, 0]))
        self.salinity, self.shortage = salinity[nodes], shortage[nodes]
        #: What was kept of the pipes, in words; empty if all were.
        self.part = ""
        if len(pipes) < len(flow):
            which = "that carry the most" if has_map(whole) else "around the one that carries most"
            self.part = f"the {len(pipes):,} of {len(flow):,} pipes {which}"

        count = len(net.node_ids)
        self.nodes, self.height = _fit(place_nodes(net).conj(), stretch=not has_map(net))
        self.radius = float(np.clip(95 / count**0.5, 2.2, 12))
        self.font_size = 13.0 if count <= 40 else 11.0 if count <= 120 else 9.5
        self.widest = float(np.clip(170 / count**0.5, 4, 13))
        self.least_arrow = 0.3 * self.radius + 1
        self.most_flow = float(np.abs(self.flow).max(initial=0)) or sizes.volume
        seen = self.salinity[np.isfinite(self.salinity)]
        low, high = (float(seen.min()), float(seen.max())) if len(seen) else (0.0, 0.0)
        self.salinity_range = low, max(high, low + 0.01 * (abs(low) or sizes.concentration))
        self.tails, self.heads = self.nodes[net.tail], self.nodes[net.head]
        self.controls = self._controls()
        self._make_room_for_bows()
        lengths = np.abs(self.heads - self.tails)
        self.shows_flows = 0 < len(lengths) <= _FEW_PIPES and np.median(lengths) >= _ROOM_FOR_FLOW
        self.shows_arrows = len(net.tail) <= _MOST_ARROWS
        #: The two-way pipes that get a mark. Many would hide the arrows.
        self.marked = np.flatnonzero(self.two_way & (self.two_way.sum() <= _FEW_PIPES))

    def along(self, share: float | Floats) -> Points:
        """The point so far along each pipe's curve."""
        rest = 1 - share
        return rest**2 * self.tails + 2 * share * rest * self.controls + share**2 * self.heads

    def _controls(self) -> Points:
        """Bow the pipes that share both ends, and those that would run through another node."""
        net, span = self.net, self.heads - self.tails
        groups = defaultdict(list)
        for pipe, ends in enumerate(zip(net.tail.tolist(), net.head.tolist(), strict=True)):
            groups[min(ends), max(ends)].append(pipe)
        bow = np.zeros(len(span))
        for pipes in groups.values():
            if len(pipes) > 1:
                gap = min(3.2 * self.widest, _WIDEST_BUNDLE / len(pipes))
                bow[pipes] = (np.arange(len(pipes)) - (len(pipes) - 1) / 2) * gap
        bow *= np.where(net.tail < net.head, 1, -1)
        length = np.maximum(np.abs(span), 1e-9)
        if len(span) <= 5 * _FEW_PIPES:
            seen = (self.nodes[:, None] - self.tails) * span.conj() / length
            between = (seen.real > self.radius) & (seen.real < length - self.radius)
            blocking = between & (np.abs(seen.imag) < 1.3 * self.radius)
            side = np.where((seen.imag * blocking).sum(axis=0) > 0, -1, 1)
            bow += blocking.any(axis=0) * side * 3.2 * self.radius
        return (self.tails + self.heads) / 2 + 2j * bow * span / length

    def _make_room_for_bows(self) -> None:
        middles, edge = self.along(0.5).imag, 0.7 * _PADDING.imag
        above = edge - middles.min(initial=edge)
        self.height = round(above + max(self.height, middles.max(initial=0) + edge))
        for points in (self.nodes, self.tails, self.heads, self.controls):
            points += 1j * above

    @cached_property
    def marks(self) -> Floats:
        """How far along each pipe its arrow stands: near the middle, but clear of a crossing."""
        shares = np.full(len(self.tails), 0.5)
        if self.shows_flows and len(shares) > 1:
            options = np.array([0.5, 0.4, 0.6, 0.3, 0.7])
            curves = self.along(np.linspace(0, 1, 30)[:, None])
            gaps = np.abs(self.along(options[:, None])[:, :, None, None] - curves.T).min(axis=3)
            gaps[:, np.arange(len(shares)), np.arange(len(shares))] = np.inf
            shares = options[np.minimum(gaps.min(axis=2), 26).argmax(axis=0)]
        return shares

    @cached_property
    def directions(self) -> Points:
        """The way each pipe runs at its arrow."""
        step = self.along(self.marks + 0.01) - self.along(self.marks)
        return np.exp(1j * np.angle(step))

    @cached_property
    def two_way_marks(self) -> Points:
        """The outline of each, on the longer part of its pipe beside the arrow."""
        shares = np.where(self.marks < 0.5, 0.72, 0.26)
        ways = np.exp(1j * np.angle(self.along(shares + 0.01) - self.along(shares)))
        return (self.along(shares)[:, None] + 0.5 * self.radius * ways[:, None] * TWO_WAY)[
            self.marked
        ]

    @cached_property
    def flow_places(self) -> Points:
        """Where each pipe's flow is written: beside its arrow, on the side with more room."""
        normal = 1j * self.directions
        aside = normal * (self.widest / 2 + 12 + 7 * np.abs(normal.real))
        options = self.along(self.marks) + np.array([aside, -aside])
        taken = [*self.along(np.linspace(0, 1, 30)[:, None]).ravel()]
        owner = np.tile(np.arange(len(aside)), 30)
        places = np.zeros(len(aside), dtype=complex)
        for pipe, sides in enumerate(options.T):
            others = np.append(np.compress(owner != pipe, taken), places[:pipe])
            room = np.abs(sides[:, None] - others).min(axis=1, initial=30)
            places[pipe] = sides[np.lexsort((sides.imag, -room))[0]]
        return places

    def widths(self, flow: Floats) -> Floats:
        width = np.maximum(self.widest * np.abs(flow) / self.most_flow, THINNEST)
        return np.where(flow == 0, IDLE_WIDTH, width)

    def arrow_sizes(self, flow: Floats) -> Floats:
        """Zero for an idle pipe, and negative where one runs backward."""
        return np.sign(flow) * (ARROW_PER_WIDTH * self.widths(flow) + self.least_arrow)

    def colours(self, salinity: Floats, dry: str) -> list[str]:
        if not series.has_salinity(self.case):
            return [dry if np.isnan(value) else WATER for value in salinity]
        (low, high), last = self.salinity_range, len(SALINITY_COLOURS) - 1
        steps = np.clip(np.floor((salinity - low) / (high - low) * last + 0.5), 0, last)
        return [dry if np.isnan(step) else SALINITY_COLOURS[int(step)] for step in steps]

    def pipe_colours(self, period: int) -> list[str]:
        flowing = self.flow[:, period] != 0
        return self.colours(np.where(flowing, self.pipe_salinity[:, period], np.nan), style.GREY)

    @cached_property
    def labels(self) -> list[Label]:
        """Names for the nodes that matter most, each where it covers no node and no other name."""
        carried = np.abs(self.flow).sum(axis=1)
        water = self.net.leaving(carried) + self.net.entering(carried)
        junction = self.net.of_kind("junction")
        order = np.lexsort((-water, ~self.shortage.any(axis=1), junction))
        few = len(order) <= 60
        order = order if few else order[~junction[order]][:_MOST_LABELS]
        pipes = self.along(np.linspace(0.05, 0.95, 20 if few else 5)[:, None]).ravel()
        sizes = np.select([junction, self.shortage.any(axis=1)], [0.55, 1.5], 1.0)
        boxes = [(self.nodes, sizes * self.radius * (1 + 1j))]
        if self.shows_flows:
            boxes.append((self.flow_places, np.full(len(self.tails), 12 + 6j)))
        centres, halves = (np.concatenate(part) for part in zip(*boxes, strict=True))
        ways = np.array([1j, -1j, 1, -1, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j])
        labels = []
        for node in order:
            text = shorten(printable(self.net.node_ids[node]), 28)
            half = self.font_size * (0.31 * columns_of(text) + 0.55j)
            near = self.nodes[node] + ways / np.abs(ways) * (1.3 * halves[node].real + 4)
            options = near + ways.real * half.real + 1j * ways.imag * half.imag
            inside = _overlaps(
                options,
                np.array([WIDTH + 1j * self.height]) / 2,
                complex(WIDTH, self.height) / 2 - half,
            )
            clashes = _overlaps(options, centres, halves + half) + 1 - inside
            best = (100 * clashes + _overlaps(options, pipes, half + 3 + 3j)).argmin()
            if few or not clashes[best]:
                anchor = ("middle", "start", "end")[int(ways[best].real)]
                labels.append(Label(text, complex(near[best].real, options[best].imag), anchor))
                centres, halves = np.append(centres, options[best]), np.append(halves, half)
        return labels

    def salinity_key(self) -> list[float]:
        """Round salinities for the colour bar."""
        low, high = self.salinity_range
        for count in (5, 3, 2):
            ticks = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)
            inside = [tick for tick in ticks if low <= tick <= high]
            if sum(len(number(tick, 7)) + 2 for tick in inside) <= 30:
                break
        return inside

    def flow_key(self) -> list[float]:
        """Round flows for the legend."""
        power = 10 ** np.floor(np.log10(self.most_flow))
        top = max(step * power for step in (1, 2, 5) if step * power <= self.most_flow * 1.001)
        return [top / 5, top / 2, top] if self.widest > 8 else [top / 2, top]


def _overlaps(points: Points, centres: Points, halves: Points | complex) -> Floats:
    """How many of the boxes hold each point."""
    apart = points[:, None] - centres
    return ((abs(apart.real) < halves.real) & (abs(apart.imag) < halves.imag)).sum(axis=1)


def _fit(places: Points, stretch: bool) -> tuple[Points, int]:
    """Scale to the page. A map keeps its proportions; a computed layout may stretch to fill it."""
    count = len(places)
    tallest = 260 if count <= 8 else 400 if count <= 25 else 560 if count <= 100 else 800
    x, y = places.real - places.real.min(), places.imag - places.imag.min()
    size = max(x.max(), y.max()) or 1
    x, y = x / size, y / size
    across = (WIDTH - 2 * _PADDING.real) / max(x.max(), 1e-9)
    down = (tallest if stretch or count <= 8 else max(tallest, 560)) / max(y.max(), 1e-9)
    slack = 1.7 if stretch else 1
    x, y = x * min(across, slack * down, 1e4), y * min(down, slack * across, 1e4)
    centred = x + (WIDTH - x.max()) / 2 + 1j * (y + _PADDING.imag)
    return centred, round(y.max() + 2 * _PADDING.imag)
