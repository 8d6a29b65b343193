"""Time `wss.hedge` on linear trees, against HiGHS alone on the same linear program.

    python benchmarks/hedge_trees.py [CASE ...] [--branches 10 20 25]

It runs the cases given, and a generated one with so many branches in each year after the first.
Times are processor seconds. The search covers the tree, its program, the solve and the check.
"""

from __future__ import annotations

import argparse
import itertools
import resource
import tempfile
import time

import highspy
import numpy as np

import wss
from wss.model.build import build_program
from wss.model.evaluator import Evaluator
from wss.model.tree import Tree


def generated(branches: list[int]) -> wss.Case:
    """Three lakes, each with its town and a dear import, and transfers round a ring."""
    rng, sites = np.random.default_rng(0), range(3)
    draws = [rng.lognormal(2, 0.5, (count, len(sites))) for count in branches]
    return wss.Case(
        sources=[{"id": f"import{i}", "flow_max": 4, "unit_cost": 1 + i} for i in sites],
        reservoirs=[
            {"id": f"lake{i}", "volume_initial": 8, "volume_max": 20, "inflow": 8} for i in sites
        ],
        zones=[{"id": f"town{i}", "demand": 12, "shortage_cost": 9} for i in sites],
        pipes=[
            {"id": f"{start}-town{i}", "from": start, "to": f"town{i}", "unit_cost": cost}
            for i in sites
            for start, cost in ((f"import{i}", 0), (f"lake{i}", 0), (f"lake{(i + 1) % 3}", 0.4))
        ],
        periods=[{"year": year, "season": "all"} for year in range(1, len(branches) + 2)],
        scenarios=[
            {"scenario": f"s{number}", "year": year, "season": "all"}
            | {f"lake{i}.inflow": inflows[i] for i in sites}
            for number, path in enumerate(itertools.product(*draws))
            for year, inflows in enumerate(path, 2)
        ],
        settings={"name": "generated"},
    )


def highs_alone(case: wss.Case) -> tuple[float, float]:
    """The seconds and the cost, with HiGHS's default options."""
    program, highs = build_program(Evaluator(case, Tree.of(case))), highspy.Highs()
    columns, rows, linear = program.columns, program.rows, program.linear
    highs.setOptionValue("output_flag", False)
    highs.addVars(program.size, columns.low, columns.high)
    highs.changeColsCost(program.size, np.arange(program.size), columns.cost)
    highs.addRows(
        len(rows), rows.low, rows.high, linear.nnz, linear.indptr, linear.indices, linear.data
    )
    started = time.process_time()
    highs.run()
    cost = (highs.getObjectiveValue() + program.offset) * program.cost_unit
    return time.process_time() - started, cost


def measure(case: wss.Case) -> None:
    peer, cost = highs_alone(case)
    hedge, found_at, started = wss.hedge, [], time.process_time()
    found = hedge(case, progress=lambda _: found_at.append(time.process_time()))
    solved = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        found.write(folder)
    search, summary = found_at[-1] - started, found.summary
    print(
        f"{case.name}: {summary['scenarios']:,} scenarios, {summary['steps']:,} steps, "
        f"{summary['stopped']} at {found.cost:.10g} (HiGHS {cost:.10g})\n"
        f"  HiGHS {peer:.2f} s, search {search:.2f} s "
        f"(2 x HiGHS + 2 s: {'met' if search <= 2 * peer + 2 else 'missed'}), "
        f"comparisons and water values {solved - found_at[-1]:.1f} s, "
        f"writing {time.process_time() - solved:.1f} s, "
        f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--branches", type=int, nargs="+", default=[10, 20, 25])
    options = parser.parse_args()
    for path in options.cases:
        measure(wss.read_case(path))
    measure(generated(options.branches))


if __name__ == "__main__":
    main()
