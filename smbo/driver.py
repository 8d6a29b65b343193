"""`minimize`: one call that searches until a limit is reached."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from smbo.asktell import Seed
from smbo.checkpoint import StrPath
from smbo.evaluation import Problem, open_evaluator
from smbo.optimizer import Optimizer
from smbo.options import OPTIONS, Option, read_number, read_options
from smbo.run import Run, Status, read_limits, resume
from smbo.space import Space

EVALUATIONS_PER_VARIABLE = 10_000
POLISH_SHARE = 0.1


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    method: str = "adaptive",
    vectorized: bool = False,
    max_evaluations: int | None = None,
    target: float | None = None,
    seed: Seed = None,
    x0: ArrayLike | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    options: Mapping[str, Any] | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    categorical: ArrayLike | None = None,
    polish: bool = False,
    time_limit: float | None = None,
    workers: Any = 1,
    checkpoint: StrPath | None = None,
) -> OptimizeResult:
    """Minimize `fun` inside a box, without derivatives.

    Args:
        fun: Gives a point's cost, or the tuple `(cost, g)` with constraints g <= 0.
        bounds: A finite `(low, high)` for each variable, or a `scipy.optimize.Bounds`.
        method: "adaptive", or "classic" for SMBO as published.
        vectorized: `fun` and plain constraint functions take a batch (points, variables).
        max_evaluations: The most points to evaluate. With no limit given, adaptive takes 10,000
            a variable, and classic runs its generations.
        target: Stop once a feasible point costs no more than this.
        seed: The same seed gives the same search.
        x0: The first point evaluated, and the first centre.
        callback: Called with the result so far after each batch; True stops the search.
        options: The method's settings.
        constraints: Functions g(x) <= 0, or SciPy's constraint objects or dicts.
        integrality: True for each variable that takes whole numbers.
        categorical: True for each variable whose whole numbers name unordered choices.
        polish: Keep the end of the budget for a local search from the best point.
        time_limit: Seconds, after which no more evaluations are waited for.
        workers: A number of processes, a map-like function, an executor or a Dask client.
        checkpoint: A file to save the search in, and to resume from if it exists.

    Returns:
        The cheapest feasible point `x`, or else the least violating one, with its `fun`,
        `violation` and `feasible`. Ctrl-C returns it with `interrupted` set, and an exception
        from `fun` carries it as `smbo_result`.
    """
    problem = Problem(fun, constraints, vectorized)
    evaluations, seconds = read_limits(max_evaluations, time_limit)
    goal = read_number("target", None if target == -math.inf else target, Option(None, -math.inf))
    size = Space(bounds, integrality, categorical).size
    if method != "classic" and evaluations == seconds == math.inf:
        evaluations = EVALUATIONS_PER_VARIABLE * max(size, 1)
    searching = evaluations - _polish_evaluations(evaluations, size) if polish else evaluations
    if method == "classic":
        options = _fit_schedule(options, searching)
    fresh = Optimizer(
        bounds,
        method=method,
        seed=seed,
        x0=x0,
        options=options,
        integrality=integrality,
        categorical=categorical,
    )
    optimizer = resume(fresh, checkpoint, Optimizer.load)
    run, record = Run(optimizer, callback, checkpoint), optimizer._record

    def reached() -> bool:
        return goal is not None and record.feasible and record.cost <= goal

    with run.guarded(), open_evaluator(problem, workers) as evaluate:
        run.advance(evaluate, searching, seconds * (1 - POLISH_SHARE * bool(polish)), reached)
        stopped = run.status in (Status.TARGET, Status.CALLBACK)
        if polish and size and not stopped and math.isfinite(record.cost):
            # The checkpoint stays the search's own, so that a larger budget can continue it.
            run.save()
            run.path = None
            optimizer._begin_polish()
            if evaluations == math.inf:
                evaluations = record.nfev + _polish_evaluations(record.nfev, size)
            run.advance(evaluate, evaluations, seconds, reached)
    return run.result()


def _polish_evaluations(budget: float, size: int) -> int:
    """A tenth of the budget, or up to half if that is needed for twenty gradient steps."""
    if budget == math.inf:
        return 0
    return int(min(budget / 2, max(POLISH_SHARE * budget, 20 * (size + 3))))


def _fit_schedule(options: Mapping[str, Any] | None, evaluations: float) -> dict[str, Any]:
    """Classic's options, with the triangles narrowing over the budget unless told otherwise."""
    settings = read_options(OPTIONS["classic"], options)
    if evaluations < math.inf and (options or {}).get("generations") is None:
        settings["generations"] = math.ceil(evaluations / (settings["samples"] + 3))
    return settings
