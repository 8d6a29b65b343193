"""Triangular distributions, the PDFs that SMBO samples from."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Half base of the triangle whose variance is one.
UNIT_HALF_BASE = 6.0**0.5


def cdf(t: Floats) -> Floats:
    """Distribution function of the triangle on [-1, 1]."""
    tail = 0.5 * (1.0 - np.minimum(np.abs(t), 1.0)) ** 2
    return np.where(t < 0, tail, 1.0 - tail)


def quantile(p: Floats) -> Floats:
    """Inverse of `cdf`."""
    return np.copysign(1.0 - np.sqrt(2.0 * np.minimum(p, 1.0 - p)), p - 0.5)


def sample_truncated(
    rng: np.random.Generator,
    count: int,
    center: Floats,
    half_base: Floats,
    low: Floats,
    high: Floats,
) -> Floats:
    """Draw from triangles cut off at the bounds, by inverse transform (the paper's Fig. 2)."""
    first = cdf((low - center) / half_base)
    last = cdf((high - center) / half_base)
    p = first + (last - first) * rng.random((count, center.size))
    return np.clip(center + half_base * quantile(p), low, high)


def sample_standard(rng: np.random.Generator, count: int, size: int) -> Floats:
    """Draw from whole triangles of mean zero and variance one."""
    uniform = rng.random((2, count, size))
    return UNIT_HALF_BASE * (uniform[0] - uniform[1])
