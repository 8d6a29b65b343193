"""Solve, price and report a daily record: a river, a lake, an import and a town.

python -m benchmarks.long_records [PERIODS [SECONDS]]
"""

import sys
import time

import numpy as np
import pandas as pd

import wss
from wss.report import report_files

#: The town's salinity limit. The lake is the saltiest water, at 150 to 300 mg/L.
LIMITS = {"none": None, "slack": 400, "binding": 180}


def daily_record(periods, salinity_max=None):
    rng, season = np.random.default_rng(1), np.sin(2 * np.pi * np.arange(periods) / 365.25)
    series = {
        "date": pd.date_range("1900-01-01", periods=periods).strftime("%Y-%m-%d"),
        "lake.inflow": (0.6 + 0.5 * season) * rng.uniform(0.5, 1.5, periods),
        "lake.inflow_salinity": rng.uniform(150, 300, periods),
        "town.demand": 1 - 0.3 * season,
    }
    links = [("river", "lake", 0.01), ("lake", "town", 0.02), ("import", "town", 0.0)]
    return wss.Case(
        sources=[
            {"id": "river", "salinity": 150, "unit_cost": 0.1, "flow_max": 0.3},
            {"id": "import", "salinity": 50, "unit_cost": 0.7},
        ],
        reservoirs=[
            {
                "id": "lake",
                "volume_initial": 20,
                "volume_min": 5,
                "volume_max": 40,
                "salinity_initial": 200,
            }
        ],
        zones=[{"id": "town", "demand": 1, "salinity_max": salinity_max}],
        pipes=[{"id": f"{a}-{b}", "from": a, "to": b, "unit_cost": cost} for a, b, cost in links],
        periods=pd.DataFrame(series),
        settings={"discount_rate": 0},
    )


def timed(call, *arguments, **options):
    started = time.process_time()
    return call(*arguments, **options), time.process_time() - started


def main(periods=50_000, seconds=120):
    print("| salinity limit | solve, s | gap, % | prices, s | report, s | report, MB |")
    print("| --- " + "| ---: " * 5 + "|")
    for name, limit in LIMITS.items():
        plan, solving = timed(wss.solve, daily_record(periods, limit), time_limit=seconds)
        prices, pricing = timed(wss.prices, plan)
        files, reporting = timed(report_files, plan, prices=prices)
        assert plan.feasible and prices.nodes["price"].notna().any(), prices.notes
        bound, size = plan.summary["bound"], len(files["report.html"]) / 1e6
        gap = np.nan if bound is None else 100 * (plan.cost - bound) / plan.cost
        times = f"{solving:.1f} | {gap:.2f} | {pricing:.1f} | {reporting:.1f}"
        print(f"| {name} | {times} | {size:.1f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
