"""A jump from the best point, from which gradient steps may find a neighbouring basin."""

import numpy as np

from smbo.quadratic import Flags
from smbo.space import Space
from smbo.triangle import Floats


def hop(space: Space, rng: np.random.Generator, best: Floats) -> tuple[Floats, Flags | None]:
    """`best` with a few discrete variables changed, or with some of all its variables redrawn.

    The flags mark any that should keep their new values while the others adapt.
    """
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
        return point, None
    count = round(space.size ** rng.uniform(0.3, 1))
    # Variables that stand together often belong together.
    if rng.random() < 0.5:
        chosen = (rng.integers(space.size) + np.arange(count)) % space.size
    else:
        chosen = rng.choice(space.size, count, replace=False)
    # Half land on a bound, where a redrawn variable is likeliest to switch something off.
    places = np.clip(rng.uniform(-0.5, 1.5, count), 0, 1)
    low, high = space.low[chosen], space.high[chosen]
    point[chosen] = np.clip(low + places * (high - low), low, high)
    held = np.zeros(space.size, dtype=bool)
    held[chosen[: rng.integers(min(count, space.size // 2) + 1)]] = True
    return space.round(point), held
