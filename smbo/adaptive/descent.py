"""One run of the adaptive method, from wide triangles until they converge or stall."""

import math

import numpy as np

from smbo.adaptive.discrete import Categories, change_probability, least_deviation
from smbo.adaptive.frame import Frame
from smbo.adaptive.penalty import Penalty
from smbo.space import Space
from smbo.triangle import UNIT_HALF_BASE, Floats, sample_standard

FOLD_MARGIN = 0.03
# Stalled triangles narrow by a factor of e to this power in each window of generations.
NARROWING = 2.5


def least_population(size: int) -> int:
    return 4 + int(3 * math.log(max(size, 1)))


class Fold:
    """Maps all of space smoothly into the box, and leaves all but its margins as they are.

    The map mirrors at the bounds and is a parabola next to them, so an optimum on a bound
    becomes an ordinary smooth minimum.
    """

    def __init__(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        self.margin = FOLD_MARGIN * (high - low)
        self.inner_low, self.inner_high = low + self.margin, high - self.margin
        self.outer_low, self.outer_high = low - self.margin, high + self.margin

    def mirror(self, points: Floats) -> Floats:
        outside = (points < self.outer_low) | (points > self.outer_high)
        if not outside.any():
            return points
        span = self.outer_high - self.outer_low
        mirrored = self.outer_high - np.abs((points - self.outer_low) % (2 * span) - span)
        return np.where(outside, mirrored, points)

    def inward(self, points: Floats) -> Floats:
        if not ((points < self.inner_low) | (points > self.inner_high)).any():
            return points
        points = self.mirror(points)
        above, below = points - self.outer_low, self.outer_high - points
        scale = 0.25 / self.margin
        points = np.where(points < self.inner_low, self.low + above * scale * above, points)
        return np.where(points > self.inner_high, self.high - below * scale * below, points)

    def outward(self, point: Floats) -> Floats:
        """A point that `inward` maps to the given one."""
        root = 2 * np.sqrt(self.margin)
        near_low = self.outer_low + root * np.sqrt(point - self.low)
        near_high = self.outer_high - root * np.sqrt(self.high - point)
        point = np.where(point < self.inner_low, near_low, point)
        return np.where(point > self.inner_high, near_high, point)


class Descent:
    """Samples triangles along learned axes, and moves their centre to the elite's mean."""

    def __init__(
        self, space: Space, start: Floats, spread: float, population: int | None = None
    ) -> None:
        population = population or least_population(space.size)
        self.space, self.population = space, population
        self.ordered = np.flatnonzero(~space.categorical)
        integer = space.integer[self.ordered]
        self.whole = np.flatnonzero(integer)
        low, high = space.low[self.ordered], space.high[self.ordered]
        # Each whole number owns a stretch of width one, those at the bounds too.
        self.fold = Fold(low - 0.5 * integer, high + 0.5 * integer)
        self.width: Floats = high - low + integer
        self.center = self.fold.outward(start[self.ordered])
        self.frame = Frame(self.width * spread / UNIT_HALF_BASE, population)
        discrete = int(np.count_nonzero(space.discrete))
        self.least: Floats = np.where(integer, least_deviation(discrete), 0.0)
        self.change = change_probability(discrete)
        self.categories = None
        if space.categorical.any():
            counts = (space.high - space.low + 1)[space.categorical].astype(np.int64)
            favoured = (start - space.low)[space.categorical]
            self.categories = Categories(counts, favoured, max(0.0, 1 - 2 * spread))
        self.penalty: Penalty | None = None
        self.z = np.empty((0, self.ordered.size))
        self.points = np.empty((0, space.size))
        self.leader, self.leader_cost = start, math.inf
        self.nfev = 0
        self.generation = 0
        self.window = 10 + math.ceil(30 * space.size / population)
        self.bests: list[float] = []
        self.medians: list[float] = []
        self.flat = 0
        # Once the descent has stalled: the generation at which it did, and the breadth allowed.
        self.stalled_at = 0
        self.ceiling = math.inf
        self.finished = False
        self.first_range = self.recent_range = math.inf

    def ask(self, rng: np.random.Generator, first: Floats | None = None) -> Floats:
        """A generation. `first`, the point that the descent started from, replaces one sample."""
        space, frame = self.space, self.frame
        frame.confine(self.least, self.width / 3)
        # Samples come in opposite pairs, which measure the slope better than independent ones.
        half = frame.turn(sample_standard(rng, (self.population + 1) // 2, frame.size))
        self.z = np.concatenate([half, -half])[: self.population]
        if first is not None:
            self.z[0] = 0.0
        points = self.fold.inward(self.center + frame.steps(self.z))
        if self.categories is not None:
            ordered, points = points, np.empty((self.population, space.size))
            points[:, self.ordered] = ordered
            drawn = self.categories.sample(rng, self.population, self.change)
            points[:, space.categorical] = space.low[space.categorical] + drawn
        self.points = space.round(points)
        if first is not None:
            self.points[0] = first
        return self.points

    def tell(self, costs: Floats, g: Floats, noisy: bool = False) -> None:
        frame = self.frame
        merits = self._merits(costs, g) if g.shape[1] else costs
        order = merits.argsort(kind="stable")
        self.leader, self.leader_cost = self.points[order[0]].copy(), float(costs[order[0]])
        self.nfev += self.population
        self.generation += 1
        best, median = float(merits[order[0]]), float(merits[order[frame.elite]])
        level = best == merits[order[-1 - self.population // 4]] or not best < math.inf
        self.flat = self.flat + 1 if level else 0
        if g.shape[1]:
            best, median = float(costs[order[0]]), float(costs[order[frame.elite]])
        self.bests.append(best)
        self.medians.append(median)
        if self.categories is not None:
            elite = self.points[order[: frame.elite]] - self.space.low
            drawn = elite[:, self.space.categorical].astype(np.int64)
            self.categories.update(drawn, frame.elite_weights, frame.mass)
        self.center = self.center + frame.update(self.z[order])
        if self.stalled_at:
            self.ceiling *= math.exp(-NARROWING / self.window)
            frame.scale *= min(1.0, self.ceiling / self._breadth())
        if self.flat or self.generation % 5 == 0:
            self.finished = self._exhausted()
        if not self.finished and self.generation % 20 == 0 and self._stalled():
            # On a rugged function the ranks say too little to narrow the triangles, so a schedule
            # does, as in the classic method. Under noise only a larger population helps.
            may_narrow = (self.least == 0).any() and not noisy and self.penalty is None
            self.finished = bool(self.stalled_at) or not may_narrow
            if not self.finished:
                self.stalled_at, self.ceiling = self.generation, self._breadth()

    def middle(self) -> Floats:
        """The point of the box at the centre of the triangles."""
        point = self.leader.copy()
        point[self.ordered] = self.fold.inward(self.center)
        return self.space.round(point)

    @property
    def narrow(self) -> bool:
        """Whether the costs vary by a small part of what they did at first."""
        return self.generation > self.window and self.recent_range < 1e-2 * self.first_range

    @property
    def level(self) -> float:
        """The cost of a typical recent sample, which noise does not flatter."""
        return float(np.median(self.medians[-self.window :] or [math.inf]))

    def cannot_reach(self, cost: float) -> bool:
        """Whether the costs have settled far above `cost`."""
        return 100 * self.recent_range < self.bests[-1] - cost

    def local_shape(self) -> Floats:
        """The inverse covariance of the continuous variables, in units of the box's width."""
        smooth = ~self.space.integer[self.ordered]
        frame = self.frame
        scale = self.width / frame.deviations
        if not frame.rotated:
            return np.diag(scale[smooth] ** 2)
        inverse = (frame.inverse_root * scale)[:, smooth]
        return inverse.T @ inverse

    def _merits(self, costs: Floats, g: Floats) -> Floats:
        if self.penalty is None:
            self.penalty = Penalty(g.shape[1])
        return self.penalty.merits(costs, g)

    def _exhausted(self) -> bool:
        frame = self.frame
        if self.flat >= 5 or frame.condition > 1e7:
            return True
        smooth = self.least == 0
        resolution = np.maximum(1e-15 * np.abs(self.center), 1e-20 * self.width)
        if smooth.any() and (frame.deviations < resolution)[smooth].all():
            return True
        if self.generation < self.window:
            return False
        recent = self.bests[-self.window :]
        self.recent_range = max(recent) - min(recent)
        if self.first_range == math.inf:
            self.first_range = self.recent_range
        return self.recent_range <= 1e-13 * abs(recent[-1])

    def _breadth(self) -> float:
        """The geometric mean of the continuous variables' deviations."""
        return math.exp(np.log(self.frame.deviations[self.least == 0]).mean())

    def _stalled(self) -> bool:
        """Whether the best and the median costs have gained no more than they scatter."""
        span = max(100 + 3 * self.window, self.generation // 5)
        if self.generation - self.stalled_at < span:
            return False
        part = span * 3 // 10
        series = np.array([self.bests[-span:], self.medians[-span:]])
        before, now = np.median(series[:, :part], axis=1), np.median(series[:, -part:], axis=1)
        if self.penalty is not None:
            return bool(np.abs(before - now).max() <= 0.5 * abs(now[1] - now[0]))
        # A steep penalty in the cost puts the median far above the best, so the gap alone misleads.
        quartiles = np.quantile(series[:, -part:], [0.25, 0.75], axis=1, method="nearest")
        scatter = np.fmin(now[1] - now[0], quartiles[1] - quartiles[0])
        return not (before - now > 0.5 * scatter).any()
