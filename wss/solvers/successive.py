"""Successive linear programs: a local descent that copes with dry nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wss.model.bounds import search_ceilings
from wss.model.network import Floats
from wss.model.state import State
from wss.solvers.linear import Linearization
from wss.solvers.program import Program
from wss.solvers.tracker import NO_PLAN, Score, Tracker

_MOST_STEPS = 50
# Until this step the salinities follow the simulator; after it the box closes fast.
_ROAMING_STEPS = 20
_NO_SLACK = 1e-9
_PRICE_GROWTH = 2.0
_PRICE_RANGE = 1e5
_NEARLY_FEASIBLE = 0.05
_SETTLED = 1e-6
_FAR = 1000
_WET = 1e-7


class Point(NamedTuple):
    """A point of the program, and the judge's score for its decisions."""

    score: Score
    x: Floats


class Descent:
    """Steps from LP to LP, inside a shrinking box, while the price of missed salt rises."""

    def __init__(
        self, program: Program, tracker: Tracker, rng: np.random.Generator, dearness: float
    ) -> None:
        self.program, self._tracker, self._rng = program, tracker, rng
        self._linear = Linearization(program, tracker.should_stop)
        self.salinities = program.positions("salinity", "stored_salinity")
        self._boxed = np.union1d(program.curved, self.salinities)
        self.width, usual_salinity_range = self._ranges()
        program.derivatives.update(program.low + self.width / 2)
        slopes = program.derivatives.gradient[program.positions("flow", "supply", "shortage")]
        # About what it costs to dilute a unit of salt with the dearest water.
        self._price = dearness * np.abs(slopes).max(initial=1e-3) / max(usual_salinity_range, 1e-3)

    def _ranges(self) -> tuple[Floats, float]:
        """A finite width for each variable, and the usual one of a salinity."""
        program, ceilings = self.program, search_ceilings(self.program.network)
        top = program.high.copy()
        program.write(top, "flow", 0, ceilings.flow)
        program.write(top, "supply", 0, ceilings.supply)
        width = np.maximum(np.minimum(top, program.high) - program.low, 0)
        bounded = width[self.salinities] < 1e6
        known = width[self.salinities[bounded]]
        usual = float(np.median(known[known > 1])) if (known > 1).any() else 1.0
        width[self.salinities[~bounded]] = usual
        return np.where(np.isfinite(width), width, 0), usual

    def random_point(self) -> Floats:
        return self.program.low + self._rng.random(len(self.width)) * self.width

    def _follow(self, x: Floats, state: State) -> None:
        """Put the true salinities into `x`. A dry node takes that of a feed drawn at random."""
        net, program = self.program.network, self.program
        salinity = state["salinity"][:, :, 0]
        dry = np.zeros(salinity.shape, dtype=bool)
        dry[net.mixers] = state["water"][:, :, 0] < _WET
        dry[~net.fed] = False
        if dry.any():
            donor = np.repeat(np.arange(len(salinity))[:, None], net.periods, axis=1)
            pipes = np.flatnonzero(net.fed[net.tail])
            for t in range(net.periods):
                order = self._rng.permutation(pipes)
                order = order[dry[net.head[order], t]]
                donor[net.head[order], t] = net.tail[order]
            for _ in range(len(salinity).bit_length()):
                donor = np.take_along_axis(donor, donor, axis=0)
            salinity = np.where(
                np.take_along_axis(dry, donor, axis=0),
                program.read(x, "salinity", slice(0, len(salinity))),
                np.take_along_axis(salinity, donor, axis=0),
            )
        program.write(x, "salinity", 0, salinity)
        program.write(x, "stored_salinity", net.aquifers.start, state["stored_salinity"][:, :, 0])
        np.clip(x, program.low, program.high, out=x)

    def run(
        self,
        start: Floats,
        *,
        reach: float = 1.0,
        caution: float = 3.0,
        tilt: Floats | float = 1.0,
        bounds: tuple[Floats, Floats] | None = None,
        switchings: tuple[int, ...] = (2, 6),
        round_up_from: float | None = None,
    ) -> Point:
        """Descend from `start`, and return the best point on the way.

        `reach` is the salinities' first step as a share of their ranges, `caution` scales the
        first price of salt, and `tilt` multiplies the first step's costs. The steps in
        `switchings` choose the on/off pattern; before them, switches may be fractions, and they
        keep on those above `round_up_from`.
        """
        program, tracker, linear = self.program, self._tracker, self._linear
        best, x = Point(NO_PLAN, start), start
        low, high = bounds or (program.low, program.high)
        if program.network.has_revenue:
            # An LP sees no friction ahead, so it would be unbounded where the case is not.
            flows, high = program.positions("flow"), high.copy()
            high[flows] = np.minimum(high[flows], low[flows] + _FAR * (self.width[flows] + 1))
        outer = low, high
        if (low[program.switches] == high[program.switches]).all():
            switchings = ()
        radius, price = self.width / 2, caution * self._price
        radius[self.salinities] = reach * self.width[self.salinities]
        last_move, last_cost, calm = np.zeros(len(x)), np.inf, 0
        for step in range(_MOST_STEPS):
            if tracker.should_stop():
                break
            switching = step in switchings
            near_low, near_high = (side.copy() for side in (outer if switching else (low, high)))
            # Flows must be free to reach the balances first, and to follow a new pattern.
            boxed = self.salinities if step == 0 or switching else self._boxed
            near_low[boxed] = np.clip(x - radius, low, high)[boxed]
            near_high[boxed] = np.clip(x + radius, low, high)[boxed]
            linear.expand_at(x)
            linear.costs *= tilt
            if switching and round_up_from is not None:
                # A reward rather than a bound, since running them all may be impossible.
                wanted = program.switches[x[program.switches] > round_up_from]
                linear.costs[wanted] = -np.abs(linear.costs) @ np.abs(x)
            y = linear.solve(near_low, near_high, price, tracker.seconds_left, integer=switching)
            tracker.spend(1, linear.work)
            if y is None:
                # Salt rows have slack, so with free flows only the quantities can be at fault.
                if linear.infeasible and bounds is None and (step == 0 or switching):
                    tracker.impossible = not tracker.score.feasible
                break
            if switching:
                low, high = np.clip(program.held(y), *outer)
            relaxed = step < min(switchings, default=0)
            score, state = tracker.offer(program.decisions(y, switched=not relaxed))
            if score < best.score and not relaxed:
                best = Point(score, y.copy())
            calm = calm + 1 if abs(score.cost - last_cost) <= _SETTLED * abs(score.cost) else 0
            if step >= max(switchings, default=0) and calm >= (2 if score.feasible else 10):
                break
            move, roaming = y - x, step < _ROAMING_STEPS
            # Until the run has a feasible plan, getting one matters more than its cost.
            hurried = score.violation < _NEARLY_FEASIBLE and not tracker.score.feasible
            if hurried and not relaxed and linear.slack <= _NO_SLACK:
                radius *= 0.15
            elif not switching:
                radius *= np.where(move * last_move < 0, 0.5, 0.9 if roaming else 0.5)
            x, last_move, last_cost, tilt = y, move, score.cost, 1.0
            if roaming:
                self._follow(x, state)
            if linear.slack > _NO_SLACK:
                price = min(price * _PRICE_GROWTH, self._price * _PRICE_RANGE)
        return best
