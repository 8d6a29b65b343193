"""Export cases, and compare SCIP's cost on each file with that of `wss.solve`.

python benchmarks/export_cases.py SECONDS CASE ...
"""

import sys
import tempfile
from pathlib import Path

from pyscipopt import Model

import wss


def run_scip(file, seconds=1e20):
    """The status, and the cost of the best plan found."""
    model = Model()
    model.hideOutput()
    model.readProblem(str(file))
    model.setParams({"limits/time": seconds, "limits/gap": 1e-7})
    model.optimize()
    return model.getStatus(), model.getObjVal() if model.getNSols() else float("nan")


def main(seconds, *paths):
    print("| case | file | wss | SCIP | its status |\n" + "| --- " * 5 + "|")
    for path in paths:
        case = wss.read_case(path)
        cost = wss.solve(case, time_limit=float(seconds)).cost
        for kind in ("mps", "lp", "nl"):
            with tempfile.TemporaryDirectory() as folder:
                try:
                    wss.export_model(case, file := Path(folder, f"model.{kind}"))
                except ValueError as error:
                    if "not linear" in str(error):
                        continue
                    raise
                status, found = run_scip(file, float(seconds))
            print(
                f"| {Path(path).name} | {kind} | {cost:.8g} | {found:.8g} | {status} |", flush=True
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
