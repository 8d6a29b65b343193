"""Basin hopping: a jump from the best point, from which gradient steps may find another basin."""

import numpy as np

from smbo.adaptive.quadratic import Flags
from smbo.space import Space
from smbo.triangle import Floats

REMEMBERED = 200


def perturb(
    space: Space, rng: np.random.Generator, best: Floats, tried: list[list[float]]
) -> tuple[Floats, Flags | None]:
    """A new start, and any of its variables that should stay put while the others adapt.

    Changes of the discrete variables are noted in `tried`, and not repeated.
    """
    if space.discrete.any() and rng.random() < 0.85:
        for _ in range(10):
            point = _switched(space, rng, best)
            if (pattern := point[space.discrete].tolist()) not in tried:
                tried[:] = [*tried[-REMEMBERED:], pattern]
                return point, None
    count = round(space.size ** rng.uniform(0.3, 1))
    # Variables that stand together often belong together.
    if rng.random() < 0.5:
        chosen = (rng.integers(space.size) + np.arange(count)) % space.size
    else:
        chosen = rng.choice(space.size, count, replace=False)
    # Half land on a bound, where a variable is likeliest to switch something off.
    point, low, high = best.copy(), space.low[chosen], space.high[chosen]
    point[chosen] = np.clip(low + rng.uniform(-0.5, 1.5, count) * (high - low), low, high)
    held = np.zeros(space.size, dtype=bool)
    held[chosen[: rng.integers(min(count, space.size // 2) + 1)]] = True
    return space.round(point), held


def _switched(space: Space, rng: np.random.Generator, best: Floats) -> Floats:
    """`best` with a few categories changed, or whole numbers moved by one."""
    point, discrete = best.copy(), np.flatnonzero(space.discrete)
    for i in rng.choice(discrete, min(int(rng.geometric(0.5)), discrete.size), replace=False):
        low, high = space.low[i], space.high[i]
        if space.categorical[i]:
            point[i] = low + (best[i] - low + 1 + rng.integers(int(high - low))) % (high - low + 1)
        else:
            step = rng.choice([-1, 1])
            point[i] += step if low <= best[i] + step <= high else -step
    return point
