"""The options that every solving call shares."""

from __future__ import annotations

import math
import numbers

METHODS = ("hybrid", "smbo", "smbo-classic", "ipopt")


def validate_options(
    method: str = "hybrid",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
) -> None:
    if method not in METHODS:
        raise ValueError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise ValueError(f"the seed must be a whole number of at least 0, not {seed!r}")
    if evaluations is not None and (
        not isinstance(evaluations, numbers.Integral) or evaluations < 1
    ):
        raise ValueError(f"evaluations must be a whole number of at least 1, not {evaluations!r}")
    if time_limit is not None and not 0 < time_limit <= math.inf:
        raise ValueError(f"the time limit must be above 0 seconds, not {time_limit!r}")
