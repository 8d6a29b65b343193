"""A jump from the best point, from which gradient steps may find a neighbouring basin."""

import numpy as np

from smbo.space import Space
from smbo.triangle import Floats


def hop(space: Space, rng: np.random.Generator, best: Floats) -> Floats:
    """`best` with a few discrete variables changed, or with some of all its variables redrawn."""
    point, discrete = best.copy(), np.flatnonzero(space.discrete)
    if discrete.size and rng.random() < 0.8:
        count = min(int(rng.geometric(0.5)), discrete.size)
        for i in rng.choice(discrete, count, replace=False):
            others = int(space.high[i] - space.low[i])
            if space.categorical[i]:
                steps = best[i] - space.low[i] + 1 + rng.integers(others)
                point[i] = space.low[i] + steps % (others + 1)
            else:
                step = rng.choice([-1, 1])
                point[i] += step if space.low[i] <= best[i] + step <= space.high[i] else -step
        return point
    count = round(space.size ** rng.uniform(0.3, 1))
    # Variables that stand together often belong together.
    if rng.random() < 0.5:
        chosen = (rng.integers(space.size) + np.arange(count)) % space.size
    else:
        chosen = rng.choice(space.size, count, replace=False)
    point[chosen] = rng.uniform(space.low[chosen], space.high[chosen])
    return space.round(point)
