"""The search of a case that is not convex: moves take turns, and work goes to what is gaining."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from wss.model.arrays import Floats
from wss.model.program import Program
from wss.model.state import Decisions
from wss.model.translate import decisions_of, point_of
from wss.solvers.budget import Budget, ipopt_work, try_work
from wss.solvers.descent import Point
from wss.solvers.ipopt import Ipopt
from wss.solvers.moves import Moves, Parts
from wss.solvers.programme import Programme, rounded_up
from wss.solvers.tracker import NO_PLAN, Score, Tracker

LP_STAGE, IPOPT_STAGE = "successive-lp", "ipopt"
# A run with no limit begins no further try after this much work.
_DEFAULT_WORK = 200.0
# A saving below this share of the cost is kept, but does not prolong the run.
_GAIN, _SAME_COST = 2e-5, 1e-6
# Ipopt finishes a descent that ends within this share of the best cost.
_PROMISING = 0.002
_NO_CEILING = 1e300
_BONUS_DECAY = 0.8
# From so many columns on, parts are searched alone, and then LPs are long enough for two threads.
_SEVERAL_PARTS, _TWO_LANES, _MOST_FOR_WHOLE_MOVES = 150, 500, 20_000
_TRIES_AHEAD, _ELITE = 3, 5

Move = Callable[[Moves, Floats], Point]


@dataclass
class Patience:
    """The search has converged after so many tries, and so much work, without a gain."""

    tries: float = 40
    work: float = 0.3
    #: Fewer tries do when this many fresh starts have arrived at the best cost.
    confirmations: float = 5


@dataclass
class Arm:
    """One way to look for a better plan. Arms take turns in proportion to their weight.

    A `move` is drawn up in turn and runs on a lane. A `call` runs in place.
    """

    weight: float
    move: Callable[[], Move] | None = None
    call: Callable[[], Score] | None = None
    #: Whether it starts without knowing the best plan, so that arriving there confirms it.
    independent: bool = False
    #: Each gain adds the reward to the bonus, which raises the weight and then fades.
    reward: float = 3.0
    bonus: float = 0.0
    turn: float = 0.0
    last_work: float = 1e-3


class Search:
    def __init__(
        self, tracker: Tracker, program: Program, rng: np.random.Generator, dearness: float = 1.0
    ) -> None:
        self.tracker, self.program, self._rng, self._dearness = tracker, program, rng, dearness
        self.moves = Moves(program, tracker, rng, dearness)
        self._ipopt = Ipopt(program, tracker)
        self._polished: dict[bytes, Score] = {}
        #: The cheapest local optima that Ipopt has reached, by their cost.
        self._elite: dict[float, Floats] = {}
        self._known: tuple[Decisions | None, Floats] = None, np.zeros(0)

    def point(self, decisions: Decisions) -> Floats:
        return point_of(self.program, self.tracker.evaluator.simulator.run(decisions))

    @property
    def best(self) -> Floats:
        if self._known[0] is not self.tracker.best:
            assert self.tracker.best is not None
            self._known = self.tracker.best, self.point(self.tracker.best)
        return self._known[1]

    @property
    def _to_beat(self) -> float:
        """A user's own terms may favour a point that is dearer in the program."""
        score, unseen = self.tracker.score, self.tracker.evaluator.own_terms is not None
        return (
            (_NO_CEILING if unseen else score.cost / self.program.cost_unit)
            if score.feasible
            else np.inf
        )

    @property
    def ipopt_finished(self) -> bool:
        return self._ipopt.finished

    def offer(self, x: Floats) -> Score:
        return self.tracker.offer(decisions_of(self.program, x, self.tracker.evaluator))[0]

    def ipopt(self, start: Floats, *, warm: bool, relaxed: bool = False) -> Point:
        """Run Ipopt with the start's whole numbers and pairs held, or with all of them free."""
        columns = self.program.columns
        bounds = (columns.low, columns.high) if relaxed else self.program.held(start)
        with self.tracker.stage(IPOPT_STAGE):
            x = self._ipopt.solve(start, *bounds, warm=warm).x
            return Point(self.offer(x), x)

    def ipopt_afresh(self, pattern: Floats | None = None) -> Point:
        """Ipopt from a random start, with the whole numbers and pairs of the point `pattern`.

        Without one, a solution with fractions is rounded at random.
        """
        start, program = self.moves.descent.random_point(), self.program
        whole, pairs = program.integers, np.append(program.pairs.first, program.pairs.second)
        start[program.columns.role == "residue"] = 0
        opposite = pairs[program.columns.constituent[pairs] < 0]
        if pattern is not None:
            start[whole], start[pairs] = pattern[whole], pattern[pairs]
        elif len(whole) or len(opposite):
            relaxed = self.ipopt(start, warm=False, relaxed=True)
            if self.tracker.spent:
                self._ipopt.finished = False
                return relaxed
            start = relaxed.x
            start[program.columns.role == "residue"] = 0
            thresholds = np.maximum(self._rng.random(len(whole)) ** 2 / 2, 1e-6)
            start[whole] = rounded_up(program, start, thresholds)
        return self.ipopt(start, warm=False)

    def descend(self, start: Floats) -> Score:
        with self.tracker.stage(LP_STAGE):
            end = (
                self.moves.descent.run(start)
                if self.tracker.score.feasible
                else self.moves.descend(start)
            )
            return self.finish(end)

    def finish(self, end: Point) -> Score:
        """Offer a descent's end, and hand it to Ipopt where second derivatives may pay."""
        tracker, program, best = self.tracker, self.program, self.tracker.score
        if end.score is NO_PLAN:
            return NO_PLAN
        cost = end.score.cost * program.cost_unit
        own = Score(end.score.excess, cost, end.score.violation)
        near = cost <= best.cost + _PROMISING * abs(best.cost) and own.violation < 0.01
        unseen = tracker.evaluator.own_terms is not None
        if not (near or unseen or not best.feasible):
            return own
        gains = not best.feasible or unseen or (own.feasible and cost < best.cost)
        score = self.offer(end.x) if gains else own
        # With linear costs the LPs end at a vertex, and Ipopt only gets a small share.
        share = 0.6 if len(program.curved) else 0.05
        affordable = (
            tracker.work_of(IPOPT_STAGE) + ipopt_work(program, 30) * (not len(program.curved))
            <= share * tracker.work
        )
        if tracker.spent or program.size > _MOST_FOR_WHOLE_MOVES:
            return score
        # Ends that use the same routes lead Ipopt to the same optimum.
        routes = np.packbits(
            (end.x > program.columns.low + 1e-6) & (program.columns.constituent < 0)
        ).tobytes()
        if routes not in self._polished and (affordable or (gains and len(program.curved))):
            self._polished[routes] = self.polish(end.x)
        return min(score, self._polished.get(routes, NO_PLAN))

    def polish(self, start: Floats) -> Score:
        score, x, _ = self.ipopt(start, warm=True)
        best = self.tracker.score
        if score.feasible and len(self.program.curved):
            self._elite[float(f"{score.cost:.6g}")] = x
            self._elite = dict(sorted(self._elite.items(), key=lambda item: item[0])[:_ELITE])
        cheaper = not best.feasible or score.cost < best.cost - _SAME_COST * abs(best.cost)
        if cheaper and 0 < score.excess < 0.01 and not self.tracker.spent:
            # Ipopt leaves trickles and loose ends, which a short descent to a vertex removes.
            with self.tracker.stage(LP_STAGE):
                if (end := self.moves.refine(x, 1e-3)).score.feasible:
                    return self.offer(end.x)
        return score

    @cached_property
    def _parts(self) -> Parts:
        return Parts(self.program, self._rng)

    def _in_a_part(self) -> Move:
        most = min(self.program.size / 2, 2000)
        part = self._parts.draw(int(20 * (most / 20) ** self._rng.random()))
        return lambda moves, best: moves.within(part, best)

    def _in_some_steps(self) -> Move:
        steps = len(self.tracker.evaluator.network.steps)
        most = max(1, min(steps / 2, 1500 * steps / self.program.size))
        part = self._parts.steps(round(most ** self._rng.random()))
        return lambda moves, best: moves.within(part, best)

    def _sweep(self) -> Move:
        """Runs vary in length, so that no step is always held at the end of one."""
        steps = len(self.tracker.evaluator.network.steps)
        columns = _MOST_FOR_WHOLE_MOVES * self._rng.uniform(0.5, 2)
        part = self._parts.next_steps(max(1, round(columns * steps / self.program.size)))
        return lambda moves, best: moves.within(part, best, nearby=True)

    def arms(self) -> list[Arm]:
        program, arms = self.program, []
        if program.size <= _MOST_FOR_WHOLE_MOVES:
            arms += [Arm(1, lambda: Moves.restart, independent=True), Arm(1, lambda: Moves.kick)]
            arms.append(Arm(1.5, lambda: Moves.reblend))
            if program.columns.step.max() > 0:
                arms.append(Arm(1.5, lambda: Moves.restep))
            if len(program.switches):
                arms.append(Arm(1, lambda: Moves.flip))
            elif len(program.curved) and not len(program.integers):
                arms.append(Arm(0.2, call=lambda: self.ipopt_afresh().score, independent=True))
        elif program.columns.step.max() > 0:
            arms.append(Arm(3, self._sweep, reward=30, bonus=150))
        if len((programme := Programme(program, self._rng)).columns):
            arms.append(Arm(5, lambda: programme.draw(self.best)))
        if program.size >= _SEVERAL_PARTS:
            local = min(program.size / 500, 4)
            arms.append(Arm(local, self._in_a_part))
            if len(self.tracker.evaluator.network.steps) > 1:
                arms.append(Arm(local, self._in_some_steps))
        return arms

    def run(self, arms: list[Arm], patience: Patience, seconds: float = np.inf) -> None:
        """Search until converged, proven or stopped. No new try begins after `seconds`.

        Tries are drawn up and taken in in a fixed order, whichever thread ends first, so a seed
        gives one plan.
        """
        tracker = self.tracker
        threaded = self.program.size >= _TWO_LANES and not tracker.counted
        lanes = [
            _Lane(self.program, tracker, rng, self._dearness)
            for rng in self._rng.spawn(1 + threaded)
        ]
        pending: deque[tuple[Arm, Callable[[], Score]]] = deque()
        mark, marked_work, tries, confirmations, begun = tracker.score, tracker.work, 0, 0, 0
        unlimited = not tracker.counted and tracker.time_limit == np.inf
        most_work = tracker.work + _DEFAULT_WORK if unlimited else np.inf
        with ExitStack() as stack:
            for lane in lanes:
                stack.callback(lane.close)
            while not (tracker.converged or tracker.optimal or tracker.spent):
                if tracker.work >= most_work or tracker.seconds > seconds:
                    break
                while len(pending) <= _TRIES_AHEAD * threaded:
                    arm = min(arms, key=lambda arm: arm.turn)
                    arm.turn += arm.last_work / (arm.weight * (1 + arm.bonus))
                    pending.append(
                        (arm, arm.call or self._begin(arm, lanes[begun % len(lanes)], threaded))
                    )
                    begun += 1
                (arm, result), before = pending.popleft(), tracker.work
                score = result()
                work, tries = tracker.work - before + try_work(self.program), tries + 1
                arm.turn += (work - arm.last_work) / (arm.weight * (1 + arm.bonus))
                arm.last_work, arm.bonus = work, arm.bonus * _BONUS_DECAY
                if tracker.score.beats(mark, _GAIN if mark.feasible else 0.01):
                    mark, marked_work, tries, confirmations = tracker.score, tracker.work, 0, 0
                    arm.bonus += arm.reward
                elif (
                    arm.independent
                    and score.feasible
                    and not tracker.score.beats(score, _SAME_COST)
                ):
                    confirmations += 1
                # Without a feasible plan, the search for the closest one takes over sooner.
                enough = patience.tries if mark.feasible else min(patience.tries, 20)
                settled = tries >= enough or confirmations >= patience.confirmations
                waited = tracker.work - marked_work >= patience.work or not mark.feasible
                tracker.converged = settled and (waited or tries >= 10 * enough)

    def _begin(self, arm: Arm, lane: _Lane, threaded: bool) -> Callable[[], Score]:
        assert arm.move is not None
        start, elite = self.best, list(self._elite.values())
        if elite and self._rng.random() < 0.5:
            # A better optimum may be two changes away, with a slightly worse one between.
            start = elite[self._rng.integers(len(elite))]
        job = partial(lane.run, arm.move(), start, self._to_beat)
        return partial(self._take_in, lane.submit(job).result if threaded else job, start)

    def _take_in(self, result: Callable[[], tuple[Point, Budget]], start: Floats) -> Score:
        with self.tracker.stage(LP_STAGE):
            end, spent = result()
            self.tracker.spend(spent.evaluations, spent.work)
            changed = end.x != start
            if start is not self.best and end.score.feasible and changed.mean() < 0.5:
                # Another try has gained since this one began, and both changes may go together.
                merged = self.moves.descent.assess(np.where(changed, end.x, self.best))
                end = min(end, merged, key=lambda point: point.score)
            return self.finish(end)


class _Lane:
    """A thread with its own solver, random numbers and accounts. HiGHS lets others run."""

    def __init__(
        self, program: Program, tracker: Tracker, rng: np.random.Generator, dearness: float
    ) -> None:
        self._tracker, self._budget = tracker, Budget(parent=tracker)
        self._moves = Moves(program, self._budget, rng, dearness)
        self._thread = ThreadPoolExecutor(1)

    def submit(self, job: Callable[[], tuple[Point, Budget]]) -> Future[tuple[Point, Budget]]:
        return self._thread.submit(job)

    def run(self, move: Move, best: Floats, to_beat: float) -> tuple[Point, Budget]:
        budget, spent = self._budget, Budget()
        budget.evaluations, budget.work, self._moves.to_beat = 0, 0.0, to_beat
        budget.max_evaluations = self._tracker.evaluations_left
        end = move(self._moves, best)
        spent.spend(budget.evaluations, budget.work)
        return end, spent

    def close(self) -> None:
        self._budget.interrupted = True
        self._thread.shutdown(cancel_futures=True)
