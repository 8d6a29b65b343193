"""The optimizers under test. Each gets whole batches evaluated, and otherwise its defaults."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from smbo import minimize
from smbo.bench.meter import Meter
from smbo.problems.extras import require


class Method(NamedTuple):
    label: str
    search: Callable[[Meter, np.random.Generator], None]
    modules: tuple[str, ...] = ()

    def load(self) -> None:
        """Import the peer now, so that a missing one is found early and imports are not timed."""
        with warnings.catch_warnings(action="ignore"):
            for module in self.modules:
                require(module, "bench")


def _smbo(meter: Meter, rng: np.random.Generator, **settings: Any) -> None:
    task = meter.task
    result = minimize(
        meter,
        task.bounds,
        vectorized=True,
        max_evaluations=task.budget - meter.evaluations,
        target=task.target,
        seed=rng,
        **settings,
    )
    # minimize returns its best point on Ctrl-C, but half a run is no benchmark result.
    if result.interrupted:
        raise KeyboardInterrupt


def _classic(meter: Meter, rng: np.random.Generator) -> None:
    task = meter.task
    sizes = {"samples": task.generation_size - 3, "generations": task.generations}
    _smbo(meter, rng, method="classic", options=sizes | task.classic_options)


def _pycma(meter: Meter, rng: np.random.Generator) -> None:
    """IPOP-CMA-ES in the unit cube, from uniform starts with a step of a quarter of the range."""
    import cma

    low, high = meter.task.bounds.T
    cma.fmin2(
        None,
        lambda: rng.random(len(low)),
        0.25,
        {
            "bounds": [0, 1],
            "seed": int(rng.integers(1, 2**31)),
            "termination_callback": lambda _: meter.done,
            "maxfevals": meter.task.budget,
            "verbose": -9,
        },
        parallel_objective=lambda batch: meter(low + (high - low) * np.array(batch)).tolist(),
        restarts=9,
    )


def _differential_evolution(meter: Meter, rng: np.random.Generator) -> None:
    differential_evolution(
        lambda columns: meter(columns.T),
        meter.task.bounds,
        maxiter=meter.task.budget,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=rng,
        callback=lambda intermediate_result: meter.done,
    )


def _genetic_algorithm(meter: Meter, rng: np.random.Generator) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    class Metered(Problem):
        def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"] = meter(x)

    low, high = meter.task.bounds.T
    algorithm = GA(pop_size=meter.task.generation_size)
    algorithm.setup(
        Metered(n_var=len(low), xl=low, xu=high),
        termination=NoTermination(),
        seed=int(rng.integers(2**31)),
    )
    while algorithm.has_next() and not meter.done:
        algorithm.next()


METHODS = {
    "classic": Method("classic", _classic),
    "adaptive": Method("adaptive", _smbo),
    "pycma": Method("pycma", _pycma, ("cma",)),
    "de": Method("SciPy DE", _differential_evolution),
    "ga": Method("pymoo GA", _genetic_algorithm, ("pymoo.algorithms.soo.nonconvex.ga",)),
}
