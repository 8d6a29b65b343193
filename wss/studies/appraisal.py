"""`appraise`: what leaving out each built project would cost, and forcing in each other one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from typing import Any

import pandas as pd

from wss.case import Case
from wss.model.network import TOLERANCE
from wss.options import validate_options
from wss.plan import Plan, outcome_of
from wss.studies.processes import Failure, Job
from wss.studies.runners import open_runner, validate_workers
from wss.studies.scenarios import solve_one


def appraise(
    plan: Plan,
    *,
    method: str = "hybrid",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Solve the case again for each project: without it if the plan builds it, else with a unit.

    Each row has the project's `id`, its `units` in the plan, the `change`, the `status` of that
    solve, its `cost`, the `extra_cost` over the plan's, and the programme that it `builds`.
    The options are those of `solve_scenarios`, and hold for each solve. Ctrl-C returns what is
    finished.
    """
    outcome, case = outcome_of(plan), plan.case
    validate_options(method, seed, evaluations, time_limit)
    validate_appraisal(case, workers, scheduler)
    if not plan.feasible:
        raise ValueError("the plan is infeasible, so its cost is nothing to compare with")
    if outcome.evaluator.own_terms is not None:
        raise ValueError("projects cannot be appraised under extra_cost or constraints")
    totals = outcome["units"].sum(axis=1)
    rows: dict[str, dict[str, Any]] = {
        id: {"id": id, "units": units, "change": "left out" if units > TOLERANCE else "forced in"}
        | {"status": "not solved", "cost": math.nan, "extra_cost": math.nan, "builds": ""}
        for id, units in zip(case.ids("projects"), totals.tolist(), strict=True)
    }
    options = {"method": method, "seed": seed, "evaluations": evaluations, "time_limit": time_limit}

    def jobs() -> Iterator[tuple[str, Job]]:
        for id, row in rows.items():
            yield id, partial(_solve_changed, case, id, row["change"] == "left out", options)

    with (
        open_runner(workers, scheduler) as run,
        suppress(KeyboardInterrupt),
        closing(run(jobs())) as outcomes,
    ):
        for id, found in outcomes:
            failed = isinstance(found, Failure)
            rows[id] |= {"status": f"failed: {found.reason}"} if failed else found
    table = pd.DataFrame(list(rows.values()))
    return table.assign(extra_cost=table["cost"] - plan.cost)


def validate_appraisal(case: Case, workers: int | None, scheduler: str | None = None) -> None:
    validate_workers(workers, scheduler)
    if not case.ids("projects"):
        raise ValueError("the case has no projects to appraise; add a projects.csv to it")


def _solve_changed(case: Case, id: str, leave_out: bool, options: dict[str, Any]) -> dict[str, Any]:
    case = case.replace(scenarios=None)
    changed = case.with_values({f"{id}.units_max": 0}) if leave_out else _forced(case, id)
    plan, row = solve_one(changed, options)
    if not plan.feasible:
        return {"status": "impossible" if row["stopped"] == "impossible" else "no plan found"}
    builds = (f"{year} {name} x {units:.4g}" for year, name, units in plan.builds.to_numpy())
    status = "optimal" if row["stopped"] == "optimal" else "feasible"
    return {"status": status, "cost": plan.cost, "builds": "; ".join(builds)}


def _forced(case: Case, id: str) -> Case:
    """With a unit that starts in time to serve: a later one may cost nothing at all."""
    most, lead, latest = (
        case.values("projects", column)[0, case.ids("projects").index(id)]
        for column in ("units_max", "lead_years", "year_max")
    )
    taken, name = {*case.graph, *case.ids("pipes"), *case.ids("rules"), *case.ids("projects")}, "in"
    while name in taken:
        name += "!"
    rule = {"id": name, "of": id, "quantity": "units", "over": "horizon"}
    ruled = case.replace(rules=[*case.table("rules").to_dict("records"), rule])
    latest = min(latest, case.periods[-1][0] - lead)
    return ruled.with_values({f"{name}.min": min(most, 1) or 1, f"{id}.year_max": latest})
