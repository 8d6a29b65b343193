"""The options of each method, with their defaults and allowed ranges."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple


class Option(NamedTuple):
    default: float | None
    least: float
    most: float = math.inf
    whole: bool = False
    above_least: bool = False


_SHARED = {"constraint_tolerance": Option(1e-8, 0)}

OPTIONS = {
    "adaptive": {
        "population": Option(None, 4, whole=True),
        "spread": Option(None, 0, 1, above_least=True),
        "gradient_steps": Option(True, 0, 1),
        **_SHARED,
    },
    # The defaults are the CEC'05 column of the paper's Table 1, and the P of its Eq. 7.
    "classic": {
        "samples": Option(147, 1, whole=True),
        "elite": Option(None, 1, whole=True),
        "generations": Option(1000, 1, whole=True),
        "warming": Option(0.0, 0, 1),
        "refining": Option(0.1, 0, 1),
        "alpha": Option(0.0, 0, 1),
        "min_half_base": Option(0.01, 0, above_least=True),
        "penalty": Option(1e6, 0),
        **_SHARED,
    },
}


PARETO_OPTIONS = {"population": Option(100, 4, 2000, whole=True), **_SHARED}


def read_options(known: Mapping[str, Option], given: Mapping[str, Any] | None) -> dict[str, Any]:
    """Every known option, at its checked value or its default."""
    given = dict(given or {})
    for name in given:
        if name not in known:
            raise ValueError(f"unknown option {name!r}; this method takes {', '.join(known)}")
    return {name: read_number(name, given.get(name), option) for name, option in known.items()}


def read_number(name: str, value: Any, option: Option) -> Any:
    """The value as an int or a float, the default if it is None, or a ValueError."""
    if value is None:
        return option.default
    if isinstance(option.default, bool):
        if value not in (True, False):
            raise ValueError(f"{name} must be True or False; got {value!r}")
        return bool(value)
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if (
        not (math.isfinite(number) and option.least <= number <= option.most)
        or (option.above_least and number == option.least)
        or (option.whole and not number.is_integer())
    ):
        wanted = "a whole number" if option.whole else "a finite number"
        if math.isfinite(option.least):
            wanted += f" {'above' if option.above_least else 'of at least'} {option.least:g}"
        if math.isfinite(option.most):
            wanted += f" and at most {option.most:g}"
        raise ValueError(f"{name} must be {wanted}; got {value!r}")
    return int(number) if option.whole else number
