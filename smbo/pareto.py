"""`minimize_pareto`: the best trade-offs between several objectives."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from smbo import checkpoint as storage
from smbo.asktell import AskTell, Seed, private_generator
from smbo.evaluation import Problem, join, open_evaluator, widen
from smbo.options import PARETO_OPTIONS, read_options
from smbo.population import ParetoSearch
from smbo.record import violations
from smbo.run import Run, read_limits, resume
from smbo.selection import beats, choose, shortfalls
from smbo.space import Space
from smbo.triangle import Floats

GENERATIONS = 250


class ParetoOptimizer(AskTell):
    _search: ParetoSearch

    def __init__(
        self, space: Space, seed: Seed, x0: ArrayLike | None, options: Mapping[str, Any] | None
    ) -> None:
        settings, start = read_options(PARETO_OPTIONS, options), space.read_start(x0)
        super().__init__(space, "pareto", settings, seed, start)
        self._search = ParetoSearch(
            space,
            private_generator(seed),
            start,
            settings["population"],
            settings["constraint_tolerance"],
        )
        self._objectives = 0

    @property
    def result(self) -> OptimizeResult:
        search = self._search
        points, costs, g = search.points, search.costs, search.g
        if self._answers:
            points, costs, g = search.merged(search.batch[: self._told], *join(self._answers))
        shortfall = shortfalls(costs, g, search.tolerance)
        best = choose(costs, shortfall, search.population)
        feasible = bool((shortfall == 0).any())
        if feasible:
            best = best[shortfall[best] == 0]
            best = best[~beats(costs[best]).any(axis=0)]
            best = best[np.lexsort(costs[best].T[::-1])]
            message = "The best points so far."
        elif (least := shortfall.min(initial=math.inf)) < math.inf:
            best = best[:1]
            message = f"No feasible point was found; the least violation is {least:.3g}."
        else:
            best = best[:0]
            message = "No evaluation gave a finite value."
        return OptimizeResult(
            x=self._space.expand(points[best]),
            fun=costs[best],
            violation=violations(g[best]),
            feasible=feasible,
            success=feasible,
            message=message,
            nfev=self._nfev,
            nit=self._generations,
            nan_count=self._nan_count,
        )

    def _read_costs(self, costs: ArrayLike) -> Floats:
        values = np.array(costs, dtype=float)
        if not self._objectives and np.isfinite(values).any():
            if values.shape[1] < 2:
                raise ValueError("fun must return two or more objectives; for one, use minimize")
            self._objectives = values.shape[1]
        return widen(values, self._objectives) if self._objectives else values

    def _note(self, points: Floats, costs: Floats, g: Floats) -> None:
        """The elite and the unfinished batch already hold all that the result needs."""


def minimize_pareto(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    vectorized: bool = False,
    max_evaluations: int | None = None,
    seed: Seed = None,
    x0: ArrayLike | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    options: Mapping[str, Any] | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    categorical: ArrayLike | None = None,
    time_limit: float | None = None,
    workers: Any = 1,
    checkpoint: storage.StrPath | None = None,
) -> OptimizeResult:
    """Find points of a box at which no objective can fall without another rising.

    `fun` gives a point's objectives, or the tuple `(objectives, g)`. The other arguments are
    those of `minimize`; with no limit given, the search takes 250 evaluations for each point of
    `options["population"]`.

    Returns:
        `x` with shape (points, variables) and `fun` with shape (points, objectives), sorted by
        the first objective. If nothing is feasible, they hold the least violating point.
    """
    problem = Problem(fun, constraints, vectorized, several=True)
    evaluations, seconds = read_limits(max_evaluations, time_limit)
    optimizer = resume(
        ParetoOptimizer(Space(bounds, integrality, categorical), seed, x0, options),
        checkpoint,
        lambda path: storage.read(path, ParetoOptimizer, (Space, ParetoSearch)),
    )
    if evaluations == seconds == math.inf:
        evaluations = GENERATIONS * optimizer._search.population
    run = Run(optimizer, callback, checkpoint)
    with run.guarded(), open_evaluator(problem, workers) as evaluate:
        run.advance(evaluate, evaluations, seconds)
    return run.result()
