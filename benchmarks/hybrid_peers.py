"""The hybrid beside SMBO alone, multi-start Ipopt and SCIP, at equal time.

    python -m benchmarks.hybrid_peers CASES RESULTS.csv [--group GROUP] [--time-share SHARE]

CASES is a folder of cases with an expected.csv (case, group, best_known, seconds). A rerun skips
the rows that RESULTS.csv already has.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import wss
from wss.model.build import build_program
from wss.model.evaluator import Evaluator
from wss.model.relaxation import Relaxation
from wss.plan import plan_of
from wss.solvers.budget import Budget
from wss.solvers.multistart import run_ipopt
from wss.solvers.scip import run_scip
from wss.solvers.search import Search
from wss.solvers.tracker import Tracker

SEED = 1


def _best(tracker: Tracker) -> wss.Plan | None:
    return None if tracker.best is None else plan_of(tracker.evaluator, tracker.best)


def _ipopt(case: wss.Case, seconds: float) -> wss.Plan | None:
    tracker = Tracker(Evaluator(case), time_limit=seconds)
    run_ipopt(tracker, SEED, starts=np.inf)
    return _best(tracker)


def _scip(case: wss.Case, seconds: float) -> wss.Plan | None:
    """SCIP with no plan to start from. A short descent takes its plan inside the tolerances."""
    tracker = Tracker(Evaluator(case), time_limit=seconds)
    with tracker.stage("scip"):
        program = build_program(tracker.evaluator)
        x, _ = run_scip(program, Relaxation(program), Budget(0.95 * tracker.seconds_left))
        if x is not None:
            search = Search(tracker, program, np.random.default_rng(SEED))
            x = np.clip(x, program.columns.low, program.columns.high)
            if not search.offer(x).feasible:
                search.offer(search.moves.refine(x, 1e-3).x)
    return _best(tracker)


METHODS: dict[str, Callable[[wss.Case, float], wss.Plan | None]] = {
    "hybrid": lambda case, seconds: wss.solve(case, seed=SEED, time_limit=seconds),
    "smbo": lambda case, seconds: wss.solve(case, method="smbo", seed=SEED, time_limit=seconds),
    "ipopt": _ipopt,
    "scip": _scip,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--time-share", type=float, default=1, help="of each case's seconds")
    parser.add_argument("--group", default="format1")
    options = parser.parse_args()
    rows = pd.read_csv(options.results).to_dict("records") if options.results.exists() else []
    listed = pd.read_csv(options.cases / "expected.csv")
    for expected in listed[listed["group"] == options.group].itertuples():
        case = wss.read_case(options.cases / expected.case)
        for method, solve in METHODS.items():
            if any((row["case"], row["method"]) == (expected.case, method) for row in rows):
                continue
            started = time.monotonic()
            plan = solve(case, expected.seconds * options.time_share)
            cost = plan.cost if plan is not None and plan.feasible else np.nan
            row = {"case": expected.case, "method": method, "cost": cost}
            row |= {"gap_percent": 100 * (cost - expected.best_known) / abs(expected.best_known)}
            rows.append(row | {"seconds": time.monotonic() - started})
            pd.DataFrame(rows).to_csv(options.results, index=False)
    table = pd.DataFrame(rows).pivot(index="case", columns="method")
    print(table[["gap_percent", "seconds"]].round(3).to_string())


if __name__ == "__main__":
    main()
