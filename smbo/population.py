"""The search for several objectives: a triangle on each point of an elite that spans the front."""

import numpy as np

from smbo import triangle
from smbo.evaluation import join
from smbo.selection import Indices, choose, normalized, shortfalls
from smbo.space import Space
from smbo.triangle import Floats

NEIGHBOURS = 10
ALONG_BOX, ALONG_ELITE, BORROWED = range(3)


class ParetoSearch:
    """Draws samples around the elite in three ways, and favours the ways whose samples survive."""

    finished = False

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        start: Floats | None,
        population: int,
        tolerance: float,
    ) -> None:
        self.space, self.rng, self.start = space, rng, start
        self.population, self.tolerance = population, tolerance
        self.batch_size = max(4, population // 2)
        self.points = self.batch = np.empty((0, space.size))
        self.costs = self.g = np.empty((0, 0))
        self.ways = np.empty(0, dtype=np.intp)
        self.survival = np.ones(3)

    def ask(self) -> Floats:
        space, rng = self.space, self.rng
        if not space.size:
            self.batch = np.empty((1, 0))
        elif not len(self.points) or not np.isfinite(self.costs[0]).all():
            shape, rim = (self.population, space.size), 0.5 * space.discrete
            self.batch = space.round(rng.uniform(space.low - rim, space.high + rim, shape))
            if self.start is not None:
                self.batch[0], self.start = self.start, None
        else:
            self.batch = self._sample()
        return self.batch

    def tell(self, costs: Floats, g: Floats) -> None:
        known = len(self.points)
        points, costs, g = self.merged(self.batch, costs, g)
        elite = choose(costs, shortfalls(costs, g, self.tolerance), self.population)
        self.points, self.costs, self.g = points[elite], costs[elite], g[elite]
        self.finished = not self.space.size
        if len(self.ways):
            survivors = np.bincount(self.ways[elite[elite >= known] - known], minlength=3)
            rates = survivors / np.maximum(np.bincount(self.ways, minlength=3), 1)
            self.survival += 0.1 * (rates + 1e-3 - self.survival)
            self.ways = self.ways[:0]

    def merged(self, points: Floats, costs: Floats, g: Floats) -> tuple[Floats, Floats, Floats]:
        """The elite followed by more evaluated points."""
        if not len(self.points):
            return points, costs, g
        return np.vstack([self.points, points]), *join([(self.costs, self.g), (costs, g)])

    def _sample(self) -> Floats:
        space, rng, count = self.space, self.rng, self.batch_size
        shape, width = (count, space.size), space.high - space.low
        self.ways = rng.choice(3, count, p=0.1 + 0.7 * self.survival / self.survival.sum())
        # The elite is sorted by front, so the lesser of two indices is the better point.
        parents = rng.integers(len(self.points), size=(2, count)).min(axis=0)
        centre = self.points[parents]
        mate, other = self.points[self._mates(parents)]
        way = self.ways[:, None]

        # The line between two elite points is an axis that the elite has learned.
        lengths = 0.5 + 0.5 * triangle.quantile(rng.random((count, 1)))
        points = np.where(way == ALONG_ELITE, centre + lengths * (mate - other), centre)
        borrowed = rng.random(shape) < np.where(way == ALONG_BOX, 0.0, 0.5)
        points = np.where(borrowed & ((way == BORROWED) | space.categorical), mate, points)

        redrawn = rng.random(shape) < np.where(way == ALONG_ELITE, 0.0, 0.5 / space.size)
        stuck = (space.round(points) == centre).all(axis=1)
        redrawn[stuck, rng.integers(max(space.size, 1), size=count)[stuck]] = True
        wide = width * 10 ** rng.uniform(-1.5, 0, shape)
        narrow = np.maximum(2 * np.abs(mate - other), width * 10 ** rng.uniform(-5, -2, shape))
        half_base = np.maximum(np.where(rng.random(shape) < 0.5, wide, narrow), 2 * space.integer)
        points = points + redrawn * half_base * triangle.quantile(rng.random(shape))
        anywhere = rng.uniform(space.low - 0.5, space.high + 0.5, shape)
        points = np.where(redrawn & space.categorical, anywhere, points)
        return space.round(np.clip(points, space.low, space.high))

    def _mates(self, parents: Indices) -> Indices:
        """Two elite points for each parent: as often as not, its neighbours on the front."""
        rng, size = self.rng, len(self.points)
        scaled = normalized(np.where(np.isfinite(self.costs), self.costs, self.costs[0]))
        distances = ((scaled[parents, None] - scaled) ** 2).sum(axis=2)
        nearest = np.argsort(distances, axis=1, kind="stable")
        reach = np.where(rng.random(len(parents)) < 0.5, min(NEIGHBOURS, size), size)
        return nearest[np.arange(len(parents)), rng.integers(reach, size=(2, len(parents)))]
