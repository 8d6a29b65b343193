"""Adaptive SMBO on the paper case: over seeds, and in a race with CMA-ES on the same evaluator.

A racer stops within 0.01 % of the optimum. Seconds are CPU time.
"""

import argparse
import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import smbo
from smbo.bench.tasks import FEASIBLE, WATER_BEST_KNOWN
from smbo.triangle import Floats
from wss.bundled import example_path
from wss.files import read_case
from wss.paper.benchmark import paper_search
from wss.paper.problem import BoxProblem
from wss.solving import solve

EVALUATIONS = 200_000
# The peers take one number. Of the prices 3, 10 and 100 for a violation, this served modcma best.
PRICE = 100.0
RACE_SECONDS = 60
TARGET = WATER_BEST_KNOWN * 1.0001


class Meter:
    """Evaluates batches, and keeps the cheapest feasible cost."""

    def __init__(self, encoding: Any) -> None:
        self.encoding = encoding
        self.best, self.evaluations, self.seconds = math.inf, 0, 0.0
        self.began = time.process_time()

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        cost, g = self.encoding(points)
        self.best = min(self.best, cost[g.max(axis=1, initial=0) <= FEASIBLE].min(initial=math.inf))
        self.evaluations += len(points)
        self.seconds = time.process_time() - self.began
        return cost, g

    def penalized(self, unit_points: Floats) -> Floats:
        low, high = self.encoding.bounds.T
        cost, g = self(low + (high - low) * np.clip(unit_points, 0, 1))
        return cost + PRICE * np.maximum(g, 0).sum(axis=1)

    @property
    def done(self) -> bool:
        spent = self.evaluations >= EVALUATIONS or self.seconds >= RACE_SECONDS
        return bool(spent or self.best <= TARGET)


class OneNumber:
    """The published box problem in an encoding's place: cost and penalty summed, and no rows."""

    integrality = None

    def __init__(self) -> None:
        self.problem = BoxProblem(read_case(example_path("paper")))
        self.bounds = self.problem.bounds

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        return self.problem(points), np.empty((len(points), 0))


def run_smbo(meter: Meter, seed: int, **options: object) -> None:
    encoding = meter.encoding
    optimizer = smbo.Optimizer(
        encoding.bounds, seed=seed, integrality=encoding.integrality, options=options
    )
    while not meter.done:
        optimizer.tell(*meter(optimizer.ask()))


def run_pycma(meter: Meter, seed: int, population: int) -> None:
    import cma

    meter.began = time.process_time()
    options = {"bounds": [0, 1], "popsize": population, "seed": seed + 1, "verbose": -9}
    cma.fmin2(
        None,
        np.full(len(meter.encoding.bounds), 0.5),
        0.2,
        options | {"termination_callback": lambda _: meter.done},
        parallel_objective=lambda batch: meter.penalized(np.array(batch)).tolist(),
        restarts=9,
    )


def run_modcma(meter: Meter, seed: int, population: int) -> None:
    from modcma import c_maes

    meter.began = time.process_time()
    size = len(meter.encoding.bounds)
    c_maes.utils.set_seed(seed + 1)
    modules = c_maes.parameters.Modules()
    modules.active = True
    modules.bound_correction = c_maes.options.CorrectionMethod.MIRROR
    modules.restart_strategy = c_maes.options.RestartStrategy.RESTART
    box = {"x0": np.full(size, 0.5), "lb": np.zeros(size), "ub": np.ones(size)}
    settings = c_maes.parameters.Settings(
        size, modules, sigma0=0.2, lambda0=population, budget=10**9, **box
    )
    search = c_maes.ModularCMAES(c_maes.Parameters(settings))
    while not meter.done:
        # It calls its function point by point, so let it sample first and fill in the batch after.
        search.mutate(lambda _: 0.0)
        search.p.pop.f = meter.penalized(search.p.pop.X.T)
        search.select()
        search.recombine()
        search.adapt()


RACERS: dict[str, Callable[[Meter, int], None]] = {
    "smbo": run_smbo,
    "smbo, no gradient steps, population 100": partial(
        run_smbo, gradient_steps=False, population=100
    ),
    "pycma, default population": partial(run_pycma, population=15),
    "pycma, population 100": partial(run_pycma, population=100),
    "modcma, population 100": partial(run_modcma, population=100),
}


def report(name: str, meters: list[Meter]) -> None:
    gaps = [100 * (meter.best / WATER_BEST_KNOWN - 1) for meter in meters]
    seconds = [meter.seconds for meter in meters]
    print(
        f"{name}: {sum(meter.best <= TARGET for meter in meters)} of {len(meters)} reached; "
        f"gap median {statistics.median(gaps):.4f} %, worst {max(gaps):.4f} %; "
        f"median {statistics.median(meter.evaluations for meter in meters):,.0f} evaluations; "
        f"seconds median {statistics.median(seconds):.2f}, worst {max(seconds):.2f}",
        flush=True,
    )


def on_paper(encoding: Any, names: list[str], seeds: int) -> None:
    meters: dict[str, list[Meter]] = {name: [] for name in names}
    for seed in range(seeds):  # in turns, so that a change in the machine's load hits all alike
        for name in names:
            meters[name].append(Meter(encoding))
            RACERS[name](meters[name][-1], seed)
    for name in names:
        report(name, meters[name])


def over_seeds(seeds: int) -> None:
    case = read_case(example_path("paper"))
    plans = [solve(case, method="smbo", evaluations=EVALUATIONS, seed=n) for n in range(seeds)]
    gaps = [100 * (plan.cost / WATER_BEST_KNOWN - 1) for plan in plans]
    print(
        f"{sum(plan.feasible for plan in plans)} of {seeds} feasible; "
        f"gap median {statistics.median(gaps):.6f} %, worst {max(gaps):.6f} %"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("seeds", help="--method smbo on the paper case, on 30 seeds")
    race = parts.add_parser("race", help="the paper case to 0.01 %%, beside pycma and modcma")
    race.add_argument("--seeds", type=int, default=3)
    race.add_argument("--box", action="store_true", help="on the published penalized problem")
    arguments = parser.parse_args()
    if arguments.part == "seeds":
        over_seeds(30)
    elif arguments.box:
        on_paper(OneNumber(), ["smbo", "pycma, default population"], arguments.seeds)
    else:
        on_paper(paper_search(), [*RACERS], arguments.seeds)


if __name__ == "__main__":
    # Idle threads of the linear algebra would count as processor time.
    with threadpool_limits(1):
        main()
