"""Time `wss solve` on a capacitated facility location case, beside HiGHS on the same MILP.

    python benchmarks/facility_location.py CASE

CASE has sources with one project each, zones, and pipes between them, for one period, as
OR-Library's cap124 does. Times are processor seconds; the command's include start-up, the prices
and the report. HiGHS gets the textbook model, with its default options and the product's gap.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import highspy

import wss


def highs_alone(case: wss.Case) -> tuple[float, float]:
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("mip_rel_gap", 1e-7)
    flows: dict[str, list[highspy.highs_var]] = {id: [] for id in case.graph}
    for ends, price in zip(case.pipe_ends, case.values("pipes", "unit_cost")[0], strict=True):
        flow = model.addVariable(obj=price)
        for node in ends:
            flows[node].append(flow)
    for zone, demand in zip(case.ids("zones"), case.values("zones", "demand")[0], strict=True):
        model.addConstr(model.qsum(flows[zone]) == demand)
    for project in case.table("projects").itertuples():
        built = model.addBinary(obj=project.capital_cost)
        model.addConstr(model.qsum(flows[project.of]) <= project.size * built)
    started = time.process_time()
    model.run()
    return time.process_time() - started, model.getObjectiveValue()


def whole_command(folder: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        before = os.times()
        command = [sys.executable, "-m", "wss", "solve", folder, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        after, summary = os.times(), json.loads(Path(out, "summary.json").read_text())
    return sum(after[2:4]) - sum(before[2:4]), summary["cost"]


if __name__ == "__main__":
    (peer, optimum), (own, cost) = (
        highs_alone(wss.read_case(sys.argv[1])),
        whole_command(sys.argv[1]),
    )
    print(f"HiGHS alone: {optimum:.3f} in {peer:.2f} s")
    print(f"wss solve:   {cost:.3f} in {own:.2f} s, against a target of {2 * peer + 6:.2f} s")
    sys.exit(own > 2 * peer + 6 or abs(cost - optimum) > 1e-6 * optimum)
