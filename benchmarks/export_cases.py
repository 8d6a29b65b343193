"""Export cases, and compare SCIP's cost on each file with that of `wss.solve`.

python benchmarks/export_cases.py SECONDS CASE ...

Where SCIP cannot finish, it solves the file again with the plan's flows held. That shows that the
file allows the plan at its cost, though not that it allows nothing cheaper.
"""

import sys
import tempfile
from pathlib import Path

from pyscipopt import Model

import wss

# Of the largest flow. Solvers keep their rows to a tolerance, so flows cannot be held exactly.
_PLAY = 1e-6


def run_scip(file, seconds=1e20, held=None):
    """The status, and the cost of the best plan found. `held` is a plan, for an .nl file."""
    model = Model()
    model.hideOutput()
    model.readProblem(str(file))
    model.setParams({"limits/time": seconds, "limits/gap": 1e-7})
    if held is not None:
        hold_flows(model, held.flows)
    model.optimize()
    return model.getStatus(), model.getObjVal() if model.getNSols() else float("nan")


def hold_flows(model, flows):
    variables = {variable.name: variable for variable in model.getVars()}
    play = _PLAY * flows["flow"].abs().max()
    for pipe, step, flow in zip(
        flows["id"], flows.groupby("id").cumcount(), flows["flow"], strict=True
    ):
        for name, value in ("flow", max(flow, 0)), ("reverse_flow", max(-flow, 0)):
            if (variable := variables.get(f"{name}[{pipe},{step}]")) is not None:
                model.addCons(value - play <= (variable <= value + play))


def main(seconds, *paths):
    print("| case | file | wss | SCIP | its status | with the flows held |\n" + "| --- " * 6 + "|")
    for path in paths:
        case = wss.read_case(path)
        plan = wss.solve(case, time_limit=float(seconds))
        for kind in ("mps", "lp", "nl"):
            with tempfile.TemporaryDirectory() as folder:
                try:
                    wss.export_model(case, file := Path(folder, f"model.{kind}"))
                except ValueError as error:
                    if "not linear" in str(error):
                        continue
                    raise
                status, found = run_scip(file, float(seconds))
                unfinished = status == "timelimit" and kind == "nl"
                held = f"{run_scip(file, float(seconds), plan)[1]:.8g}" if unfinished else ""
            costs = f"{plan.cost:.8g} | {found:.8g} | {status} | {held}"
            print(f"| {Path(path).name} | {kind} | {costs} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
