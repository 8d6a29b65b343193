"""Generated networks: loading, simulating, the first feasible plan, and its prices.

python -m benchmarks.scaling [PIPESxPERIODS ...]
"""

from __future__ import annotations

import resource
import signal
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import wss
from benchmarks.networks import random_plan
from wss.plan import Improvement, outcome_of

SIZES = ("250x4", "1000x4", "4000x4", "250x30", "250x120", "1000x120", "4000x120")
TIME_LIMIT, PRICING_LIMIT = 900, 120


def _cost_of(call: Callable[[], object]) -> str:
    """Processor seconds, and then the peak of allocated MB in a second, traced call."""
    started = time.process_time()
    call()
    seconds = time.process_time() - started
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f} | {peak / 1e6:.1f}"


def _first_feasible(case: wss.Case) -> tuple[wss.Plan, str]:
    def stop_when_feasible(step: Improvement) -> None:
        if step.max_violation <= 1e-6 and not found:
            found.append(time.process_time() - started)
            signal.raise_signal(signal.SIGINT)

    found: list[float] = []
    started = time.process_time()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    plan = wss.solve(case, time_limit=TIME_LIMIT, progress=stop_when_feasible)
    return plan, f"{found[0]:.1f}" if found else f"none in {TIME_LIMIT}"


def _pricing(plan: wss.Plan) -> str:
    started = time.process_time()
    priced = wss.prices(plan, time_limit=PRICING_LIMIT).nodes["price"].notna().any()
    seconds = time.process_time() - started
    return f"{seconds:.1f}" if priced else f"none in {seconds:.0f}"


def measure(size: str) -> str:
    pipes, periods = map(int, size.split("x"))
    drawn = random_plan(1, pipes=pipes, periods=periods, on_off=False)
    decisions = [values.T for values in outcome_of(drawn).decisions[:3]]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "case"
        wss.write_case(drawn.case, folder)
        loading = _cost_of(lambda: wss.read_case(folder))
    simulating = _cost_of(lambda: wss.simulate(drawn.case, *decisions).feasible)
    plan, solving = _first_feasible(drawn.case)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    cells = f"{pipes:,}", periods, loading, simulating, solving, f"{peak:.0f}", _pricing(plan)
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    print("| pipes | periods | load, s | MB | simulate, s | MB | first plan, s | MB | prices, s |")
    print("| ---: " * 9 + "|", flush=True)
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for row in pool.map(measure, sys.argv[1:] or SIZES):
            print(row, flush=True)
