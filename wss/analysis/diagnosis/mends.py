"""Search for the fewest limits, and the smallest moves of them, that let a plan exist."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from wss.analysis.diagnosis.elastic import FIRM, LITTLE_WATER, Elastic, End, Step, Terms
from wss.analysis.diagnosis.impossibility import Impossibility
from wss.analysis.diagnosis.slacks import Groups, Slacks, Trial
from wss.model.arrays import Floats
from wss.model.network import TOLERANCE
from wss.model.state import Decisions
from wss.solvers.budget import Budget, linear_work

Proof = Literal["quantities", "supplies", "blending", "directions"]

# A limit that the LP moves by less than this share of its size proves nothing.
_PROOF_MARGIN = 3 * TOLERANCE
_NO_PRESSURE = 1e-7
# Sizes within this factor of each other count as equal.
_SAME = 1.001
# Restarts make the limits that were moved before this much dearer.
_RESTARTS, _DEAR = 6, 20.0
# Tries of one set; groups tried for dropping; the largest set whose groups are swapped.
_MOST_TRIES, _MOST_DROPPED, _MOST_SWAPPED = 2, 20, 4
# The work that the search may start: so much for any case, and more for a large one.
_LEAST_WORK, _MOST_WORK, _LPS_OF_WORK = 0.5, 3.0, 120
_OVERRUN = 1.3


@dataclass
class Remedy:
    """A sound plan, the groups of limits that it breaks, and what presses on them."""

    trial: Trial
    groups: Groups
    size: float
    pressure: Floats | None = field(default=None, repr=False)

    @classmethod
    def of(cls, slacks: Slacks, trial: Trial, pressure: Floats | None = None) -> Remedy:
        return cls(trial, slacks.groups(trial.miss > 0), slacks.size(trial), pressure)

    def beats(self, other: Remedy) -> bool:
        return (len(self.groups), self.size * _SAME) < (len(other.groups), other.size)


class MendSearch:
    """`remedies` holds the best plan found for each set of groups; the empty set is feasibility."""

    def __init__(self, slacks: Slacks, budget: Budget, seed: int) -> None:
        self.slacks, self.budget = slacks, budget
        self._rng = np.random.default_rng(seed)
        self.elastic = Elastic(slacks, budget, self._rng)
        self.impossibility = Impossibility(slacks.evaluator)
        self._sizes = np.maximum(np.abs(slacks.limits.stated), slacks.limits.floor)
        self.remedies: dict[Groups, Remedy] = {}
        self.best: Remedy | None = None
        self.proof: Proof | None = None
        #: Sets of groups of which any remedy must move one: for certain, and as far as was seen.
        self._conflicts: list[Groups] = []
        self._suspects: list[Groups] = []
        self._tries: Counter[Groups] = Counter()
        one_lp = linear_work(size := self.elastic.program.size, size // 50, 0, False)
        self._most_work = float(np.clip(_LPS_OF_WORK * one_lp, _LEAST_WORK, _MOST_WORK))

    def _within(self, share: float) -> bool:
        spent = self.budget.work >= share * self._most_work
        return not (spent or self.budget.spent or self._found_feasible)

    @property
    def _found_feasible(self) -> bool:
        return self.best is not None and not self.best.groups

    def _note(self, trial: Trial, pressure: Floats | None = None) -> None:
        if not trial.sound:
            return
        remedy = Remedy.of(self.slacks, trial, pressure)
        known = self.remedies.get(remedy.groups)
        if known is None or remedy.beats(known):
            self.remedies[remedy.groups] = known = remedy
            if pressure is None:
                del self._tries[remedy.groups]
        elif pressure is not None and (known.pressure is None or not known.beats(remedy)):
            known.pressure = pressure
        if self.best is None or known.beats(self.best):
            self.best = known

    def ranked(self) -> list[Remedy]:
        return sorted(
            self.remedies.values(), key=lambda r: (r is not self.best, len(r.groups), r.size)
        )

    def _pressed(self, pressure: Floats) -> Groups:
        return self.slacks.groups(pressure > _NO_PRESSURE)

    def _misses(self, step: Step) -> Floats:
        """The moves of an LP that are too large to be rounding."""
        return step.moves * (step.moves > _PROOF_MARGIN * self._sizes)

    def run(self, start: Decisions, *, alternatives: bool = True) -> None:
        """Without `alternatives`, only what might beat the best remedy is tried."""
        slacks = self.slacks
        first = slacks.trial(start)
        self._note(first)
        everything = Terms(np.ones(len(slacks)), slacks.room)
        if self._found_feasible or (water := self.elastic.quantities(everything)) is None:
            return
        # What the evaluator's tolerance on every limit could save, at most.
        forgiven = TOLERANCE * self._sizes @ (water.pressure / slacks.scale)
        exact = self.elastic.covers(self.impossibility.supply_ceilings)
        if (moves := self._misses(water)).any() and water.bound > forgiven + _NO_PRESSURE and exact:
            self.proof = "quantities"
        elif self.impossibility.unreachable_limit is not None:
            self.proof = "supplies"
        if moves.any():
            self._suspects.append(self._pressed(water.pressure))
        if moves[slacks.running].any():
            # Duals hold for one on/off pattern, so see what switching such a supply off would cost.
            held = everything._replace(room=np.where(slacks.running, 0, slacks.room))
            if (other := self.elastic.quantities(held)) is not None:
                self._suspects.append(self._pressed(other.pressure) | slacks.groups(moves > 0))
        self._try(slacks.groups(moves > 0), first)
        if not self._at_floor(water.bound):
            self._explore(self.best.trial if self.best else first, everything, water.bound)
        if self.best is None and (cautious := self.elastic.cautious_plan(everything)):
            self._note(slacks.trial(cautious))
        if not (self.proof or self._found_feasible) and self.impossibility.blending_fails(
            self.budget, self._allowance(0.25)
        ):
            self.proof = "blending" if self.impossibility.has_blends else "directions"
        self._try_best()
        if not self._at_floor(water.bound):
            self._restart()
        while self._within(1) and (groups := self._next(alternatives)) is not None:
            self._try(groups)
        self._try_best()
        if self._found_feasible:
            self.proof = None

    def _try_best(self) -> None:
        """Make the best remedy as small as it can be, and learn what presses on it."""
        if self.best is not None and not (self._found_feasible or self._tries[self.best.groups]):
            self._try(self.best.groups)

    def _at_floor(self, floor: float) -> bool:
        """Whether quality has cost nothing beyond what the water alone needs."""
        return any(remedy.size <= _SAME * floor for remedy in self.remedies.values())

    def _allowance(self, share: float) -> Callable[[], bool]:
        """True until that share of the budget, counted from now, is spent."""
        end = min(self.budget.work / self._most_work + share, 1)
        return lambda: self._within(end)

    def _restart(self) -> None:
        """Explore from other starts, where the limits moved so far are dear, to find others."""
        may_go_on = self._allowance(0.2 if self.proof else 0.4)
        for _ in range(_RESTARTS):
            if not may_go_on():
                return
            known = self.slacks.of(frozenset().union(*self.remedies))
            self._explore(self._random_trial(), Terms(np.where(known, _DEAR, 1), self.slacks.room))

    def _random_trial(self) -> Trial:
        """Water in every pipe, so that the first linearization sees every blend."""
        net, rng = self.elastic.network, self._rng
        resting = self.slacks.evaluator.at_rest()
        flow = np.minimum(net.capacity("pipes", "flow_max"), net.volume) + LITTLE_WATER * net.volume
        flow *= rng.uniform(0.1, 1, flow.shape) ** 2
        removal = rng.uniform(resting.removal, net.get("plants", "removal_max"))
        return self.slacks.trial(resting._replace(flow=flow, removal=removal))

    def _explore(self, start: Trial, terms: Terms, floor: float = 0.0) -> None:
        """Let every limit move, which shows the ones that have to."""
        if end := self.elastic.descend(start, terms, floor, exploring=True):
            self._note(end.trial)
            broken = self.slacks.groups(end.trial.miss > 0)
            self._suspects.append(self._pressed(end.pressure) | broken)

    def _terms(self, groups: Groups) -> Terms:
        """Only these groups may move."""
        slacks, soft = self.slacks, self.slacks.of(groups)
        held = ~soft & (~slacks.on_quality | (slacks.limits.quantity == "removal"))
        return Terms(np.where(soft, 1, FIRM), np.where(held, 0, slacks.room))

    def _descend(self, start: Trial, terms: Terms) -> End | None:
        water = self.elastic.quantities(terms) if self.proof == "quantities" else None
        end = self.elastic.descend(start, terms, water.bound if water else 0)
        if (
            end
            and water
            and terms.price @ (end.trial.miss / self.slacks.scale) <= (_SAME * water.objective)
        ):
            # The water alone accounts for this remedy, and its duals are exact.
            return end._replace(pressure=water.pressure)
        return end

    def _try(self, groups: Groups, start: Trial | None = None) -> None:
        """Look for a plan that breaks these groups alone: near the best one, else from afar."""
        slacks, soft = self.slacks, self.slacks.of(groups)
        again, self._tries[groups] = self._tries[groups], _MOST_TRIES
        if self.proof == "quantities":
            if (
                check := self.elastic.quantities(Terms(np.where(soft, 0.0, 1.0), slacks.room))
            ) is None:
                return
            if self._misses(check)[~soft].any():
                known = self._suspects if len(self.elastic.program.integers) else self._conflicts
                known.append(self._pressed(check.pressure))
                return
        start = start or (self.best.trial if self.best and not again else self._random_trial())
        if (end := self._descend(start, self._terms(groups))) is None:
            return
        self._note(end.trial, end.pressure if end.clean else None)
        if end.clean:
            self._suspects.append(self._pressed(end.pressure) | groups)
        else:
            self._tries[groups] = again + 1
            self._suspects.append(self._pressed(end.pressure))

    def pressure_on(self, remedy: Remedy, group: int) -> Floats | None:
        """What presses on one group of a remedy, if the others may move for free."""
        if len(remedy.groups) == 1 or self.budget.work > _OVERRUN * self._most_work:
            return remedy.pressure
        terms, free = self._terms(remedy.groups), self.slacks.of(remedy.groups - {group})
        end = self._descend(remedy.trial, terms._replace(price=np.where(free, 0, terms.price)))
        return end.pressure if end is not None and end.clean else remedy.pressure

    def _next(self, alternatives: bool) -> Groups | None:
        """A single group to try, or the best set with a group dropped or swapped for another."""
        best, slacks = self.best, self.slacks
        if best is None or not self._tries[best.groups]:
            return None if best is None else best.groups
        leverage = np.zeros(len(slacks.keys))
        if best.pressure is not None:
            np.maximum.at(leverage, slacks.group, best.pressure)
        pool = frozenset().union(*self._suspects, *self._conflicts, self._unfelt(best))
        pool &= slacks.groups(slacks.room > 0)
        if len(best.groups) == 1 and not alternatives:
            # Only a limit with more leverage than the one that moves can do with a smaller move.
            pool = frozenset(group for group in pool if leverage[group] > _SAME)
        kept = [best.groups - {group} for group in sorted(best.groups)[:_MOST_DROPPED]]
        options = {frozenset([group]) for group in pool} | {rest for rest in kept if rest}
        if alternatives and len(best.groups) <= _MOST_SWAPPED:
            options |= {rest | {group} for rest in kept for group in pool}
        options = {
            groups
            for groups in options
            if self._tries[groups] < _MOST_TRIES and all(groups & c for c in self._conflicts)
        }

        def promise(groups: Groups) -> tuple[Any, ...]:
            doubt = np.mean([not groups & suspects for suspects in self._suspects])
            doubt += self._tries[groups] + (len(groups) >= len(best.groups) > 1) / 2
            return doubt, -leverage[list(groups)].sum(), sorted(groups)

        return min(options, key=promise, default=None)

    def _unfelt(self, remedy: Remedy) -> Groups:
        """Limits on the quality of idle plants and dry nodes: they may be why those are unused."""
        slacks, trial = self.slacks, remedy.trial
        speck, removals = self.elastic.network.speck, slacks.limits.quantity == "removal"
        idle = slacks.water(trial) < speck
        idle[removals] = slacks.supply(trial, removals) < speck
        return slacks.groups(idle & np.isin(slacks.limits.step, slacks.limits.step[trial.miss > 0]))

    def settle(self, remedy: Remedy, cut: Floats) -> Trial | None:
        """The remedy's plan again, with demands cut by exactly the given amounts."""
        terms, demands = self._terms(remedy.groups), self.slacks.demand
        price = np.where(demands, 0, terms.price)
        terms = Terms(price, np.where(demands, cut, terms.room), cut * demands)
        rest = float((remedy.trial.miss / self.slacks.scale)[~demands].sum())
        end = self.elastic.descend(remedy.trial, terms, rest)
        return end.trial if end is not None and end.clean else None

    def shortfall(self) -> Floats | None:
        """The least cut of demands with which the quantities keep every other limit, if any."""
        slacks = self.slacks
        found = self.elastic.quantities(
            Terms(slacks.scale, np.where(slacks.demand, slacks.room, 0))
        )
        return None if found is None else self._misses(found)
