"""The network as the report draws it: one SVG, and the numbers that restyle it for a period."""

from __future__ import annotations

from typing import Any

import numpy as np

from wss.plots import drawing as shared
from wss.plots import series, style
from wss.plots.drawing import Drawing
from wss.plots.layout import Points, has_map
from wss.plots.series import Floats
from wss.plots.text import number, period_names, printable

#: A page draws no more pipes than this.
MOST_PIPES = 5000
# Each period that can be picked adds its figures, of about 6 bytes each.
_MOST_FIGURES, _MOST_PERIODS = 500_000, 1000


def _pair(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"


def _outline(corners: Points) -> str:
    return "M" + " ".join(f"{corner.real:.2f} {corner.imag:.2f}" for corner in corners) + "Z"


def _by_period(values: Floats, digits: int = 4) -> list[str]:
    """A line of numbers for each period, which the script splits only when it shows that one."""
    line = " ".join([f"%.{digits}g"] * len(values))
    return [line % tuple(row) for row in values.T.tolist()]


def _offered(drawing: Drawing, period: int) -> slice:
    """The periods that the page has room for, around the one that it opens on."""
    figures = 2 * len(drawing.flow) + 3 * len(drawing.nodes)
    count = min(max(_MOST_FIGURES // figures, 1), _MOST_PERIODS)
    first = max(min(period - count // 2, len(drawing.case.periods) - count), 0)
    return slice(first, first + count)


def network_view(drawing: Drawing, period: int, price: Floats | None) -> dict[str, Any]:
    case, net, flow = drawing.case, drawing.net, drawing.flow[:, period]
    offered, quality = _offered(drawing, period), series.has_salinity(case)
    widths = drawing.widths(flow)
    curves = zip(drawing.tails, drawing.controls, drawing.heads, strict=True)
    paths = [f"M{_pair(a)}Q{_pair(control)} {_pair(b)}" for a, control, b in curves]
    colours = drawing.pipe_colours(period)
    turns = np.angle(drawing.directions, deg=True)
    arrows = [
        (f"translate({_pair(place)}) rotate({turn:.0f})", f"{size:.1f}", colour)
        for place, turn, size, colour in zip(
            drawing.along(drawing.marks), turns, drawing.arrow_sizes(flow), colours, strict=True
        )
    ]
    fills = drawing.colours(drawing.salinity[:, period], "#fff")
    low, high = drawing.salinity_range
    ticks = drawing.salinity_key()
    flows = []
    if drawing.shows_flows:
        flows = [
            (p, number(abs(q), 3) if q else "")
            for p, q in zip(drawing.flow_places, flow, strict=True)
        ]
    return {
        "drawing": drawing,
        "width": shared.WIDTH,
        "has_map": has_map(net),
        "period": period - offered.start,
        "periods": period_names(case)[offered],
        "shapes": {k: _outline(shape) for k, shape in shared.SHAPES.items() if k in drawing.kinds},
        "arrow": _outline(shared.ARROW),
        "pipes": list(zip(paths, widths.round(1), colours, drawing.returns, strict=True)),
        "two_way": [*map(_outline, drawing.two_way_marks)],
        "two_way_key": _outline(shared.TWO_WAY),
        "arrows": arrows if drawing.shows_arrows else [],
        "flows": flows,
        "nodes": list(zip(map(_pair, drawing.nodes), drawing.kinds, fills, strict=True)),
        "rings": [
            (node, drawing.nodes[node], drawing.shortage[node, period] > 0)
            for node in np.flatnonzero(drawing.shortage[:, offered].any(axis=1))
        ],
        "flow_key": [(flow, float(drawing.widths(np.array(flow)))) for flow in drawing.flow_key()],
        "salinity_key": [(tick, 100 * (tick - low) / (high - low)) for tick in ticks],
        "data": {
            "nodes": [printable(name) for name in net.node_ids],
            "kinds": drawing.kinds,
            "pipes": [printable(name) for name in net.pipe_ids],
            "tails": net.tail.tolist(),
            "heads": net.head.tolist(),
            "twoWay": np.flatnonzero(drawing.two_way).tolist(),
            "flow": _by_period(drawing.flow[:, offered], 5),
            "pipeSalinity": _by_period(drawing.pipe_salinity[:, offered], 5),
            "salinity": _by_period(drawing.salinity[:, offered], 5),
            "shortage": _by_period(drawing.shortage[:, offered]),
            "price": None if price is None else _by_period(price[drawing.node_rows, offered]),
            "units": {
                "volume": case.volume_unit,
                "price": case.price_unit,
                "salinity": series.salinity_unit(case) if quality else None,
            },
            "colours": shared.SALINITY_COLOURS if quality else [shared.WATER],
            "salinityRange": drawing.salinity_range,
            "widthPerFlow": drawing.widest / drawing.most_flow,
            "radius": drawing.radius,
            "fontSize": drawing.font_size,
            "thinnest": shared.THINNEST,
            "idle": {"width": shared.IDLE_WIDTH, "colour": style.GREY},
            "arrow": [shared.ARROW_PER_WIDTH, drawing.least_arrow],
        },
    }
