"""`hedge`: the case's program on the tree of its scenarios, and then the comparisons."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from wss.case import Case
from wss.model.outcome import Outcome
from wss.model.state import Decisions
from wss.model.tree import Tree
from wss.options import validate_options
from wss.plan import Improvement, Run
from wss.solvers.budget import Budget
from wss.solvers.cycles import cancel_cycles
from wss.solvers.programme import drop_specks
from wss.solvers.tracker import Tracker, supervised
from wss.solving import run_method
from wss.studies.hedging.aim import MOST_RISK, Aim, aim_of, pursue
from wss.studies.hedging.comparisons import (
    NO_TIME,
    Rival,
    for_the_mean,
    tracker_for,
    with_foresight,
)
from wss.studies.hedging.result import Hedge
from wss.studies.hedging.stores import water_values
from wss.studies.scenarios import require_scenarios

_CURVE = (0.0, 0.25, 0.5, 0.75, 1.0)
# The hedge's own share of the time, once it has a feasible plan.
_OWN_SHARE = 0.65


def hedge(
    case: Case,
    *,
    risk: float = 0.0,
    curve: bool = False,
    method: str = "hybrid",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    progress: Callable[[Improvement], object] | None = None,
) -> Hedge:
    """Find one plan for all the case's scenarios, which decides only on what has been seen.

    It minimizes (1 − `risk`) × the mean cost + `risk` × the mean of the costliest tenth. With
    `curve`, other risks are solved too. `time_limit` (seconds) covers all the searches, and
    `evaluations` each one. Ctrl-C returns the best plan so far. The rest is as in `solve`.
    """
    validate_options(method, seed, evaluations, time_limit)
    require_scenarios(case)
    if not isinstance(risk, numbers.Real) or not 0 <= risk <= 1:
        raise ValueError(f"the risk must be a weight from 0 to 1, not {risk!r}")
    if (risk or curve) and method != "hybrid":
        raise ValueError(f"only the method 'hybrid' can weigh risk, not {method!r}")
    budget = Budget(time_limit)
    with supervised(budget):
        tree, risk = Tree.of(case), float(risk)
        aim, share = Aim(tree, risk), _OWN_SHARE / (1 + curve)
        tracker, run = _search(aim, budget, share, method, seed, evaluations, progress)
        assert tracker.best is not None
        foresight = mean = Rival(reason="no plan is feasible in every scenario")
        effort, points = evaluations or max(run.evaluations, 400), None
        if tracker.score.feasible:
            if curve:
                points = _curve(tracker, aim, _part(budget, 0.55), seed, evaluations)
            mean = Rival(reason=NO_TIME)
            if not budget.spent:
                mean = for_the_mean(aim, _part(budget, 0.5), seed, effort)
            if mean.decisions is not None:
                with tracker.stage("mean scenario"):
                    tracker.offer(mean.decisions)
            linear = run.stopped == "optimal" and "linear program" in {s.name for s in run.stages}
            foresight = with_foresight(aim, tracker.best, _part(budget, 0.85), seed, effort, linear)
        if budget.interrupted:
            run = replace(run, stopped=run.stopped if tracker.optimal else "interrupted")
            foresight, mean = (
                rival._replace(reason=rival.reason.replace(NO_TIME, "the run was interrupted"))
                for rival in (foresight, mean)
            )
        outcome = Outcome(aim, aim.simulator.run(tracker.best))
        values = water_values(outcome, tree, budget if tracker.score.feasible else None)
    run = replace(run, bound=tracker.bound, found_by=tracker.found_by)
    return Hedge(case, outcome, run, risk, foresight, mean, values, points)


def _part(budget: Budget, share: float) -> Budget:
    return Budget(share * budget.seconds_left, parent=budget)


def _search(
    aim: Aim,
    budget: Budget,
    share: float,
    method: str,
    seed: int,
    evaluations: int | None,
    progress: Callable[[Improvement], object] | None,
) -> tuple[Tracker, Run]:
    """The least expected cost, and from there the aim. A feasible plan may take all the time."""
    seconds, plain = max(budget.seconds_left, 1e-9), Aim(aim.tree) if aim.risk else aim

    def follow(step: Improvement) -> None:
        if first.score.feasible:
            first.time_limit = seconds * share * (0.4 if aim.risk else 1)
        if progress is not None:
            progress(step)

    first = Tracker(
        plain, evaluations=evaluations, time_limit=seconds, progress=follow, parent=budget
    )
    run = run_method(first, method, seed)
    assert first.best is not None
    if not (aim.risk and first.score.feasible):
        return first, run
    left = max(seconds * share - first.seconds, 0.3 * budget.seconds_left, 1e-9)
    tracker = Tracker(
        aim, evaluations=evaluations, time_limit=left, progress=progress, parent=budget
    )
    # The costliest tenth costs no less than the mean.
    tracker.raise_bound(-np.inf if first.bound is None else first.bound)
    pursue(tracker, aim, seed, [first.best])
    stopped = "optimal" if tracker.optimal else tracker.limit_reached()
    stopped = stopped or ("converged" if tracker.converged else "completed")
    cancel_cycles(tracker)
    drop_specks(tracker)
    second = tracker.record(method, seed, run.variables, stopped)
    return tracker, replace(
        second, evaluations=run.evaluations + second.evaluations, seconds=budget.seconds
    )


def _curve(
    hedged: Tracker, aim: Aim, budget: Budget, seed: int, evaluations: int | None
) -> pd.DataFrame:
    """The mean and the tail at several risks, each with the best of all the plans found."""
    assert hedged.best is not None
    plans: list[Decisions] = [hedged.best]
    solved, chances = {round(aim.risk, 5)}, aim.tree.chances
    others = [risk for risk in _CURVE if risk not in solved]
    for number, risk in enumerate(others):
        if not budget.spent:
            own = Aim(aim.tree, risk)
            tracker = tracker_for(own, budget, 1 / (len(others) - number), evaluations)
            pursue(tracker, own, seed, plans)
            plans.append(tracker.best or plans[0])
            solved.add(risk)
    with hedged.stage("risk curve"):
        for plan in plans[1:]:
            hedged.offer(plan)
    points = np.array([[aim_of(aim.costs_of(p), chances, end) for end in (0, 1)] for p in plans])
    risks = np.array(sorted(solved))
    weights = np.minimum(risks, MOST_RISK)
    mean, tail = points[(points @ [1 - weights, weights]).argmin(axis=0)].T
    return pd.DataFrame({"risk": risks, "mean": mean, "tail": tail})
