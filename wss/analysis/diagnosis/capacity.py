"""Which capacity falls short in which year, whatever is built."""

from __future__ import annotations

import numpy as np

from wss.analysis.diagnosis.elastic import Elastic, Terms
from wss.analysis.diagnosis.wording import number
from wss.model.arrays import Floats, Mask
from wss.words import joined

# Moving a capacity that no project raises is the last resort.
_DEARER = 100.0


def capacity_findings(elastic: Elastic) -> list[str]:
    """What the water lacks with the best programme, with and without the rules on it."""
    net, slacks = elastic.network, elastic.slacks
    restricting = [rule.id for rule in net.case.rules if all(t[1] == "units" for t in rule.terms)]
    ruled = np.isin(slacks.ids, restricting)
    bound = _lacking(elastic, np.zeros_like(ruled))
    free = _lacking(elastic, ruled) if ruled.any() else bound
    told = []
    if bound is not None and bound.any() and (free is None or not np.allclose(bound, free)):
        names = joined([f'"{id}"' for id in restricting])
        told.append(f"under the rules on projects ({names}), {_shortfalls(elastic, bound)}")
    if free is None:
        return told
    if free.any():
        return [*told, f"even with every project built, {_shortfalls(elastic, free)}"]
    return [*told, "with every project built, there is capacity for the quantities of water"]


def _lacking(elastic: Elastic, waived: Mask) -> Floats | None:
    """The least that each limit on a capacity must rise; None if no such mend is found."""
    slacks, net = elastic.slacks, elastic.network
    capacity = np.isin(slacks.limits.name, ("flow_max", "volume_max"))
    price = np.where(slacks.limits.quantity == "net_use", 1, _DEARER) * slacks.scale / net.volume
    room = np.where(capacity | waived, slacks.room, 0)
    step = elastic.quantities(Terms(price * capacity, room))
    return None if step is None else step.moves * (capacity & (step.moves > net.speck))


def _shortfalls(elastic: Elastic, moves: Floats) -> str:
    net, limits, parts = elastic.network, elastic.slacks.limits, []
    short = np.flatnonzero(moves)
    short = short[np.argsort(limits.step[short], kind="stable")]
    for owner in dict.fromkeys(limits.owner[short].tolist()):
        own, id = short[limits.owner[short] == owner], net.ids[owner]
        years = net.steps.year[limits.step[own]]
        amounts = [
            f"{number(moves[own][years == year].max(), 4)} {net.case.volume_unit} in "
            f"{'year ' * (year < 1000)}{year}"
            for year in np.unique(years).tolist()
        ]
        name = f'the {limits.name[own[0]]} of {net.case.kind(id)} "{id}"'
        parts.append(f"{name} falls short by {joined(amounts)}")
    more = f"; and so do {len(parts) - 3} more" if len(parts) > 3 else ""
    return "; ".join(parts[:3]) + more
