"""Calling the user's function and constraints on a batch, here or on workers."""

import multiprocessing
import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from smbo.triangle import Floats

Answer = tuple[Floats, Floats]
Mapper = Callable[[Callable[[Floats], Answer], list[Floats]], Iterable[Answer]]


class Constraint:
    """Any accepted form of constraint, as the rows g <= 0 of low <= fun(x) <= high."""

    def __init__(self, given: Any, vectorized: bool) -> None:
        self.fun: Any = None
        self.matrix: Any = None
        self.args: tuple[Any, ...] = ()
        # SciPy's objects keep SciPy's convention of one point a call.
        self.vectorized = vectorized and callable(given)
        if isinstance(given, LinearConstraint | NonlinearConstraint | Bounds):
            self.low, self.high = given.lb, given.ub
            self.matrix, self.fun = getattr(given, "A", None), getattr(given, "fun", None)
        elif isinstance(given, dict) and given.get("type") in ("eq", "ineq") and "fun" in given:
            self.low, self.high = 0.0, 0.0 if given["type"] == "eq" else np.inf
            self.fun, self.args = given["fun"], tuple(given.get("args", ()))
        elif callable(given):
            self.low, self.high, self.fun = -np.inf, 0.0, given
        else:
            raise TypeError(
                "a constraint must be a function g(x) <= 0, a LinearConstraint, a "
                f"NonlinearConstraint, a Bounds or a SciPy constraint dict; got {given!r}"
            )
        if np.any(np.greater(self.low, self.high)):
            raise ValueError("a constraint's lower limit is above its upper limit")

    def __call__(self, points: Floats) -> Floats:
        if self.vectorized:
            values = _as_rows(self.fun(points.copy()), len(points), "a vectorized constraint")
        elif self.fun is not None:
            values = np.array([np.ravel(self.fun(x.copy(), *self.args)) for x in points], float)
        elif self.matrix is None:
            values = points
        elif self.matrix.shape[1] == points.shape[1]:
            # Point by point, so that rounding does not depend on how a batch was split.
            values = np.array([np.ravel(self.matrix @ x) for x in points])
        else:
            raise ValueError(
                f"a LinearConstraint has {self.matrix.shape[1]} columns for "
                f"{points.shape[1]} variables"
            )
        size = values.shape[1]
        if {np.size(self.low), np.size(self.high)} - {1, size}:
            raise ValueError(f"a constraint gave {size} values, which do not match its limits")
        low, high = np.broadcast_to(self.low, size), np.broadcast_to(self.high, size)
        below, above = np.isfinite(low), np.isfinite(high)
        return np.hstack([low[below] - values[:, below], values[:, above] - high[above]])


class Problem:
    """The function and its constraints as one picklable call from points to (costs, g)."""

    def __init__(
        self, fun: Callable[..., Any], constraints: Any, vectorized: bool, several: bool = False
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable; got {fun!r}")
        if not isinstance(constraints, list | tuple):
            constraints = () if constraints is None else (constraints,)
        self.fun, self.vectorized, self.several = fun, vectorized, several
        self.constraints = [Constraint(given, vectorized) for given in constraints]

    def __call__(self, points: Floats) -> Answer:
        """Evaluate a batch, which is a single point unless the function is vectorized."""
        count = len(points)
        given = points.copy() if self.constraints else points  # fun may overwrite its argument
        try:
            costs, g = self._split(self.fun(given if self.vectorized else given[0]))
        except StopIteration as error:  # it would pass for the end of the batch
            raise RuntimeError("fun raised StopIteration") from error
        if costs is None:
            raise TypeError("fun returned None instead of a cost")
        costs = np.array(costs, dtype=float)
        if self.several:
            costs = _as_rows(costs, count, "fun") if self.vectorized else costs.reshape(1, -1)
        elif costs.shape in ((count,), (count, 1)) or (count == 1 and costs.size == 1):
            costs = costs.reshape(count)
        elif self.vectorized:
            raise ValueError(
                f"a vectorized fun must return costs of shape ({count},) for a batch of shape "
                f"{points.shape}, one for each row; got {costs.shape}"
            )
        else:
            raise ValueError(
                f"fun must return one cost, or a tuple (cost, g); got shape {costs.shape}"
            )
        if g is None:
            g = np.empty((count, 0))
        elif self.vectorized:
            g = _as_rows(g, count, "the g of a vectorized fun")
        else:
            g = np.array(g, dtype=float).reshape(1, -1)
        if self.constraints:
            g = np.hstack([g, *(constraint(points) for constraint in self.constraints)])
        return costs, g

    def _split(self, answer: Any) -> tuple[Any, Any]:
        if not isinstance(answer, tuple):
            return answer, None
        if self.several and np.ndim(answer[0]) == int(self.vectorized):
            return np.stack(answer, axis=-1), None  # a plain tuple of objectives
        if len(answer) != 2:
            raise ValueError(f"fun returned a tuple of {len(answer)}; expected (cost, g)")
        return answer[0], answer[1]


def _as_rows(values: Any, count: int, source: str) -> Floats:
    rows = np.asarray(values, dtype=float)
    if rows.shape == (count,):
        return rows[:, None]
    if rows.ndim != 2 or len(rows) != count:
        raise ValueError(
            f"{source} must give shape ({count}, m) for {count} points; got {rows.shape}"
        )
    return rows


def join(answers: list[Answer]) -> Answer:
    """One answer from those for the parts of a batch."""
    if len(answers) == 1:
        return answers[0]
    costs, g = zip(*answers, strict=True)
    # A failed evaluation may return a bare NaN or infinity, whatever the others return.
    if costs[0].ndim == 2:
        objectives = max(part.shape[1] for part in costs)
        costs = tuple(widen(part, objectives) for part in costs)
    rows = max(part.shape[1] for part in g)
    return np.concatenate(costs), np.concatenate([pad(answer, rows)[1] for answer in answers])


def widen(costs: Floats, objectives: int) -> Floats:
    """Costs with that many objectives, repeated if the evaluation failed and gave only one."""
    if costs.shape[1] == objectives:
        return costs
    if costs.shape[1] > 1 or np.isfinite(costs).any():
        raise ValueError(
            f"fun gave {objectives} objectives at one point, {costs.shape[1]} at another"
        )
    return np.repeat(costs, objectives, axis=1)


def pad(answer: Answer, rows: int) -> Answer:
    """The answer with `rows` constraints, filled in if the evaluation failed and gave fewer."""
    costs, g = answer
    if g.shape[1] == rows:
        return answer
    if np.isfinite(costs).any():
        raise ValueError(f"fun gave {rows} constraint values at one point, {g.shape[1]} at another")
    return costs, np.full((len(costs), rows), np.inf)


class Evaluator:
    """Splits a batch into tasks, and yields their answers in order as they arrive."""

    def __init__(self, problem: Problem, mapper: Mapper, parts: int) -> None:
        self.problem, self.mapper, self.parts = problem, mapper, parts

    def __call__(self, points: Floats) -> Iterable[Answer]:
        if not self.problem.vectorized:
            tasks = list(points[:, None])
        elif self.parts == 1:
            tasks = [points]
        else:
            tasks = np.array_split(points, min(self.parts, len(points)))
        return self.mapper(self.problem, tasks)


@contextmanager
def open_evaluator(problem: Problem, workers: Any) -> Iterator[Evaluator]:
    """Start the workers if they are given as a count. A user's own are never shut down."""
    cores = os.cpu_count() or 1
    if hasattr(workers, "gather") and hasattr(workers, "map"):  # a Dask client

        def on_cluster(call: Callable[[Floats], Answer], tasks: list[Floats]) -> Iterable[Answer]:
            return (future.result() for future in workers.map(call, tasks, pure=False))

        yield Evaluator(problem, on_cluster, max(1, sum(workers.nthreads().values())))
    elif hasattr(workers, "map"):
        yield Evaluator(problem, workers.map, cores)
    elif callable(workers):
        yield Evaluator(problem, workers, cores)
    elif not isinstance(workers, int | np.integer) or not (workers >= 1 or workers == -1):
        raise ValueError(
            "workers must be a count of at least 1, -1 for all cores, a map-like function or an "
            f"executor; got {workers!r}"
        )
    elif workers == 1:
        yield Evaluator(problem, map, 1)
    else:
        count = cores if workers == -1 else int(workers)
        pool = _pool_for(problem)(count, initializer=_adopt, initargs=(problem,))
        futures: list[Any] = []

        def on_pool(_: object, tasks: list[Floats]) -> Iterable[Answer]:
            futures[:] = (pool.submit(_call_adopted, task) for task in tasks)
            return (future.result() for future in futures)

        try:
            yield Evaluator(problem, on_pool, count)
        finally:
            for future in futures:
                future.cancel()
            pool.shutdown()


def _pool_for(problem: Problem) -> Any:
    """A fork needs no pickling. Otherwise loky's pool sends lambdas and closures too."""
    if multiprocessing.get_start_method() != "fork":
        import cloudpickle
        import loky

        # What cannot be sent by value may still be found by name, as the standard pool does.
        with suppress(pickle.PicklingError, TypeError, ValueError):
            cloudpickle.dumps(problem)
            return loky.ProcessPoolExecutor
    return ProcessPoolExecutor


_adopted: list[Problem] = []  # filled only in worker processes


def _adopt(problem: Problem) -> None:
    _adopted[:] = [problem]


def _call_adopted(points: Floats) -> Answer:
    return _adopted[0](points)
