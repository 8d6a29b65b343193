"""`solve`: one call from a case to its least-cost plan."""

from __future__ import annotations

import math
import numbers
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from wss.case import Case
from wss.model.bounds import search_ceilings
from wss.plan import ConstraintFunction, CostFunction, Improvement, Plan, make_judge, plan_of
from wss.solvers.circling import cancel_circling
from wss.solvers.search import run_adaptive, run_classic
from wss.solvers.tracker import Tracker

METHODS = ("hybrid", "smbo", "smbo-classic", "ipopt")
# While no plan is feasible, this share of the budget is kept for finding the closest one.
_RELAXATION_SHARE = 0.2
_ENDLESS = 500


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

    `evaluations` counts simulated plans, LPs and Ipopt iterations. `extra_cost(plan)` adds M$,
    and each of `constraints` returns values that must be at most 0. `progress` is called with
    each improvement.
    """
    validate_options(method, seed, evaluations, time_limit)
    tracker = Tracker(
        make_judge(case, extra_cost, constraints),
        evaluations=evaluations,
        time_limit=time_limit,
        progress=progress,
    )
    if method == "ipopt" and tracker.judge.own_terms is not None:
        raise ValueError("Ipopt cannot see extra_cost or constraints; use 'hybrid' or 'smbo'")
    with supervised(tracker):
        if method in ("smbo", "smbo-classic"):
            variables = (run_adaptive if method == "smbo" else run_classic)(tracker, seed)
            stopped = tracker.limit_reached() or "completed"
        else:
            variables, stopped = _solve_with_model(tracker, method, seed)
        if method != "smbo-classic":
            cancel_circling(tracker)
    assert tracker.best is not None
    _refuse_endless_profit(tracker)
    run = tracker.record(method, int(seed), variables, stopped)
    return plan_of(tracker.judge, tracker.best, run)


def _solve_with_model(tracker: Tracker, method: str, seed: int) -> tuple[int, str]:
    """Run a method that needs Pyomo and casadi. Return its variables and why it stopped."""
    from wss.diagnosis import closest_plan
    from wss.diagnosis.proof import unreachable_limit
    from wss.solvers.hybrid import run_hybrid
    from wss.solvers.multistart import run_ipopt

    tracker.impossible = unreachable_limit(tracker.judge.network) is not None
    with tracker.keeping_back(_RELAXATION_SHARE):
        variables = (run_hybrid if method == "hybrid" else run_ipopt)(tracker, seed)
        stopped = tracker.limit_reached()
    if not tracker.score.feasible:
        tracker.impossible = False
        with tracker.stage("relaxation"):
            if (closest := closest_plan(tracker, seed)) is not None:
                tracker.offer(closest, insist=True)
        if tracker.score.feasible and method == "hybrid" and not tracker.should_stop():
            run_hybrid(tracker, seed)
        stopped = tracker.limit_reached() or (None if tracker.score.feasible else stopped)
    return variables, stopped or ("converged" if tracker.converged else "completed")


def _refuse_endless_profit(tracker: Tracker) -> None:
    """With a negative price, a flow far beyond any use means that no plan is cheapest."""
    net = tracker.judge.network
    if tracker.best is None or not (net.has_revenue and tracker.score.feasible):
        return
    endless = (tracker.best.flow > _ENDLESS * (search_ceilings(net).flow + 1)).any(axis=1)
    if endless.any():
        pipe = net.pipe_ids[endless.argmax()]
        raise ValueError(
            f'the cost has no floor: with a negative unit_cost, pipe "{pipe}" '
            "earns more the more it carries; give it a flow_max"
        )


def validate_options(
    method: str, seed: int, evaluations: int | None, time_limit: float | None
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


@contextmanager
def supervised(tracker: Tracker) -> Iterator[None]:
    """Run on one thread, so that sums repeat exactly, and let Ctrl-C stop the tracker's run.

    A second Ctrl-C raises as usual. A program's own handler is left in place.
    """

    def interrupt(*_: object) -> None:
        tracker.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        with threadpool_limits(1):
            yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
