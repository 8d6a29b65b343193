"""Random futures for a case: wet and dry years, and demand that moves with them."""

from __future__ import annotations

import math
import numbers

import numpy as np
import pandas as pd

from wss.case import Case
from wss.case.case import require_case
from wss.case.schema import MAX_ROWS
from wss.model.arrays import Floats, Indices, totals
from wss.model.tree import refuse_large
from wss.options import validate_options


def sample_scenarios(
    case: Case,
    samples: int,
    *,
    seed: int = 0,
    recharge_cv: float = 0.3,
    demand_cv: float = 0.05,
    persistence: float = 0.3,
    correlation: float = -0.3,
    tree: bool = False,
) -> Case:
    """The case with `samples` random scenarios in place of its own.

    Each year gets one lognormal factor for all recharge and reservoir inflow, and one for all
    demand, with mean 1 and the given coefficients of variation. Their logarithms have the
    correlation `persistence` from year to year, and `correlation` with each other. A sample does
    not depend on how many are drawn.

    With `tree`, which `hedge` needs, they do depend on that: the samples share the case's own
    first year, and then branch year by year. Each year's factors average to 1.
    """
    require_case(case)
    model = {
        "recharge_cv": recharge_cv,
        "demand_cv": demand_cv,
        "persistence": persistence,
        "correlation": correlation,
    }
    _validate(samples, MAX_ROWS // len(case.periods), seed, model)
    years, seasons = zip(*case.periods, strict=True)
    distinct, year_of = np.unique(years, return_inverse=True)
    branches = _branches(samples, len(distinct)) if tree else []
    if tree:
        refuse_large(case, sum(branches[year][-1] + 1 for year in year_of.tolist()))
    draws = [
        np.random.default_rng([seed, sample]).standard_normal((len(distinct), 2))
        for sample in range(samples)
    ]
    noise = np.stack(draws, axis=-1)
    noise = _shared(noise, branches) if tree else noise
    weather, other = _persisting(noise, np.diff(distinct), persistence)
    wetness = _factors(weather, recharge_cv)
    thirst = _factors(correlation * weather + math.sqrt(1 - correlation**2) * other, demand_cv)
    if tree:
        wetness, thirst = (f / (f[0] + (f - f[0]).mean(axis=0)) for f in (wetness, thirst))

    note = f"Sampled with seed {seed}, " + ", ".join(f"{k} {v:g}" for k, v in model.items())
    table = {
        "scenario": [f"sample-{n:04}" for n in range(1, samples + 1) for _ in years],
        "year": years * samples,
        "season": seasons * samples,
        "note": [note, *[""] * (len(years) - 1)] * samples,
    }
    series = {
        f"{id}.{column}": (factors[:, year_of] * values).ravel()
        for name, column, factors in (
            ("aquifers", "recharge", wetness),
            ("reservoirs", "inflow", wetness),
            ("zones", "demand", thirst),
        )
        for id, values in zip(case.ids(name), case.values(name, column).T, strict=True)
    }
    return case.replace(scenarios=pd.DataFrame(table | series))


def _validate(samples: int, most: int, seed: int, model: dict[str, float]) -> None:
    if not isinstance(samples, numbers.Integral) or not 1 <= samples <= most:
        raise ValueError(f"samples must be a whole number from 1 to {most:,}, not {samples!r}")
    validate_options(seed=seed)
    for name, value in model.items():
        low, high = (0, 3) if name.endswith("_cv") else (-1, 1)
        if not isinstance(value, numbers.Real) or not low <= value <= high:
            raise ValueError(f"{name} must be a fraction from {low} to {high}, not {value!r}")


def _branches(samples: int, years: int) -> list[Indices]:
    """Each sample's branch in each year. Branches split as evenly and as early as they can."""
    sizes = [samples]
    found = [np.zeros(samples, dtype=np.intp)] * (years > 1)
    for left in range(years - len(found), 0, -1):
        ways = {size: min(max(round(size ** (1 / left)), 2), size) for size in set(sizes)}
        sizes = [(size + k) // ways[size] for size in sizes for k in range(ways[size])]
        found.append(np.arange(len(sizes)).repeat(sizes))
    return found


def _shared(noise: Floats, branches: list[Indices]) -> Floats:
    """Give a branch the noise of its first sample, centred among the branches that part there.

    A few draws could otherwise all be wet, and a branch that does not split would foresee its own.
    """
    family = 0 * branches[0]
    for year, branch in enumerate(branches):
        _, first = np.unique(branch, return_index=True)
        ways = np.bincount(family[first])[family]
        for series in noise[year]:
            centre = totals(family[first], series[first], family[-1] + 1)[family] / ways
            series[:] = (series[first[branch]] - centre) * np.sqrt(ways / np.maximum(ways - 1, 1))
        family = branch
    return noise


def _persisting(noise: Floats, gaps: Floats, persistence: float) -> Floats:
    """Turn noise (years, series, samples) into stationary AR(1) (series, samples, years)."""
    for year, gap in enumerate(gaps.tolist(), 1):
        kept = persistence**gap
        noise[year] = kept * noise[year - 1] + math.sqrt(1 - kept**2) * noise[year]
    return np.moveaxis(noise, 0, -1)


def _factors(normal: Floats, cv: float) -> Floats:
    variance = math.log1p(cv**2)
    return np.exp(math.sqrt(variance) * normal - variance / 2)
