"""`operate`: what a case costs when it is run one period at a time, without foresight."""

from __future__ import annotations

import math
import numbers
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from wss.case import Case
from wss.case.case import require_case
from wss.case.plan_rows import units_of
from wss.files.reading import PathLike
from wss.model.evaluator import Evaluator
from wss.model.state import Decisions
from wss.options import validate_options
from wss.plan import Plan, plan_of
from wss.results import read_plan
from wss.solvers.tracker import OPTIMALITY
from wss.studies.futures import Future, future_of, futures_summary, futures_table
from wss.studies.operating.comparison import FORESIGHT, GUIDE, NO_GUIDE, figures
from wss.studies.operating.foresight import foresee
from wss.studies.operating.guide import Guide, read_guide, stores_of
from wss.studies.operating.living import Life, Terms, dearest_water, futures_of, gather
from wss.studies.operating.outlook import batches
from wss.studies.operating.output import check_output, write_operation
from wss.studies.operating.tuning import Objective, Progress, Tuning
from wss.studies.runners import Runner, open_runner, validate_workers

EVALUATIONS = 1000
_CHECKPOINTS = "checkpoints"
# Pipes times the windows' steps. With fewer, sending a job to a worker takes longer than the job.
_FEW_CELLS = 1000
# A failure costs this many times the dearest water, so that it never pays.
_FAILURE = 2.0
# Of a time limit: the most for the plans with foresight, and the least kept back from tuning.
_FORESIGHT_SHARE, _SPARE = 0.25, 0.1


@dataclass
class Operation:
    """How each scenario went. Get one from `operate`.

    `ways` holds the plans under "no guide", and where there are any, "guide" and "foresight".
    """

    case: Case
    look_ahead: int
    failure_cost: float
    chances: dict[str, float]
    ways: dict[str, list[Plan]] = field(default_factory=dict)
    #: id, season, target and price; None without a guide.
    guide: pd.DataFrame | None = None
    #: The record of the search, if the guide was tuned.
    tuning: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Operation: {self.summary['status']}, {self.cost:.6g} {self.case.money_unit}>"

    @cached_property
    def plans(self) -> dict[str, Plan]:
        """What was done in each scenario, under the guide if there is one."""
        return dict(zip(self.chances, self.ways.get(GUIDE) or self.ways[NO_GUIDE], strict=True))

    @cached_property
    def _futures(self) -> list[Future]:
        return [future_of(name, self.chances[name], plan) for name, plan in self.plans.items()]

    @property
    def cost(self) -> float:
        """The expected cost, without the guide's charges or any price on failures."""
        return sum(self.chances[name] * plan.cost for name, plan in self.plans.items())

    @property
    def table(self) -> pd.DataFrame:
        """Each scenario's probability, status, cost and shortage."""
        return futures_table(self._futures)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """Each limit that was broken, by scenario and period."""
        failed = {name: plan for name, plan in self.plans.items() if not plan.feasible}
        tables = {
            n: plan.violations for n, plan in (failed or dict([*self.plans.items()][:1])).items()
        }
        return pd.concat(tables, names=["scenario"]).reset_index(0).reset_index(drop=True)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A row for each way: its cost, and how often, how long and how deep its shortages are."""
        chance = pd.Series(self.chances).to_numpy()
        ways = [way for way in (NO_GUIDE, GUIDE, FORESIGHT) if way in self.ways]
        rows = [figures(self.ways[way], chance, self.failure_cost) for way in ways]
        return pd.DataFrame(rows, pd.Index(ways, name="way"))

    @property
    def gap_closed(self) -> float | None:
        """The guide's saving as a share of foresight's, with failures priced; None with no gap."""
        if len(costs := self.comparison["cost_with_failures"]) < 3:
            return None
        plain, guided, foreseen = costs
        gap = plain - foreseen
        return (plain - guided) / gap if gap > OPTIMALITY * abs(plain) else None

    @property
    def summary(self) -> dict[str, Any]:
        return futures_summary(self._futures) | {
            "look_ahead": self.look_ahead,
            "failures": len(self.failures),
            "failure_cost": self.failure_cost,
            "comparison": self.comparison.to_dict("index"),
            "gap_closed": self.gap_closed,
            "tuning": self.tuning,
            "notes": self.notes,
        }


def operate(
    case: Case,
    out: PathLike | None = None,
    *,
    look_ahead: int | None = None,
    guide: pd.DataFrame | PathLike | None = None,
    tune: bool = False,
    training: Case | None = None,
    projects: Plan | PathLike | None = None,
    compare: bool = False,
    failure_cost: float | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Operation:
    """Live through each scenario, or through the case's own values if it has none.

    Each period is planned with `look_ahead` periods in view (one year by default): its own true
    values, and the case's after it. Only the `projects` of that plan are built. `compare` adds
    the plans without a guide and with foresight.

    `tune` searches for the guide among `evaluations` candidates, on the scenarios of `training`
    or else on the case's own, with each volume by which a limit is broken at `failure_cost`. It
    calls `progress(candidates, least cost)`, and with `out` it resumes where it was stopped.
    `workers` and `scheduler` are as in `solve_scenarios`, but the default is this process.
    """
    began = time.time()
    validate_options("hybrid", seed, evaluations, time_limit)
    _validate(case, look_ahead, guide, tune, training, failure_cost, evaluations)
    validate_workers(workers or None, scheduler)
    a_year = max(Counter(year for year, _ in case.periods).values())
    look_ahead = min(int(look_ahead or a_year), len(case.periods))
    steer = None if guide is None else read_guide(case, guide)
    folder = None if out is None else check_output(case, out, guide)
    dearest = dearest_water(case)
    failure_cost = _FAILURE * dearest if failure_cost is None else float(failure_cost)
    dearest = max(_FAILURE * dearest, failure_cost, steer.price.max(initial=0) if steer else 0)
    terms = Terms(look_ahead, int(seed), float(dearest), _units(case, projects))
    limit = time_limit or math.inf
    names, futures, chance = futures_of(case)
    result = Operation(
        case, look_ahead, failure_cost, dict(zip(names, chance.tolist(), strict=True))
    )

    cells = len(case.ids("pipes")) * len(case.periods) * look_ahead * len(futures)
    if workers is None and scheduler is None and cells < _FEW_CELLS and not case.has_quality:
        workers = 0

    with threadpool_limits(1), open_runner(workers, scheduler) as run:
        live = partial(_live, run, case, futures, terms, began + limit)
        if steer is not None:
            result.ways[GUIDE] = live(steer)
        if steer is None:
            result.ways[NO_GUIDE] = live(Guide.none(case))
        elif compare:
            with suppress(TimeoutError):
                result.ways[NO_GUIDE] = live(Guide.none(case))
        living = time.time() - began
        if compare:
            with suppress(TimeoutError):
                deadline = min(time.time() + _FORESIGHT_SHARE * limit, began + limit)
                result.ways[FORESIGHT] = foresee(run, futures, terms, deadline)
        if tune:
            objective = Objective(training or case, terms, failure_cost)
            tuning = Tuning(objective, run, folder and folder / _CHECKPOINTS, progress)
            deadline = began + (1 - _SPARE) * limit - 2 * living
            steer, cost, spent = tuning.search(evaluations or EVALUATIONS, deadline)
            if not spent:
                raise TimeoutError("the time limit left no time to try a guide; allow more")
            result.ways[GUIDE] = live(steer)
            result.tuning = {"evaluations": spent, "cost": cost, "in_sample": training is None}
            result.tuning["scenarios"] = len(objective.case.scenario_names) or 1
    result.guide = None if steer is None else steer.table(case)
    result.notes = _notes(result, compare)
    if folder is not None:
        write_operation(result, folder, guide, {"seed": int(seed), "seconds": time.time() - began})
    return result


def _validate(
    case: Case,
    look_ahead: int | None,
    guide: object,
    tune: bool,
    training: Case | None,
    failure_cost: float | None,
    evaluations: int | None,
) -> None:
    require_case(case)
    require_case(case if training is None else training)
    if look_ahead is not None and (not isinstance(look_ahead, numbers.Integral) or look_ahead < 1):
        raise ValueError(f"the look-ahead must be 1 or more whole periods, not {look_ahead!r}")
    if failure_cost is not None and not 0 <= failure_cost < math.inf:
        raise ValueError(f"the failure cost must be a price of at least 0, not {failure_cost!r}")
    if tune and guide is not None:
        raise ValueError("give a guide or tune one, not both")
    if not tune and (training is not None or evaluations is not None):
        raise ValueError("evaluations and training are for tuning; add --tune, or tune=True")
    if tune and not stores_of(case):
        raise ValueError("the case has no reservoir or aquifer, so there is no guide to tune")
    if training is not None and training.replace(scenarios=None) != case.replace(scenarios=None):
        raise ValueError("training must be the same case with other scenarios")


def _units(case: Case, plan: Plan | PathLike | None) -> list[list[float]]:
    if plan is None:
        return units_of(case, None).T.tolist()
    if not case.ids("projects"):
        raise ValueError("the case has no projects to take from a plan")
    plan = plan if isinstance(plan, Plan) else read_plan(case, plan)
    broken = plan.violations[plan.violations["id"].isin(case.ids("projects"))]
    if len(broken):
        id, limit = broken.iloc[0][["id", "limit"]]
        raise ValueError(f'the plan cannot be built: project "{id}" breaks its {limit} limit')
    return units_of(case, plan.builds).T.tolist()


def _decide(
    case: Case, futures: list[Case], terms: Terms, guide: Guide, deadline: float
) -> Decisions:
    return Life(case, futures, terms).decide(guide, deadline)


def _live(
    run: Runner, case: Case, futures: list[Case], terms: Terms, deadline: float, guide: Guide
) -> list[Plan]:
    groups = batches(case, futures, terms.look_ahead)
    jobs = [partial(_decide, case, [futures[n] for n in g], terms, guide, deadline) for g in groups]
    try:
        found = gather(run, jobs)
    except TimeoutError:
        raise TimeoutError(
            "the time limit ended before the last period; allow more time, or take a shorter "
            "look-ahead or fewer scenarios"
        ) from None
    plans = {
        number: plan_of(Evaluator(futures[number]), Decisions(*(d[:, i].copy() for d in decisions)))
        for group, decisions in zip(groups, found, strict=True)
        for i, number in enumerate(group)
    }
    return [plans[number] for number in range(len(futures))]


def _notes(result: Operation, compare: bool) -> list[str]:
    notes = []
    if result.tuning and result.tuning["in_sample"]:
        notes.append(
            "This result is in-sample: the guide was tuned on these very scenarios, and may do "
            "worse in others."
        )
    elif result.tuning:
        notes.append(
            f"The guide was tuned on {result.tuning['scenarios']:,} other futures, and has not "
            "seen those that are reported."
        )
    if result.case.ids("projects") and not any(len(plan.builds) for plan in result.plans.values()):
        notes.append("No project is built. To build some, name a plan with --projects.")
    if compare and (missing := [way for way in (NO_GUIDE, FORESIGHT) if way not in result.ways]):
        notes.append(f"The time limit left out the plans with {' and with '.join(missing)}.")
    return notes
