"""The figures by which ways to operate are compared."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wss.case import Case
from wss.model.arrays import Floats
from wss.plan import Plan, outcome_of
from wss.plots.text import column
from wss.studies.measures import shortages
from wss.studies.operating.living import missed_water

NO_GUIDE, GUIDE, FORESIGHT = "no guide", "guide", "foresight"
_TITLES = {
    "cost": "Expected cost ({money})",
    "cost_with_failures": "With failures priced ({money})",
    "failure_chance": "Chance of breaking a limit (%)",
    "shortage": "Expected shortage ({volume})",
    "shortage_frequency": "How often: periods with a shortage (%)",
    "mean_spell": "How long: mean spell (periods)",
    "longest_spell": "How long: longest spell (periods)",
    "mean_depth": "How deep: mean demand unmet (%)",
    "greatest_depth": "How deep: most demand unmet (%)",
}


def shortage_by_period(plans: Sequence[Plan]) -> Floats:
    """(plans, periods), over all zones."""
    return np.array([shortages(outcome_of(plan)).sum(axis=0) for plan in plans])


def figures(plans: Sequence[Plan], chance: Floats, failure_cost: float) -> dict[str, float]:
    """Expected costs, and how often, how long and how deep the shortages are.

    A spell is a run of periods with any shortage. Depth is the share of a period's demand unmet.
    """
    short = shortage_by_period(plans)
    demand = np.array([outcome_of(plan).network.demand.sum(axis=0) for plan in plans])
    lacking, depth = short > 0, short / np.where(demand > 0, demand, 1)
    edges = np.diff(lacking.astype(int), axis=1, prepend=0, append=0)
    lengths = np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)
    periods, spells = chance @ lacking.sum(axis=1), chance @ (edges > 0).sum(axis=1)
    cost = chance @ [plan.cost for plan in plans]
    missed = chance @ [missed_water(o.evaluator, o.state) for o in map(outcome_of, plans)]
    found = {
        "cost": cost,
        "cost_with_failures": cost + failure_cost * missed,
        "failure_chance": min(chance @ [not plan.feasible for plan in plans], 1),
        "shortage": chance @ short.sum(axis=1),
        "shortage_frequency": periods / short.shape[1],
        "mean_spell": periods / (spells or 1),
        "longest_spell": lengths.max(initial=0),
        "mean_depth": chance @ depth.sum(axis=1) / (periods or 1),
        "greatest_depth": depth.max(),
    }
    return {name: float(value) for name, value in found.items()}


def side_by_side(case: Case, comparison: pd.DataFrame) -> list[list[str]]:
    """A row of text for each figure, with a cell for each way."""
    units = {"money": case.money_unit, "volume": case.volume_unit}
    return [
        [title.format(**units), *column(comparison[name] * (100 if "%" in title else 1), digits)]
        for name, title in _TITLES.items()
        for digits in [6 if "{" in title else 3]
    ]
