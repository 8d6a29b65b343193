"""The yardstick of an operation: each future solved whole, with the same projects."""

from __future__ import annotations

import math
import time
from functools import partial

import pandas as pd

from wss.case import Case
from wss.model.evaluator import Evaluator
from wss.model.state import Decisions
from wss.plan import Plan, outcome_of, plan_of
from wss.solving import solve
from wss.studies.operating.living import Terms, gather
from wss.studies.runners import Runner


def _committed(case: Case, units: list[list[float]]) -> Case:
    """With a rule for each project, which holds it to the units that are started."""
    if not units:
        return case
    names = [f"units of project {number} as built" for number in range(len(units))]
    rules = pd.DataFrame({"id": names, "of": case.ids("projects"), "quantity": "units", "max": 0})
    rows = [*case.table("rules").to_dict("records"), *rules.to_dict("records")]
    held = zip(names, units, strict=True)
    sides = {f"{name}.{side}": started for name, started in held for side in ("min", "max")}
    return case.replace(rules=rows).with_values(sides)


def _solve(future: Case, terms: Terms, deadline: float, share: float) -> Decisions:
    if (left := deadline - time.time()) <= 0:
        raise TimeoutError
    seconds = left * share if left < math.inf else None
    plan = solve(_committed(future, terms.units), seed=terms.seed, time_limit=seconds)
    assert plan.run is not None
    if plan.run.stopped == "interrupted":
        raise KeyboardInterrupt
    if plan.run.stopped == "time limit" and not plan.feasible:
        raise TimeoutError
    return outcome_of(plan).decisions


def foresee(run: Runner, futures: list[Case], terms: Terms, deadline: float) -> list[Plan]:
    """Each future gets an equal share of the time that is left when its turn comes."""
    jobs = [
        partial(_solve, future, terms, deadline, 1 / (len(futures) - number))
        for number, future in enumerate(futures)
    ]
    found = zip(futures, gather(run, jobs), strict=True)
    return [plan_of(Evaluator(future), decisions) for future, decisions in found]
