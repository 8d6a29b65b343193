"""Local refinement: quasi-Newton steps (SQP) on gradients from batches of finite differences."""

import math

import numpy as np

from smbo.adaptive.quadratic import Flags, solve_program
from smbo.record import Record
from smbo.space import Space
from smbo.triangle import Floats

EPSILON = float(np.finfo(float).eps)

# Beyond these sizes the dense algebra would cost more than the evaluations it saves.
MAX_VARIABLES = 2000
MAX_CONSTRAINED = 400
FIRST_STEP = 0.3
HELD_STEPS = 6
# One step may lower the whole Hessian to this share.
SHED = 0.6


def can_refine(space: Space, constrained: bool) -> bool:
    most = MAX_CONSTRAINED if constrained else MAX_VARIABLES
    return 0 < int(np.count_nonzero(~space.discrete)) <= most


class Refinement:
    """Descends from one point to the nearest local optimum, with discrete variables held.

    It alternates between a batch of differences and a line search, and finishes as soon as
    the function stops behaving smoothly. Steps and gradients are in units of the box's width.
    """

    def __init__(
        self,
        space: Space,
        record: Record,
        point: Floats,
        shape: Floats | None = None,
        held: Flags | None = None,
    ) -> None:
        """`shape` is the Hessian up to a factor, scaled so that a fair first step has length 1.

        The variables `held` stay put at first, so that the others adapt to them.
        """
        self.moving = np.flatnonzero(~space.discrete)
        self.low, self.high = space.low[self.moving], space.high[self.moving]
        self.width = self.high - self.low
        self.point, self.tolerance = point.copy(), record.tolerance
        self.record = record
        self.cost_to_beat = record.feasible_cost
        self.hessian = np.eye(self.moving.size) / FIRST_STEP**2 if shape is None else shape
        self.held = np.flatnonzero([] if held is None else held[self.moving])
        self.finished = False
        self.nfev = 0
        self.iterations = 0
        self.central = False
        self.strikes = 0
        self.gains: list[float] = []
        self.noisy = False
        self.values = np.empty(0)  # the cost, then g
        self.slopes = np.empty((0, 0))  # their gradients, one a row
        self.multipliers = self.prices = np.empty(0)
        self.direction = self.moved = np.zeros(self.moving.size)
        self.predicted_gain = 0.0
        self.lengths: list[float] = []
        self.merits: list[float] = []
        self.best_trial: list[Floats] = []
        self.corrected = False
        self.differencing = True
        self.resets = 0
        self.projections = 0
        self.projected_at = 0
        self.projected_violation = math.inf
        self.ending = False
        # The start is evaluated twice, since two different results show that there is noise.
        self.batch = np.array([self.point, self.point])

    @property
    def merit(self) -> float:
        return self._merit(self.values) if self.values.size else math.inf

    @property
    def smooth(self) -> bool:
        return self.strikes < 4

    def ask(self) -> Floats:
        return self.batch

    def tell(self, costs: Floats, g: Floats) -> None:
        values = np.column_stack([costs, g])
        self.nfev += len(values)
        if self.values.size and values.shape[1] != self.values.size:
            values = np.full((len(values), self.values.size), np.inf)  # failed, and gave no g
        try:
            if not self.values.size:
                self._take_start(*values)
            elif self.projections:
                self._take_projection(values[0])
            elif self.differencing:
                self._take_slopes(values)
            else:
                self._take_trial(values[0])
        except np.linalg.LinAlgError:
            self.finished = True
        self.finished = self.finished or not np.isfinite(self.batch).all()

    @property
    def hopeless(self) -> bool:
        """Whether progress has become far too slow ever to beat the best point."""
        if len(self.gains) < (5 if self.prices.size else 3) or self.held.size:
            return False
        reach = min(100 * sum(self.gains), 1e4 * sum(self.gains[-3:]))
        if not self.prices.size:
            return reach < self.merit - self.record.feasible_cost
        return 0.1 * reach < self.merit - self.cost_to_beat + 1e-7 * abs(self.merit)

    def _take_start(self, values: Floats, again: Floats) -> None:
        self.values, self.prices = values, np.zeros(values.size - 1)
        # Rounding may differ between the rows of a batch; that is not noise.
        self.noisy = bool(abs(values[0] - again[0]) > 1e-9 * abs(values[0]) + 1e-12)
        self.finished = self.noisy or not np.isfinite(values).all()
        self.batch = self._differences()

    def _merit(self, values: Floats) -> float:
        merit = float(values[0] + self.prices @ np.maximum(values[1:] - self.tolerance / 2, 0))
        return merit if math.isfinite(merit) else math.inf

    def _differences(self) -> Floats:
        """One or two neighbours a variable, as near as rounding allows for its curvature."""
        x, n = self.point[self.moving], self.moving.size
        size = np.abs(x) / self.width
        h = np.full(n, 1e-8)
        if self.iterations:
            noise = EPSILON * (abs(self.values[0]) + np.abs(self.slopes[0]) @ size)
            h = np.clip(2 * np.sqrt(noise / self.hessian.diagonal()), 1e-15, 1e-7)
        h = (
            np.minimum(np.maximum(h, 1e-12 * size) * (100 if self.central else 1), 0.25)
            * self.width
        )
        h = np.where(x + 2 * h > self.high, -h, h)
        offsets = [h]
        if self.central:
            offsets.append(np.where((x - h < self.low) | (x - h > self.high), 2 * h, -h))
        batch = np.tile(self.point, (len(offsets), n, 1))
        batch[:, np.arange(n), self.moving] = np.clip(x + np.array(offsets), self.low, self.high)
        return batch.reshape(-1, self.point.size)

    def _take_slopes(self, values: Floats) -> None:
        n = self.moving.size
        reached = self.batch.reshape(-1, n, self.point.size)[:, np.arange(n), self.moving]
        h = ((reached - self.point[self.moving]) / self.width)[:, :, None]
        quotients = (values.reshape(len(h), n, -1) - self.values) / h
        if self.central:
            slopes = ((quotients[0] * h[1] - quotients[1] * h[0]) / (h[1] - h[0])).T.copy()
        else:
            slopes = quotients[0].T.copy()
        if not np.isfinite(slopes).all():
            self.finished = True
            return
        if not self.slopes.size:
            self.hessian *= np.sqrt(slopes[0] @ np.linalg.solve(self.hessian, slopes[0])) or 1
            self.multipliers = np.zeros(self.prices.size + 2 * n)
        elif self.moved.any():
            change = slopes - self.slopes
            may_shed = len(self.merits) == 2 if self.prices.size else not self._parabolic(slopes)
            self._learn(change[0] + self.multipliers[: self.prices.size] @ change[1:], may_shed)
        self.slopes = slopes
        try:
            self.direction, self.multipliers = self._solve(self.point, self.values[1:], slopes[0])
        except np.linalg.LinAlgError:
            self._stumble()
            return
        wanted = 1.5 * self.multipliers[: self.prices.size]
        self.prices = np.maximum(wanted, (self.prices + wanted) / 2)
        self.predicted_gain = self.merit - self._merit(self.values + slopes @ self.direction)
        self.lengths, self.merits, self.corrected = [0.0], [self.merit], False
        if self.predicted_gain > 4 * EPSILON * abs(self.merit):
            self._try(1.0)
        elif self.predicted_gain < -1e-9 * abs(self.merit):
            self._stumble()
        else:
            self._end()

    def _parabolic(self, slopes: Floats) -> bool:
        """Whether the last step gained what a parabola with the slopes at its ends would."""
        predicted = -(slopes[0] + self.slopes[0]) @ self.moved / 2
        return bool(abs(predicted - self.gains[-1]) < 0.02 * predicted)

    def _learn(self, change: Floats, may_shed: bool) -> None:
        """BFGS, with Powell's damping to keep the Hessian positive definite."""
        pushed = self.hessian @ self.moved
        expected, found = self.moved @ pushed, self.moved @ change
        if self.iterations == 1 and found > 0:
            ratio = found / expected
            self.hessian, pushed, expected = self.hessian * ratio, pushed * ratio, found
        elif may_shed and found < expected:
            # BFGS sheds excess curvature one direction at a time, which suits only a parabola.
            ratio = np.maximum(found / expected, SHED)
            self.hessian, pushed, expected = self.hessian * ratio, pushed * ratio, expected * ratio
        least = 0.2 if self.prices.size or found <= 0 else 1e-6
        if found < least * expected:
            share = (1 - least) * expected / (expected - found)
            change, found = share * change + (1 - share) * pushed, least * expected
        both = np.array([change / np.sqrt(found), pushed / np.sqrt(expected)])
        self.hessian += both.T @ (both * [[1.0], [-1.0]])

    def _solve(self, point: Floats, g: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """The step to the optimum of the local model at `point`, and its multipliers."""
        x, n = point[self.moving], self.moving.size
        up, down = (self.high - x) / self.width, (x - self.low) / self.width
        if not g.size and n > MAX_CONSTRAINED:
            # Pinning variables to their bounds is far cheaper than a program with a row each.
            free = ~(((up <= 0) & (gradient < 0)) | ((down <= 0) & (gradient > 0)))
            step = np.zeros(n)
            step[free] = -np.linalg.solve(self.hessian[np.ix_(free, free)], gradient[free])
            step[((up <= 0) & (step > 0)) | ((down <= 0) & (step < 0))] = 0.0
            return step, self.multipliers
        # Aim just inside a constraint if rounding could otherwise push it past the tolerance.
        rounding = 8 * EPSILON * np.abs(self.slopes[1:]) @ (np.abs(x) / self.width)
        aim = np.minimum(0.0, self.tolerance / 2 - rounding)
        room = np.where((g > 0) & (g <= self.tolerance / 2 - rounding), 0.0, aim - g)
        hessian = self.hessian
        if self.held.size:
            hessian = hessian.copy()
            hessian[self.held, self.held] += 1e3 * hessian.diagonal().max()
        step, multipliers = solve_program(
            np.asarray(np.linalg.cholesky(hessian), float),
            gradient,
            np.vstack([self.slopes[1:], np.eye(n), -np.eye(n)]),
            np.concatenate([room + 1e-3 * self.tolerance, up, down]),
            g.size,
            self.multipliers > 0,
        )
        # Land exactly on the bounds that bind.
        at_high, at_low = multipliers[g.size :].reshape(2, n) > 0
        return np.where(at_high, up, np.where(at_low, -down, step)), multipliers

    def _stepped(self, point: Floats, step: Floats) -> Floats:
        batch = point[None].copy()
        batch[0, self.moving] = np.clip(point[self.moving] + step * self.width, self.low, self.high)
        return batch

    def _try(self, length: float, direction: Floats | None = None) -> None:
        step = length * (self.direction if direction is None else direction)
        self.batch = self._stepped(self.point, step)
        self.lengths.append(length)
        self.differencing = False

    def _take_trial(self, values: Floats) -> None:
        merit, length = self._merit(values), self.lengths[-1]
        leading = merit < min(self.merits)
        if leading:
            self.best_trial = [self.batch[0], values]
        self.merits.append(merit)
        improved = min(self.merits) < self.merits[0]
        trials = len(self.merits) - 1
        # Where the parabola through the start, its slope and this trial is lowest.
        gain = self.predicted_gain
        bend = (merit - self.merits[0]) / (gain * length) + 1 if gain else 1.0
        ratio = 0.5 / bend if bend > 0 else math.inf
        near_minimum = 0.8 < ratio < 1.25 if trials == 1 else 0.5 < ratio < 2
        if self.prices.size:
            if improved:
                self._advance()
            elif not self.corrected and math.isfinite(merit) and values[1:].max() > 0:
                # Bend the step back to the constraints that curved away from it.
                self.corrected = True
                bent = values[1:] - self.slopes[1:] @ self.direction
                self._try(1.0, self._solve(self.point, bent, self.slopes[0])[0])
            elif trials < 10:
                self._try(length * min(max(ratio, 0.1), 0.5))
            else:
                self._stumble()
        elif improved and (not leading or trials >= 8 or near_minimum):
            self._advance()
        elif trials < 8:
            self._try(length * min(max(ratio, 0.05), 10.0))
        else:
            self._stumble()

    def _advance(self) -> None:
        point, self.values = self.best_trial
        self.moved = (point - self.point)[self.moving] / self.width
        self.point = point
        self.iterations += 1
        self.gains = [*self.gains[-9:], self.merits[0] - min(self.merits)]
        # Long line searches, one after another, are the mark of a kink.
        self.strikes = self.strikes + 1 if len(self.merits) > 5 else max(0, self.strikes - 1)
        stalled = (
            self.prices.size and len(self.gains) > 5 and sum(self.gains) < 1e-9 * abs(self.merit)
        )
        worth_keeping = self.merit + 10 * self.gains[-1] < self.record.feasible_cost
        if self.held.size and self.iterations >= HELD_STEPS:
            self._release()
        elif self.strikes > 8 or stalled:
            self._end()
        elif worth_keeping and self.iterations >= self.projected_at + 6:
            self._begin_projection()
        else:
            self._go_on()

    def _go_on(self) -> None:
        self.finished, self.projections = self.ending, 0
        self.batch, self.differencing = self._differences(), True

    def _release(self) -> None:
        self.held, self.gains, self.moved = self.held[:0], [], np.zeros(self.moving.size)
        self._go_on()

    def _end(self) -> None:
        if self.held.size:
            self._release()
            return
        self.ending = True
        self._begin_projection()

    def _stumble(self) -> None:
        """No step helped. Try again with a fresh Hessian, and then with more exact gradients."""
        self.moved = np.zeros(self.moving.size)
        if self.prices.size and self.resets < 2:
            self.resets += 1
            self.hessian = np.eye(self.moving.size) * (10 * np.linalg.norm(self.slopes[0]) or 1.0)
            self.prices = np.zeros(self.prices.size)
            self._go_on()
        elif self.central or not self.iterations:
            self._end()
        else:
            self.central = True
            self._go_on()

    def _begin_projection(self) -> None:
        """Steps near the constraints from outside, so look aside for a point that meets them."""
        self.projected_at, self.projected_violation = self.iterations, math.inf
        self.batch = self.point[None]
        self._take_projection(self.values)

    def _take_projection(self, values: Floats) -> None:
        violation = float(values[1:].max(initial=0))
        if not self.tolerance < violation < 0.5 * self.projected_violation or self.projections > 8:
            self._go_on()
            return
        try:
            step, _ = self._solve(self.batch[0], values[1:], np.zeros(self.moving.size))
        except np.linalg.LinAlgError:
            self._go_on()
            return
        self.projections, self.projected_violation = self.projections + 1, violation
        self.batch = self._stepped(self.batch[0], step)
