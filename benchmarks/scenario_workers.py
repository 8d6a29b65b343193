"""Time `wss scenarios` on one worker and on two, and check that the results are the same.

    python benchmarks/scenario_workers.py [--samples 200] [--evaluations N]

It needs two idle cores. The times are the whole command's: start-up, files and the report.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import wss

TARGET = 1.7


def seconds(workers: int, out: Path, options: argparse.Namespace) -> float:
    command = [sys.executable, "-m", "wss", "scenarios", str(wss.example_path(options.case))]
    command += ["--out", str(out), "--workers", str(workers), "--samples", str(options.samples)]
    command += ["--evaluations", str(options.evaluations)]
    started = time.perf_counter()
    result = subprocess.run(command, capture_output=True, text=True)
    elapsed = time.perf_counter() - started
    # Exit status 3 says only that some sampled future has no feasible plan.
    if result.returncode not in (0, 3) or ",failed," in (out / "scenarios.csv").read_text():
        sys.exit(result.stdout + result.stderr)
    print(f"--workers {workers}: {elapsed:.1f} s; {result.stdout.splitlines()[0]}", flush=True)
    return elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", default="regional", help="a bundled case")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--evaluations", type=int, default=1000, help="for each scenario")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        one, two = Path(folder, "one"), Path(folder, "two")
        ratio = seconds(1, one, options) / seconds(2, two, options)
        if (one / "scenarios.csv").read_bytes() != (two / "scenarios.csv").read_bytes():
            sys.exit("The two runs gave different results.")
    verdict = "met" if ratio >= TARGET else "missed"
    print(f"Two workers are {ratio:.2f} times as fast as one (target {TARGET}: {verdict}).")
    print("The results are identical.")


if __name__ == "__main__":
    main()
