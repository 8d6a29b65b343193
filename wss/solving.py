"""`solve`: one call from a case to its least-cost plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from wss.analysis.diagnosis.closest import closest_plan
from wss.case import Case
from wss.model.build import ceilings
from wss.model.outcome import Outcome
from wss.options import validate_options
from wss.plan import (
    ConstraintFunction,
    CostFunction,
    Improvement,
    Plan,
    Run,
    make_evaluator,
    plan_of,
)
from wss.solvers.cycles import cancel_cycles
from wss.solvers.descent import FAR
from wss.solvers.exact import NoWater
from wss.solvers.hybrid import run_hybrid
from wss.solvers.multistart import run_ipopt
from wss.solvers.programme import drop_specks
from wss.solvers.tracker import Tracker, supervised

# While no plan is feasible, the rest of the budget is kept for finding the closest one.
_SEARCH_SHARE = 0.8


def solve(
    case: Case,
    *,
    method: str = "hybrid",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    extra_cost: CostFunction | None = None,
    constraints: ConstraintFunction | Sequence[ConstraintFunction] = (),
    progress: Callable[[Improvement], object] | None = None,
) -> Plan:
    """Find the least-cost plan, or the least-violating one if none is feasible.

    The same seed gives the same plan, unless `time_limit` (seconds) cuts the run short. Ctrl-C
    ends the search and returns the best plan so far, with `run.stopped == "interrupted"`.

    `evaluations` counts simulated plans, LPs and Ipopt iterations. `extra_cost(plan)` adds money,
    and each of `constraints` returns values that must be at most 0. `progress` is called with
    each improvement.
    """
    validate_options(method, seed, evaluations, time_limit)
    tracker = Tracker(
        make_evaluator(case, extra_cost, constraints),
        evaluations=evaluations,
        time_limit=time_limit,
        progress=progress,
    )
    if method == "ipopt" and tracker.evaluator.own_terms is not None:
        raise ValueError("Ipopt cannot see extra_cost or constraints; use 'hybrid' or 'smbo'")
    run = run_method(tracker, method, seed)
    assert tracker.best is not None
    return plan_of(tracker.evaluator, tracker.best, run)


def run_method(tracker: Tracker, method: str, seed: int) -> Run:
    """Leave the method's best plan, or the closest one, in the tracker."""
    with supervised(tracker):
        if method in ("smbo", "smbo-classic"):
            from wss.solvers.population import run_adaptive, run_classic

            variables = (run_adaptive if method == "smbo" else run_classic)(tracker, seed)
            stopped = tracker.limit_reached() or "completed"
        else:
            variables, stopped = _solve_program(tracker, method, seed)
        _keep_stores_above_empty(tracker)
        if method != "smbo-classic":
            cancel_cycles(tracker)
            drop_specks(tracker)
    _refuse_endless_profit(tracker)
    return tracker.record(method, int(seed), variables, stopped)


def _solve_program(tracker: Tracker, method: str, seed: int) -> tuple[int, str]:
    """Run a method on the case's program. Return its variables and why it stopped."""
    tracker.share, variables = _SEARCH_SHARE, 0
    with suppress(NoWater):
        variables = (run_hybrid if method == "hybrid" else run_ipopt)(tracker, seed)
    stopped, tracker.share = tracker.limit_reached(), 1.0
    if not tracker.score.feasible:
        with tracker.stage("closest plan"):
            impossible = closest_plan(tracker, seed)
        if tracker.score.feasible and method == "hybrid" and not tracker.spent:
            variables = run_hybrid(tracker, seed)
        stopped = tracker.limit_reached() or (None if tracker.score.feasible else stopped)
        stopped = "impossible" if impossible and not tracker.interrupted else stopped
    if tracker.optimal and not tracker.interrupted:
        return variables, "optimal"
    return variables, stopped or ("converged" if tracker.converged else "completed")


def _keep_stores_above_empty(tracker: Tracker) -> None:
    """A plan that takes water which is not there is no answer, however little else it breaks."""
    evaluator = tracker.evaluator
    if tracker.best is not None and not tracker.score.feasible:
        outcome = Outcome(evaluator, evaluator.simulator.run(tracker.best))
        if (outcome.stored < -evaluator.network.speck).any():
            with tracker.stage("closest plan"):
                tracker.offer(evaluator.at_rest(), insist=True)


def _refuse_endless_profit(tracker: Tracker) -> None:
    """With a negative price, a flow far beyond any use means that no plan is cheapest."""
    net = tracker.evaluator.network
    if tracker.best is None or tracker.bound is not None or not tracker.score.feasible:
        return
    if not ((net.by_node("unit_cost") < 0).any() or (net.get("pipes", "unit_cost") < 0).any()):
        return
    usual = ceilings(tracker.evaluator)["flow"] + net.volume
    if (endless := (np.abs(tracker.best.flow) > FAR * usual / 10).any(axis=1)).any():
        pipe = net.pipe_ids[endless.argmax()]
        raise ValueError(
            f'the cost has no floor: with a negative unit_cost, pipe "{pipe}" '
            "earns more the more it carries; give it a flow_max"
        )
