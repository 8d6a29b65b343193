"""Accuracy per evaluation of smbo's defaults beside restarted pycma, on BBOB and variants of it.

The score is the share of the error targets 1e2, 10^1.8, ..., 1e-8 that a run has reached.
Finished runs are kept in --out, so the benchmark can be stopped and continued.
"""

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path

import cma
import ioh
import numpy as np
import pandas as pd

import smbo
from smbo.triangle import Floats

BUDGETS = (30, 100, 300, 1000, 3000)  # evaluations a variable
LAST_BUDGET = {2: 3000, 5: 1000, 10: 1000, 20: 300, 40: 300, 100: 100}
TARGETS = np.logspace(2, -8, 51)
GROUPS = {
    "separable": (1, 2, 3, 4, 5),
    "moderate": (6, 7, 8, 9),
    "ill-conditioned": (10, 11, 12, 13, 14),
    "multimodal": (15, 16, 17, 18, 19),
    "weakly structured": (20, 21, 22, 23, 24),
    "on a bound": (8, 10, 13, 17),
    "lopsided box": (2, 8, 13, 15),
    "steep penalty": (1, 2, 8),
    "relative noise": (1, 8, 10),
    "additive noise": (1, 14, 17),
}


class Task:
    """A BBOB function that notes the true error of each point that looks best so far."""

    def __init__(self, group: str, number: int, size: int, instance: int) -> None:
        self.group, self.rng = group, np.random.default_rng([number, size, instance])
        self.problem = ioh.get_problem(number, instance, size)
        self.solution = np.array(self.problem.optimum.x)
        self.bounds = np.tile([-5.0, 5.0], (size, 1))
        self.slope = np.zeros(size)
        if group == "on a bound":
            self.bounds[::2, 0], self.slope[::2] = self.solution[::2], 1.0
        if group == "lopsided box":
            self.bounds *= 10 ** self.rng.uniform(0, 3, (size, 2))
        self.walls = np.zeros((0, size))
        if group == "steep penalty":
            self.walls = np.linalg.qr(self.rng.standard_normal((size, size)))[0][::2]
        self.budget = LAST_BUDGET[size] * size
        self.seen: list[float] = []
        self.errors: list[float] = []
        self.solved = False

    def __call__(self, points: Floats) -> Floats:
        errors = np.array(self.problem(points)) - self.problem.optimum.y
        errors += (points - self.solution) @ self.slope
        beyond = (points - self.solution) @ self.walls.T
        errors += np.maximum(-beyond, 1e6 * beyond).sum(axis=1)
        noise = 0.1 * self.rng.standard_normal(len(points))
        seen = errors * np.exp(noise) if self.group == "relative noise" else errors
        seen = seen + noise if self.group == "additive noise" else seen
        self.seen.extend(seen)
        self.errors.extend(errors)
        self.solved |= self.group != "additive noise" and errors.min() < TARGETS[-1] / 2
        return seen + self.problem.optimum.y

    @property
    def done(self) -> bool:
        return self.solved or len(self.seen) >= self.budget

    def error_after(self, evaluations: int) -> float:
        return self.errors[int(np.argmin(self.seen[:evaluations]))]


def run_smbo(task: Task, seed: int) -> None:
    smbo.minimize(
        task,
        task.bounds,
        vectorized=True,
        max_evaluations=task.budget,
        seed=seed,
        callback=lambda _: task.done,
    )


def run_pycma(task: Task, seed: int) -> None:
    """IPOP-CMA-ES in the unit cube, first from the middle and then from uniform starts."""
    low, high = task.bounds.T
    rng = np.random.default_rng(seed)
    cma.fmin2(
        None,
        lambda: rng.uniform(0.1, 0.9, len(low)) if task.seen else np.full(len(low), 0.5),
        0.25,
        {
            "bounds": [0, 1],
            "seed": seed,
            "termination_callback": lambda _: task.done,
            "verbose": -9,
        },
        parallel_objective=lambda batch: task(low + (high - low) * np.array(batch)).tolist(),
        restarts=20,
    )


METHODS = {"smbo": run_smbo, "pycma": run_pycma}


def rows(method: str, size: int, instance: int) -> Iterator[dict[str, object]]:
    for group, numbers in GROUPS.items():
        for number in numbers:
            task = Task(group, number, size, instance)
            METHODS[method](task, 1000 * instance + number)
            for budget in BUDGETS[: BUDGETS.index(LAST_BUDGET[size]) + 1]:
                error = task.error_after(budget * size)
                yield {"group": group, "function": number, "budget": budget, "error": error}


def collect(methods: list[str], sizes: list[int], instances: list[int], out: Path) -> pd.DataFrame:
    out.mkdir(parents=True, exist_ok=True)
    tables = []
    for method in methods:
        for instance in instances:
            for size in sizes:
                path = out / f"{method}-{size}-{instance}.json"
                if not path.exists():
                    began = time.process_time()
                    path.write_text(json.dumps(list(rows(method, size, instance))))
                    print(f"{path.stem}: {time.process_time() - began:.0f} s", flush=True)
                table = pd.DataFrame(json.loads(path.read_text()))
                tables.append(table.assign(method=method, variables=size, instance=instance))
    results = pd.concat(tables)
    return results.assign(score=[100 * np.mean(error <= TARGETS) for error in results.error])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[*LAST_BUDGET], choices=LAST_BUDGET)
    parser.add_argument("--instances", type=int, nargs="+", default=[11])
    parser.add_argument("--methods", nargs="+", default=[*METHODS], choices=METHODS)
    parser.add_argument("--out", type=Path, default=Path("results/blackbox"))
    arguments = parser.parse_args()
    results = collect(arguments.methods, arguments.sizes, arguments.instances, arguments.out)
    for index in ("variables", "group"):
        table = results.pivot_table("score", index, ["budget", "method"])
        print(table.to_string(float_format="%.0f", na_rep=""), end="\n\n")


if __name__ == "__main__":
    main()
