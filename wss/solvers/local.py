"""The local solvers' moves: each starts somewhere, and shows the judge where it ends."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from wss.model.network import Floats
from wss.model.state import Decisions
from wss.solvers import work
from wss.solvers.ipopt import Ipopt
from wss.solvers.program import Program
from wss.solvers.successive import Descent, Point
from wss.solvers.tracker import NO_PLAN, Tracker

LP_STAGE, IPOPT_STAGE = "successive-lp", "ipopt"
_REPAIRS = 2


class LocalSolvers:
    """On the case's own program unless given another. `dearness` scales the price of salt."""

    def __init__(
        self,
        tracker: Tracker,
        rng: np.random.Generator,
        program: Program | None = None,
        dearness: float = 1.0,
    ) -> None:
        self._tracker, self._rng, self._dearness = tracker, rng, dearness
        self.program = program or Program(tracker.judge.network)
        self._ipopt = Ipopt(self.program, tracker.should_stop)

    @cached_property
    def _descent(self) -> Descent:
        return Descent(self.program, self._tracker, self._rng, self._dearness)

    def point(self, decisions: Decisions) -> Floats:
        return self.program.point(self._tracker.judge.simulator.run(decisions))

    def without_flows(self, start: Floats) -> Floats:
        """With no flow to linearize around, the first LP meets the start's blends exactly."""
        flows, start = self.program.positions("flow"), start.copy()
        start[flows] = self.program.low[flows]
        return start

    def ipopt(self, start: Floats, *, warm: bool, relaxed: bool = False) -> Point:
        """Run Ipopt with the start's on/off pattern held, or with fractional switches."""
        program, tracker = self.program, self._tracker
        with tracker.stage(IPOPT_STAGE):
            bounds = (program.low, program.high) if relaxed else program.held(start)
            found = self._ipopt.solve(start, *bounds, warm=warm, most=tracker.evaluations_left)
            tracker.spend(found.iterations, work.ipopt(len(start), found.iterations))
            score, _ = tracker.offer(program.decisions(found.x, switched=not relaxed))
        return Point(score, found.x)

    def ipopt_afresh(self, pattern: Floats | None = None) -> Point:
        """Ipopt from a random start, with the on/off pattern of the point `pattern`.

        Without one, a solution with fractional switches is rounded at random.
        """
        start, switches = self._descent.random_point(), self.program.switches
        if pattern is not None:
            start[switches] = pattern[switches]
        elif len(switches):
            relaxed = self.ipopt(start, warm=False, relaxed=True)
            if self._tracker.should_stop():
                return relaxed
            start = relaxed.x
            start[switches] = start[switches] > np.maximum(self._draw(len(switches)) ** 2 / 2, 1e-6)
        return self.ipopt(start, warm=False)

    def _draw(self, count: int) -> Floats:
        return self._rng.random(count)

    def _log_uniform(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._rng.random())

    def _descend(self, start: Floats, **settings: Any) -> Point:
        """Descend, and while the end is infeasible go on with dear salt and more supplies on."""
        end = self._descent.run(start, **settings)
        for _ in range(_REPAIRS):
            if end.score.feasible or end.score is NO_PLAN:
                break
            again = self._descent.run(end.x, caution=1000, switchings=(0,), round_up_from=0.5)
            end = again if again.score is not NO_PLAN else end
        return end

    def descend(self, start: Floats) -> Point:
        with self._tracker.stage(LP_STAGE):
            return self._descend(start)

    def refine(self, start: Floats) -> Point:
        """Descend nearby, with the on/off pattern held."""
        with self._tracker.stage(LP_STAGE):
            return self._descent.run(start, reach=0.2, caution=10, bounds=self.program.held(start))

    def restart(self) -> Point:
        with self._tracker.stage(LP_STAGE):
            start = self._descent.random_point()
            if self._rng.random() < 0.5:
                start = self.without_flows(start)
            caution = self._log_uniform(0.5, 50)
            if self._rng.random() < 0.5:
                return self._descend(start, caution=caution)
            threshold = self._log_uniform(1e-3, 0.3)
            return self._descend(start, caution=caution, switchings=(6,), round_up_from=threshold)

    def kick(self, best: Floats) -> Point:
        """Descend from the best point, with some blends redrawn and the first costs tilted."""
        with self._tracker.stage(LP_STAGE):
            descent, start = self._descent, best.copy()
            blends = descent.salinities
            redrawn = blends[self._draw(len(blends)) < self._log_uniform(0.03, 0.6)]
            start[redrawn] = descent.random_point()[redrawn]
            tilt = self._rng.lognormal(0, self._log_uniform(0.02, 0.7), len(start))
            reach, caution = self._log_uniform(0.05, 1), self._log_uniform(0.5, 20)
            return self._descend(start, reach=reach, caution=caution, tilt=tilt)

    def flip(self, best: Floats) -> Point:
        """Descend from the best point with a switch flipped, and often an opposite one too."""
        with self._tracker.stage(LP_STAGE):
            program, start = self.program, best.copy()
            switches = self._rng.permutation(program.switches)
            opposite = switches[best[switches].round() != best[switches[0]].round()]
            flipped = np.append(switches[0], opposite[: self._rng.integers(2)])
            start[flipped] = 1 - start[flipped].round()
            low, high = program.held(start)
            if self._rng.random() < 0.5:
                rest = np.setdiff1d(switches, flipped)
                low[rest], high[rest] = 0, 1
            return self._descent.run(start, reach=0.5, caution=10, bounds=(low, high))
