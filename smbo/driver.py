"""`minimize`: the loop that evaluates what an `Optimizer` asks for until a limit is reached."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from smbo.checkpoint import StrPath
from smbo.evaluation import Problem, join, open_evaluator
from smbo.optimizer import Optimizer, Seed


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
    """Minimize `fun` inside a box."""
    if polish or checkpoint:
        raise NotImplementedError("polish and checkpoint")
    optimizer = Optimizer(
        bounds,
        method=method,
        seed=seed,
        x0=x0,
        options=options,
        integrality=integrality,
        categorical=categorical,
    )
    record = optimizer._record
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    budget = max_evaluations or (
        10**15 if time_limit or method == "classic" else 10_000 * record.x.size
    )
    status = None
    with open_evaluator(Problem(fun, constraints, vectorized), workers) as evaluate:
        try:
            while status is None:
                optimizer.tell(*join(list(evaluate(optimizer.ask(int(budget) - record.nfev)))))
                if callback is not None and callback(optimizer._progress()):
                    status = 4
                elif target is not None and record.feasible and record.cost <= target:
                    status = 1
                elif optimizer._search.finished:
                    status = 0
                elif record.nfev >= budget:
                    status = 2
                elif time.monotonic() >= deadline:
                    status = 3
        except StopIteration:
            status = 4
        except KeyboardInterrupt:
            status = 5
    result = optimizer.result
    result.update(status=status, interrupted=status == 5)
    return result
