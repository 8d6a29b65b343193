"""Time `wss` beside another release and beside HiGHS alone, in one run.

    python benchmarks/beside_release.py CASES OTHER_PYTHON [linear] [paper] [first] [ipopt]

OTHER_PYTHON is an interpreter with the other release installed. Times are processor seconds.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import highspy

import wss

_FIRST_FEASIBLE = """
import os, sys, time, wss
case, solve, started = wss.read_case(sys.argv[1]), wss.solve, time.process_time()
def stop(step):
    if step.max_violation <= 1e-6:
        print(time.process_time() - started, flush=True)
        os._exit(0)
solve(case, seed=int(sys.argv[2]), progress=stop)
"""
_IPOPT = """
import sys, time, wss
if sys.argv[2]:
    import wss.solvers.ipopt
    wss.solvers.ipopt.library = lambda: sys.argv[2]
case, solve, started = wss.read_case(sys.argv[1]), wss.solve, time.process_time()
plan = solve(case, method="ipopt", seed=1, time_limit=10)
print(f"{plan.cost:.4f}" if plan.feasible else "none", f"({time.process_time() - started:.1f} s)")
"""


def run(*command: object) -> tuple[float, float, str]:
    """A command's seconds, peak MB and output, away from any source tree."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen([*map(str, command)], cwd=scratch, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        output.seek(0)
        if status:
            raise SystemExit(output.read())
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, output.read().strip()


def highs_alone(case: Path) -> float:
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as scratch:
        wss.export_model(wss.read_case(case), Path(scratch, "case.mps"))
        model.readModel(str(Path(scratch, "case.mps")))
    started = time.process_time()
    model.run()
    return time.process_time() - started


def linear(cases: Path, _: str) -> None:
    for name in ("basin-10", "basin-60", "calvin"):
        # First, because a child's peak counts this process's size when it starts.
        seconds, peak, _ = run(sys.executable, "-m", "wss", "solve", cases / name)
        peer = highs_alone(cases / name)
        print(f"{name}: {seconds:.1f} s, {peak:.0f} MB; HiGHS {peer:.2f}, aim {2 * peer + 6:.1f}")


def paper(cases: Path, other: str) -> None:
    pairs = [
        [
            run(python, "-m", "wss", "solve", cases / "paper")[0]
            for python in (sys.executable, other)
        ]
        for _ in range(3)
    ]
    _compare("paper, the whole command", pairs)


def first(cases: Path, other: str) -> None:
    pairs = [
        [
            float(run(python, "-c", _FIRST_FEASIBLE, cases / "looped-8", seed)[2])
            for python in (sys.executable, other)
        ]
        for seed in (1, 2, 3)
    ]
    _compare("looped-8, the first feasible plan", pairs)


def ipopt(cases: Path, other: str) -> None:
    builds = {name: (sys.executable, name) for name in ("cyipopt", "pounce") if find_spec(name)}
    for name in ("paper", "national", "haverly3", "regional", "looped-1"):
        for build, (python, library) in (builds | {"other": (other, "")}).items():
            print(name, build, run(python, "-c", _IPOPT, cases / name, library)[2], flush=True)


def _compare(what: str, pairs: list[list[float]]) -> None:
    own, peer = map(statistics.median, zip(*pairs, strict=True))
    print(f"{what}: {own:.2f} s against {peer:.2f} s, a ratio of {own / peer:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (linear, paper, first, ipopt)}
    for chosen in sys.argv[3:] or parts:
        parts[chosen](Path(sys.argv[1]).resolve(), sys.argv[2])
