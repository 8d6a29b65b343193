"""The hybrid beside multi-start Ipopt, SCIP, and SMBO over blends with an LP, at equal time.

    python -m benchmarks.hybrid_peers CASES RESULTS.csv

CASES is a folder of cases with an expected.csv (case, best_known, seconds). A rerun skips the rows
that RESULTS.csv already has.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from wss.proof.scip import scip_alone
from wss.solvers.linear import Linearization
from wss.solvers.program import Program

import smbo
import wss
from wss.model.evaluator import Evaluator
from wss.plan import plan_of
from wss.solvers.multistart import run_ipopt
from wss.solvers.tracker import Tracker

SEED = 1
# High enough that the LP misses a salt balance only where the chosen blends leave no other way.
SLACK_PRICE = 1e4


def _best(tracker: Tracker) -> wss.Plan | None:
    return None if tracker.best is None else plan_of(tracker.evaluator, tracker.best)


def _ipopt(case: wss.Case, seconds: float) -> wss.Plan | None:
    tracker = Tracker(Evaluator(case), time_limit=seconds)
    run_ipopt(tracker, SEED, starts=np.inf)
    return _best(tracker)


def _smbo_over_blends(case: wss.Case, seconds: float) -> wss.Plan | None:
    """SMBO picks each node's salinity and each switch, and one LP fills in the flows."""
    tracker = Tracker(Evaluator(case), time_limit=seconds)
    program = Program(tracker.evaluator.network)
    linear, chosen = Linearization(program), program.positions("salinity", "running")
    x = program.low.copy()

    def cost(point: np.ndarray) -> float:
        low, high = program.low.copy(), program.high.copy()
        x[chosen] = low[chosen] = high[chosen] = point
        linear.expand_at(x)
        found = linear.solve(low, high, SLACK_PRICE, tracker.seconds_left, integer=False)
        if found is None:
            return np.inf
        return tracker.offer(program.decisions(found))[0].cost + SLACK_PRICE * linear.slack

    bounds = np.column_stack([program.low, np.minimum(program.high, program.low + 1000)])[chosen]
    switches = np.isin(chosen, program.switches)
    with tracker.stage("smbo"):
        smbo.minimize(
            cost, bounds, integrality=switches, seed=SEED, time_limit=tracker.seconds_left
        )
    return _best(tracker)


METHODS: dict[str, Callable[[wss.Case, float], wss.Plan | None]] = {
    "hybrid": lambda case, seconds: wss.solve(case, seed=SEED, time_limit=seconds),
    "ipopt": _ipopt,
    "scip": lambda case, seconds: scip_alone(case, seconds)[0],
    "smbo+lp": _smbo_over_blends,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--time-share", type=float, default=1, help="of each case's seconds")
    options = parser.parse_args()
    rows = pd.read_csv(options.results).to_dict("records") if options.results.exists() else []
    for expected in pd.read_csv(options.cases / "expected.csv").itertuples():
        case = wss.read_case(options.cases / expected.case)
        for method, solve in METHODS.items():
            if any((row["case"], row["method"]) == (expected.case, method) for row in rows):
                continue
            started = time.monotonic()
            plan = solve(case, expected.seconds * options.time_share)
            cost = plan.cost if plan is not None and plan.feasible else np.nan
            row = {"case": expected.case, "method": method, "cost": cost}
            row |= {"gap_percent": 100 * (cost / expected.best_known - 1)}
            rows.append(row | {"seconds": time.monotonic() - started})
            pd.DataFrame(rows).to_csv(options.results, index=False)
    table = pd.DataFrame(rows).pivot(index="case", columns="method")
    print(table[["gap_percent", "seconds"]].round(3).to_string())


if __name__ == "__main__":
    main()
