"""The limits that a relaxation may move: how far each can go, and what counts as a large move."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wss.model.judge import Judge
from wss.model.network import TOLERANCE, Floats, Indices, Network
from wss.model.state import Decisions, State

Mask = NDArray[np.bool_]
#: Numbers of groups. A group is one limit of one node or pipe, over all periods.
Groups = frozenset[int]

# Under the judge's tolerance, so that a relaxed case is feasible with room to spare.
_BROKEN = TOLERANCE / 4
# A plant's removal is a matter of its design, so other limits should move first.
_REMOVAL_RELUCTANCE = 5


def safe_level(net: Network) -> Floats:
    """Below this an aquifer holds less than its recharge, and its salt balance overshoots."""
    height = net.get("aquifers", "recharge") / net.get("aquifers", "storativity_area")
    return net.get("aquifers", "level_bottom") + height


class Trial(NamedTuple):
    """A simulated plan. `miss` is how far each broken limit would have to move to allow it.

    It is `sound` if moving limits can allow it at all: no negative flow, no water from nowhere.
    """

    decisions: Decisions
    state: State
    miss: Floats
    sound: bool


class Slacks:
    """Each attribute has an entry for each movable limit, as in `Limits`."""

    def __init__(self, judge: Judge) -> None:
        self.judge, net, every = judge, judge.network, judge.limits
        self._movable = ~(
            np.isin(every.name, ("balance", "spill_min"))
            | np.isin(every.name, ("flow_min", "salinity_min")) & (every.bound <= 0)
            | (every.name == "demand") & (every.bound > 0)
        )
        self.limits = limits = every.subset(self._movable)
        self.name, self.quantity, self.owner = limits.name, limits.quantity, limits.owner
        self.period, self.side = limits.period, limits.side
        numbers = net.node_index | net.pipe_index
        #: The number of the limit's node or pipe.
        self.index: Indices = np.array([numbers[name] for name in self.owner], dtype=np.intp)
        #: The bound as the case's tables give it.
        self.bound = limits.bound.copy()
        self.demand, self.running = self.name == "demand", self.name == "running_min"
        self.bound[self.demand] = self._at(self.demand, net.demand)
        self.bound[self.running] = self._at(self.running, net.get("supplies", "running_min"))
        self.blend = self.quantity == "salinity"
        self.salty = np.isin(self.quantity, ("salinity", "stored_salinity", "removal"))
        #: The way that relaxes the table's value: +1 up, -1 down.
        self.direction = np.where(self.demand | self.running, -1.0, self.side)

        keys = list(zip(self.owner.tolist(), self.name.tolist(), strict=True))
        self.keys: list[tuple[str, str]] = list(dict.fromkeys(keys))
        number = {key: group for group, key in enumerate(self.keys)}
        self.group: Indices = np.array([number[key] for key in keys], dtype=np.intp)
        demands = net.demand[net.demand > 0]
        self.usual_water = float(demands.mean()) if len(demands) else 1.0
        self.room, self.scale = self._room(), self._scale()

    def __len__(self) -> int:
        return len(self.bound)

    def _at(self, where: Mask, values: Floats, owners: slice = slice(0, None)) -> Floats:
        return values[self.index[where] - owners.start, self.period[where]]

    def _room(self) -> Floats:
        net, room = self.judge.network, np.where(self.direction < 0, self.bound, np.inf)
        floors = (self.quantity == "level") & (self.side < 0)
        room[floors] -= self._at(floors, safe_level(net), net.aquifers)
        purest = self.name == "removal_max"
        room[purest] = 0.9 * (1 - self.bound[purest])
        return np.maximum(room, 0)

    def _scale(self) -> Floats:
        """The move that counts as 100 %: mostly the bound itself, but never nothing."""
        net, least = self.judge.network, self.usual_water / 10
        scale = np.maximum(np.abs(self.bound), np.where(self.salty, 1, least))
        # A level has no natural zero, so it is measured by the water that its limit governs.
        levels = self.quantity == "level"
        area, recharge, initial = (
            self._at(levels, values, net.aquifers)
            for values in (
                net.get("aquifers", "storativity_area"),
                net.get("aquifers", "recharge").cumsum(axis=1),
                net.get("aquifers", "level_initial"),
            )
        )
        scale[levels] = np.abs(initial - self.bound[levels]) + np.maximum(recharge, least) / area
        removals = self.quantity == "removal"
        scale[removals] = (1 - self.bound[removals]) / _REMOVAL_RELUCTANCE
        return scale

    def of(self, groups: Groups) -> Mask:
        return np.isin(self.group, list(groups))

    def groups(self, where: Mask) -> Groups:
        return frozenset(self.group[where].tolist())

    def size(self, trial: Trial) -> float:
        """The sum of the moves that a plan needs, each as a share of its scale."""
        return float((trial.miss / self.scale).sum())

    def trial(self, decisions: Decisions) -> Trial:
        state = self.judge.simulator.run(decisions)
        violation = self.judge.limits.violation(state)[:, 0]
        miss = self.side * (self.limits.values(state)[:, 0] - self.limits.bound)
        running = self.running
        miss[running] = self.bound[running] - self._at(running, state["supply"][:, :, 0])
        miss[violation[self._movable] <= _BROKEN] = 0
        sound = (violation[~self._movable] <= _BROKEN).all() and (
            miss <= self.room + _BROKEN * np.maximum(self.scale, 1)
        ).all()
        return Trial(decisions, state, np.minimum(miss, self.room), bool(sound))
