"""Tune guides with SMBO, pycma and differential evolution, and try them on unseen futures.

    python benchmarks/operate_tuning.py CASE ... [--evaluations N] [--record FILE]

Each search gets the same futures, the same stages and the same number of guides to try. Finished
runs are kept in the record, so the script goes on where it was stopped.
"""

import argparse
import json
import math
from contextlib import suppress
from pathlib import Path

import cma
import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

import wss
from wss.studies.operating.comparison import figures
from wss.studies.operating.living import Terms, dearest_water, futures_of
from wss.studies.operating.tuning import Objective, Tuning, stages
from wss.studies.runners import open_runner

POPULATION = 8


class Spent(Exception):
    """A peer has had its evaluations."""


def pycma(cost, start, spread, seed):
    options = {"bounds": [0, 1], "seed": seed, "verbose": -9}
    cost(start)
    while True:
        # A triangle of half base b has the standard deviation b / √6.
        search = cma.CMAEvolutionStrategy(start, (spread or 0.5) / 6**0.5, options)
        search.optimize(cost)
        options["seed"] += 1000


def evolution(cost, start, spread, seed):
    """SciPy's own population, of 15 a variable, would use up the evaluations unevolved."""
    rng, half = np.random.default_rng(seed), spread or 0.5
    while True:
        first = (start + rng.triangular(-half, 0, half, (POPULATION, len(start)))).clip(0, 1)
        box = [(0, 1)] * len(start)
        differential_evolution(cost, box, x0=start, init=first, tol=0, polish=False, seed=rng)


def by_stages(peer, objective, evaluations, seed):
    tried = []
    for shape, share, spread in stages(objective.shape):

        def cost(x, shape=shape, most=math.ceil(share * evaluations)):  # noqa: B008
            if len(tried) >= most:
                raise Spent
            point = np.array(x).reshape(shape)
            tried.append((objective(point), len(tried), point))
            return tried[-1][0]

        start = np.broadcast_to(min(tried)[2] if tried else 0.5, shape).ravel()
        with suppress(Spent):
            peer(cost, start, spread, seed)
    return objective.guide(min(tried)[2]), min(tried)[0]


def runs(folder, options, done):
    base, price = (case := wss.read_case(folder)), 2 * dearest_water(case)
    unseen = wss.sample_scenarios(base, options.unseen, seed=1)
    training = wss.sample_scenarios(base, options.training, seed=2)
    _, futures, chance = futures_of(unseen)

    def row(method, seed, plans, **more):
        found = figures(plans, chance, price)
        return {"case": base.name, "method": method, "seed": seed} | found | more

    def live(guide):
        return list(wss.operate(unseen, look_ahead=1, guide=guide).plans.values())

    if (base.name, "no guide", 0) not in done:
        yield row("no guide", 0, live(None))
    if (base.name, "foresight", 0) not in done:
        yield row("foresight", 0, [wss.solve(future, evaluations=2000) for future in futures])
    for seed in range(1, 1 + options.seeds):
        objective = Objective(training, Terms(1, seed, price, []), price)
        for method, peer in (("SMBO", None), ("pycma", pycma), ("SciPy's DE", evolution)):
            if (base.name, method, seed) in done:
                continue
            if peer is None:
                with open_runner(0, None) as run:
                    tuning = Tuning(objective, run, None, None)
                    guide, cost, _ = tuning.search(options.evaluations, math.inf)
            else:
                guide, cost = by_stages(peer, objective, options.evaluations, seed)
            yield row(method, seed, live(guide.table(base)), tuned=cost)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path)
    for name, default in (("evaluations", 150), ("seeds", 5), ("training", 3), ("unseen", 10)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--record", type=Path, default=Path("operate_tuning.jsonl"))
    options = parser.parse_args()
    options.record.touch()
    rows = [json.loads(line) for line in options.record.read_text().splitlines()]
    done = {(row["case"], row["method"], row["seed"]) for row in rows}
    with threadpool_limits(1), options.record.open("a") as record:
        for folder in options.cases:
            for row in runs(folder, options, done):
                rows.append(row)
                print(json.dumps(row), file=record, flush=True)
    for name, table in pd.DataFrame(rows).groupby("case"):
        costs = table.set_index("method")["cost_with_failures"]
        gap = costs["no guide"] - costs["foresight"]
        table["closed"] = 100 * (costs["no guide"] - table["cost_with_failures"]) / gap
        spread = dict.fromkeys(("tuned", "closed"), ("median", "min", "max"))
        middle = dict.fromkeys(("cost", "cost_with_failures", "failure_chance"), "median")
        print(name, table.groupby("method").agg(spread | middle).round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
