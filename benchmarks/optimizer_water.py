"""Adaptive SMBO on water cases: over seeds, and in a race with CMA-ES on the same evaluator.

A run ends on reaching its gap, since the best cost never rises. Seconds are CPU time.
"""

import argparse
import csv
import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import smbo
from smbo.bench.tasks import FEASIBLE, WATER_BEST_KNOWN
from smbo.triangle import Floats
from wss.benchmark import paper_search
from wss.files import read_case
from wss.model.encoding import Encoding
from wss.model.judge import Judge

EVALUATIONS = 200_000
# The peers take one number. Of the prices 3, 10 and 100 for a violation, this served modcma best.
PRICE = 100.0
RACE_SECONDS = 60


class Meter:
    """Evaluates batches, and keeps the cheapest feasible cost."""

    def __init__(self, encoding: Encoding, target: float, evaluations: float, seconds: float):
        self.encoding, self.target, self.limits = encoding, target, (evaluations, seconds)
        self.best, self.evaluations, self.seconds = math.inf, 0, 0.0
        self.began = time.process_time()

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        cost, g = self.encoding(points)
        self.best = min(self.best, cost[g.max(axis=1) <= FEASIBLE].min(initial=math.inf))
        self.evaluations += len(points)
        self.seconds = time.process_time() - self.began
        return cost, g

    def penalized(self, unit_points: Floats) -> Floats:
        low, high = self.encoding.bounds.T
        cost, g = self(low + (high - low) * np.clip(unit_points, 0, 1))
        return cost + PRICE * np.maximum(g, 0).sum(axis=1)

    @property
    def done(self) -> bool:
        spent = self.evaluations >= self.limits[0] or self.seconds >= self.limits[1]
        return bool(spent or self.best <= self.target)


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


def report(name: str, meters: list[Meter], best_known: float) -> None:
    gaps = [100 * (meter.best / best_known - 1) for meter in meters]
    seconds = [meter.seconds for meter in meters]
    print(
        f"{name}: {sum(meter.best <= meter.target for meter in meters)} of {len(meters)} reached; "
        f"gap median {statistics.median(gaps):.4f} %, worst {max(gaps):.4f} %; "
        f"median {statistics.median(meter.evaluations for meter in meters):,.0f} evaluations; "
        f"seconds median {statistics.median(seconds):.2f}, worst {max(seconds):.2f}",
        flush=True,
    )


def on_paper(names: list[str], gap: float, seeds: int, seconds: float) -> None:
    encoding, target = paper_search()[0], WATER_BEST_KNOWN * (1 + gap)
    meters: dict[str, list[Meter]] = {name: [] for name in names}
    for seed in range(seeds):  # in turns, so that a change in the machine's load hits all alike
        for name in names:
            meters[name].append(Meter(encoding, target, EVALUATIONS, seconds))
            RACERS[name](meters[name][-1], seed)
    for name in names:
        report(name, meters[name], WATER_BEST_KNOWN)


def on_cases(folder: Path, names: list[str], seeds: int) -> None:
    with (folder / "expected.csv").open() as file:
        expected = {row["case"]: row for row in csv.DictReader(file)}
    for name in names:
        best_known, seconds = (float(expected[name][key]) for key in ("best_known", "seconds"))
        encoding, meters = Encoding(Judge(read_case(folder / name))), []
        for seed in range(seeds):
            meters.append(Meter(encoding, 1.01 * best_known, math.inf, seconds))
            run_smbo(meters[-1], seed)
        report(name, meters, best_known)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("seeds", help="the paper case to 0.001 %%, on 30 seeds")
    race = parts.add_parser("race", help="the paper case to 0.01 %%, beside pycma and modcma")
    race.add_argument("--seeds", type=int, default=3)
    cases = parts.add_parser("cases", help="cases to 1 %% of the costs in FOLDER/expected.csv")
    cases.add_argument("folder", type=Path)
    cases.add_argument("names", nargs="+")
    cases.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if arguments.part == "seeds":
        on_paper(["smbo"], 1e-5, 30, math.inf)
    elif arguments.part == "race":
        on_paper([*RACERS], 1e-4, arguments.seeds, RACE_SECONDS)
    else:
        on_cases(arguments.folder, arguments.names, arguments.seeds)


if __name__ == "__main__":
    main()
