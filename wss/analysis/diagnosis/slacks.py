"""The limits that a mend may move, and how far a plan would need each to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wss.model.arrays import Floats, Mask
from wss.model.evaluator import Evaluator
from wss.model.network import TOLERANCE
from wss.model.state import Decisions, State

#: Numbers of groups. A group is one limit of one owner, over all steps.
Groups = frozenset[int]

# Under the evaluator's tolerance, so that a mended case is feasible with room to spare.
_BROKEN = TOLERANCE / 4


class Trial(NamedTuple):
    """A simulated plan. `miss` is how far each broken limit would have to move to allow it.

    It is `sound` if moving limits can allow it at all: no negative flow, no water from nowhere.
    """

    decisions: Decisions
    state: State
    miss: Floats
    sound: bool


class Slacks:
    """Each attribute has an entry for each of the movable `limits`."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self._movable = evaluator, ~evaluator.limits.natural
        self.gauge = evaluator.gauge[self._movable]
        self.limits = limits = self.gauge.limits
        self.room, self.scale = limits.room, limits.scale
        self.demand, self.running = limits.name == "demand", limits.name == "running_min"
        self.blend = ~np.isnan(limits.full)
        self.on_quality = (limits.constituent >= 0) | (limits.quantity == "removal")
        self.ids = np.array(evaluator.network.ids, dtype=object)[limits.owner]
        keys = list(zip(self.ids.tolist(), limits.name.tolist(), strict=True))
        self.keys: list[tuple[str, str]] = list(dict.fromkeys(keys))
        number = {key: group for group, key in enumerate(self.keys)}
        self.group = np.array([number[key] for key in keys], dtype=np.intp)

    def __len__(self) -> int:
        return len(self.limits)

    def of(self, groups: Groups) -> Mask:
        return np.isin(self.group, list(groups))

    def groups(self, where: Mask) -> Groups:
        return frozenset(self.group[where].tolist())

    def size(self, trial: Trial) -> float:
        """The sum of the moves that a plan needs, each as a share of its scale."""
        return float((trial.miss / self.scale).sum())

    def water(self, trial: Trial) -> Floats:
        """The water behind each limit on a blend; infinite for the other limits."""
        water = np.full(len(self), np.inf)
        water[self.blend] = self.gauge.water(trial.state, self.blend)[:, 0]
        return water

    def supply(self, trial: Trial, which: Mask) -> Floats:
        return trial.state["supply"][self.limits.owner[which], self.limits.step[which], 0]

    def trial(self, decisions: Decisions) -> Trial:
        limits, state = self.limits, self.evaluator.simulator.run(decisions)
        violation = self.evaluator.gauge.violation(state)[:, 0]
        miss = limits.side * (self.gauge.values(state)[:, 0] - limits.bound)
        trial = Trial(decisions, state, miss, True)
        miss[self.running] = limits.stated[self.running] - self.supply(trial, self.running)
        miss[violation[self._movable] <= _BROKEN] = 0
        within = (miss <= self.room + _BROKEN * np.maximum(self.scale, limits.floor)).all()
        sound = within and (violation[~self._movable] <= _BROKEN).all()
        return trial._replace(miss=np.minimum(miss, self.room), sound=bool(sound))
