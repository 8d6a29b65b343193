"""Findings as sentences for a planner."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from wss.analysis.diagnosis.changes import Change
from wss.case import Case
from wss.model.arrays import Floats, Mask, reached
from wss.model.network import Network
from wss.model.outcome import unit_of
from wss.model.simulator import Simulator
from wss.words import joined

_WHOLE_HORIZON = {
    "total_max": "over the whole horizon",
    "level_final_min": "at the end",
    "volume_final_min": "at the end",
}
# What a node or pipe does when it misses a limit, with the value that it reaches.
_MISSES = {
    "flow_max": "has to {moves} {value}",
    "flow_min": "can {moves} only {value}",
    "total_max": "has to supply {value}",
    "running_min": "has to run at {value}",
    "level_min": "falls to {value}",
    "level_max": "rises to {value}",
    "level_final_min": "is down to {value}",
    "volume_min": "falls to {value}",
    "volume_max": "has to hold {value}",
    "volume_final_min": "is down to {value}",
    "spill_max": "has to spill {value}",
    "min": "comes to {value}",
    "max": "comes to {value}",
    "inflow": "can have a net inflow of no less than {value}",
    "removal_min": "has to remove only {value} of the salt",
    "removal_max": "has to remove {value} of the salt",
    "evaporation": "has only {value} to lose",
}
_DRYING = ("evaporation", "inflow", "volume_min")
_SURPLUS = ("flow_min", "running_min", "level_max", "volume_max", "spill_max")

_PROOFS = {
    "quantities": "This is certain: the quantities of water fail, whatever their {quality}.",
    "supplies": "This is certain: a node that must have water has a {quality} limit that no supply "
    "can meet.",
    "blending": "This is certain: the quantities can be met, but no blend of the supplies keeps "
    "the {quality} limits.",
    "directions": "This is certain: the quantities fail unless a two-way pipe runs both ways "
    "at once.",
    None: "This is no proof: the search for blends and on/off patterns is local, so a longer run "
    "or another seed may still find a plan.",
}


def number(value: float, digits: int = 6) -> str:
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def by_limit(changes: Iterable[Change]) -> list[list[Change]]:
    groups: dict[tuple[str, str], list[Change]] = {}
    for change in changes:
        groups.setdefault((change.id, change.limit), []).append(change)
    return list(groups.values())


def _worst(group: list[Change]) -> Change:
    return max(group, key=lambda change: abs(change.needed - change.bound))


class Wording:
    def __init__(self, network: Network, reach: Callable[[int], tuple[Floats, Floats]]) -> None:
        """`reach` gives the range of a constituent at each node."""
        self._net, self._reach = network, reach
        self._case: Case = network.case

    def _name(self, id: str) -> str:
        return f'{self._case.kind(id)} "{id}"'

    def _amount(self, change: Change, value: float, digits: int = 6) -> str:
        unit = unit_of(self._case, change.id, change.limit)
        if unit == "fraction":
            return f"{number(100 * value, digits)}%"
        return f"{number(value, digits)} {unit}".rstrip()

    def _period(self, period: int) -> str:
        year, season = self._case.periods[period]
        if season.startswith(f"{year}-"):
            return season
        if season.isdigit():
            return f"season {season} of {'year ' * (year < 1000)}{year}"
        return f"{year} {season}" if year >= 1000 else f"{season} of year {year}"

    def _when(self, periods: Iterable[int], limit: str = "") -> str:
        """Such as " in 2030 summer"; nothing in a case without periods."""
        chosen = sorted(set(periods))
        if self._case.periods == ((1, "1"),):
            return ""
        if limit in _WHOLE_HORIZON:
            return f" {_WHOLE_HORIZON[limit]}"
        if len(chosen) == len(self._net.steps) > 1:
            return " in every period"
        if len(chosen) > 2:
            first, last = self._period(chosen[0]), self._period(chosen[-1])
            return f" in {len(chosen)} periods from {first} to {last}"
        return f" in {joined([self._period(period) for period in chosen])}"

    def miss(self, group: list[Change]) -> str:
        """What happens at a limit, in the period in which it is missed by most."""
        worst = _worst(group)
        name, when = self._name(worst.id), self._when([worst.period], worst.limit)
        gap = self._amount(worst, abs(worst.needed - worst.bound), 4)
        bound = self._amount(worst, worst.bound)
        if worst.limit == "demand":
            return f"{name} is {gap} short of its demand of {bound}{when}"
        if self._is_raised(worst):
            return f"{name} needs {gap} more{when} than its {worst.limit} and its projects give"
        moves = {"pipe": "carry", "outlet": "take"}.get(self._case.kind(worst.id), "supply")
        does = _MISSES.get(worst.limit, "has water of {value}").format(
            moves=moves, value=self._amount(worst, worst.needed)
        )
        way = "above" if worst.needed > worst.bound else "below"
        return f"{name} {does}{when}, {gap} {way} its {worst.limit} of {bound}"

    def _is_raised(self, change: Change) -> bool:
        return change.id in self._case.enlarged and change.limit in ("flow_max", "volume_max")

    def recurrence(self, group: list[Change]) -> str | None:
        if len(group) == 1:
            return None
        first, when = group[0], self._when(change.period for change in group)
        if first.limit != "demand":
            return f"{self._name(first.id)} misses its {first.limit}{when}"
        total = self._amount(first, sum(change.bound - change.needed for change in group), 4)
        return f"{self._name(first.id)} is short{when}, by {total} in all"

    def mend(self, changes: list[Change]) -> str:
        parts = []
        for group in by_limit(changes):
            worst = _worst(group)
            verb = "raise" if worst.needed > worst.bound else "lower"
            if len({(change.bound, change.needed) for change in group}) == 1:
                how = f"from {self._amount(worst, worst.bound)} to "
                how += self._amount(worst, worst.needed, 9)
            else:
                how = f"by up to {self._amount(worst, abs(worst.needed - worst.bound), 4)}"
            periods = (change.period for change in group)
            when = "" if worst.limit in _WHOLE_HORIZON else self._when(periods)
            parts.append(f"{verb} the {worst.limit} of {self._name(worst.id)} {how}{when}")
        return joined(parts, 3)

    def bottleneck(self, limits: list[Change], behind: Change | None) -> str:
        """Limits of one kind are named together, each with its bound where that is one number."""
        kinds: dict[tuple[str, str], list[str]] = {}
        for group in by_limit(limits):
            first, name = group[0], f'"{group[0].id}"'
            if self._is_raised(first):
                name += " (with its projects)"
            elif len({change.bound for change in group}) == 1:
                name += f" ({self._amount(first, first.bound)})"
            kinds.setdefault((first.limit, self._case.kind(first.id)), []).append(name)
        parts = [
            f"the {limit} of {kind}{'s' * (len(names) > 1)} {joined(names)}"
            for (limit, kind), names in kinds.items()
        ]
        periods = [change.period for change in limits if change.limit not in _WHOLE_HORIZON]
        whose = f" behind the {behind.limit} of {self._name(behind.id)}" if behind else ""
        return f"the bottleneck{whose}{self._when(periods) if periods else ''}: {'; '.join(parts)}"

    def shortfall(self, cuts: list[Change]) -> str:
        total = self._amount(cuts[0], sum(cut.bound - cut.needed for cut in cuts), 4)
        when = self._when(cut.period for cut in cuts)
        return f"with every other limit kept, the zones go at least {total} short{when}"

    def cause(self, group: list[Change], of_quantities: bool) -> str | None:
        """What works against a limit besides other limits: the supplies, nature or the demand."""
        worst, case = _worst(group), self._case
        kind, name = case.kind(worst.id), self._name(worst.id)
        if worst.limit in _SURPLUS and of_quantities:
            node = (
                case.pipe_ends[case.ids("pipes").index(worst.id)][1] if kind == "pipe" else worst.id
            )
            below = self._linked(node, downstream=True)
            if any(below[self._net.span("outlets")]):
                return None
            if zones := [f'"{zone}"' for zone in case.ids("zones") if below[self._net.index[zone]]]:
                return f"the zones that {name} can serve ({joined(zones)}) take only their demand"
            return f"no zone can take the water of {name}"
        if kind == "reservoir" and worst.limit in _DRYING and self._evaporates(worst.id):
            return (
                f"{name} loses water that no pipe makes up. A real lake loses less as it shrinks, "
                "which evaporation_rate gives, and a priced rule on its volume makes a floor soft"
            )
        if (constituent := self._constituent(worst)) is None:
            return None
        if kind == "aquifer":
            row = worst.period, case.ids("aquifers").index(worst.id)
            start, recharge = (
                self._amount(worst, case.values("aquifers", column)[row])
                for column in (f"{constituent}_initial", f"recharge_{constituent}")
            )
            return f"{name} starts at {start} and is recharged at {recharge}"
        return self.beyond_supplies(worst)

    def _evaporates(self, id: str) -> bool:
        loss, rate, volume, inflow = (
            self._net.by_node(column)[self._net.index[id]]
            for column in ("evaporation", "evaporation_rate", "volume_initial", "inflow")
        )
        return bool((loss + rate * volume > inflow).any())

    def _constituent(self, change: Change) -> str | None:
        name = change.limit.rpartition("_")[0]
        return name if name in self._net.constituents else None

    def proof(self, kind: str | None) -> str:
        """What a verdict rests on."""
        return _PROOFS[kind].format(quality="quality" if self._net.constituents[1:] else "salinity")

    def _linked(self, id: str, *, downstream: bool) -> Mask:
        net = self._net
        links = Simulator(net).links
        ends = (links.tail, links.head) if downstream else (links.head, links.tail)
        return reached(net.owners("nodes") == net.index[id], *ends)

    def beyond_supplies(self, change: Change) -> str | None:
        net, too_salty = self._net, change.limit.endswith("_max")
        constituent = self._constituent(change)
        reach = self._reach(net.constituents.index(str(constituent)))[0 if too_salty else 1][
            :, change.period
        ]
        best = reach[net.index[change.id]]
        if np.isinf(best) or ((best <= change.bound) if too_salty else (best >= change.bound)):
            return None
        above, origins = (
            self._linked(change.id, downstream=False),
            net.owners("supplies", "reservoirs"),
        )
        origin = next((net.ids[i] for i in origins if above[i] and reach[i] == best), None)
        way = "is fresher" if too_salty else "is saltier"
        if constituent != "salinity":
            way = f"has {'less' if too_salty else 'more'} {constituent}"
        text = f"no water that can reach {self._name(change.id)} {way}"
        text += f" than {self._amount(change, best, 5)}"
        return text if origin in (None, change.id) else f"{text}, that of {self._name(str(origin))}"
