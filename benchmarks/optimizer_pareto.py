"""Hypervolume of `minimize_pareto` beside pymoo's NSGA-II on ZDT and DTLZ, at equal evaluations.

Objectives are scaled to the true front, and the reference point is 1.1 in each.
"""

import argparse
import time
from typing import Any

import numpy as np
import pandas as pd
import pymoo.optimize
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.problems import get_problem

import smbo
from smbo.triangle import Floats

# The least and the greatest value of each objective on the true front.
EXTENTS = {
    "zdt1": (0, 1),
    "zdt2": (0, 1),
    "zdt3": ([0, -0.7734], [0.8518, 1]),
    "zdt4": (0, 1),
    "zdt6": ([0.2808, 0], [1, 0.9212]),
    "dtlz1": (0, 0.5),
    "dtlz2": (0, 1),
    "dtlz3": (0, 1),
    "dtlz4": (0, 1),
    "dtlz5": (0, [0.7071, 0.7071, 1]),
    "dtlz6": (0, [0.7071, 0.7071, 1]),
    "dtlz7": ([0, 0, 2.614], [0.8594, 0.8594, 6]),
}
DTLZ_VARIABLES = {"dtlz1": 7, "dtlz7": 22}


def run_smbo(problem: Any, evaluations: int, seed: int) -> Floats:
    bounds = np.column_stack(problem.bounds())
    return smbo.minimize_pareto(
        problem.evaluate, bounds, vectorized=True, max_evaluations=evaluations, seed=seed
    ).fun


def run_nsga2(problem: Any, evaluations: int, seed: int) -> Floats:
    return pymoo.optimize.minimize(problem, NSGA2(100), ("n_eval", evaluations), seed=seed).F


METHODS = {"smbo": run_smbo, "NSGA-II": run_nsga2}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=25_000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--methods", nargs="+", default=[*METHODS], choices=METHODS)
    arguments = parser.parse_args()
    rows = []
    for name, extent in EXTENTS.items():
        sizes = {"n_var": DTLZ_VARIABLES.get(name, 12)} if name.startswith("dtlz") else {}
        problem, (low, high) = get_problem(name, **sizes), map(np.array, extent)
        hypervolume = HV(ref_point=np.full(problem.n_obj, 1.1))
        for method in arguments.methods:
            for seed in range(arguments.seeds):
                began = time.process_time()
                front = METHODS[method](problem, arguments.evaluations, seed)
                seconds = time.process_time() - began
                rows.append((name, method, hypervolume((front - low) / (high - low)), seconds))
    table = pd.DataFrame(rows, columns=["problem", "method", "hypervolume", "seconds"])
    medians = table.pivot_table(index="problem", columns="method", aggfunc="median", sort=False)
    print(medians.to_string(float_format="%.4f"))


if __name__ == "__main__":
    main()
