"""Import each Pywr model in a folder, and compare a one-period window with Pywr's own run.

    python benchmarks/import_pywr.py FOLDER

Pywr runs any code that a model includes, so use this only on models that you trust.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from pywr.model import Model
from pywr.nodes import Input, Output, Storage
from pywr.recorders import NumpyArrayNodeRecorder, NumpyArrayStorageRecorder

import wss

QUANTITIES = {Output: "delivered", Input: "supply", Storage: "volume"}


def run_pywr(file):
    """The volumes at each output, input and storage, as (scenarios, steps)."""
    with warnings.catch_warnings(action="ignore"):
        model, recorders = Model.load(str(file)), {}
        for node in list(model.nodes):
            for kind, quantity in QUANTITIES.items():
                if isinstance(node, kind) and "(storage)" not in node.name:
                    store = kind is Storage
                    recorder = NumpyArrayStorageRecorder if store else NumpyArrayNodeRecorder
                    recorders[node.name, quantity] = recorder(model, node)
        model.run()
    steps = model.timestepper.datetime_index
    days = np.array(((steps + 1).start_time - steps.start_time).total_seconds()) / 86400
    return {key: r.data.T * (1 if key[1] == "volume" else days) for key, r in recorders.items()}


def differences(file, case):
    """The largest difference from Pywr in each quantity, over all nodes, steps and scenarios."""
    plans, worst = list(wss.operate(case, look_ahead=1).plans.values()), {}
    for (name, quantity), theirs in run_pywr(file).items():
        ours = np.array([plan.values(name, quantity) for plan in plans])
        assert ours.shape == theirs.shape
        worst[quantity] = max(worst.get(quantity, 0), np.abs(ours - theirs).max())
    return worst


def main(folder):
    print("| model | steps | largest difference from Pywr |\n| --- | --- | --- |")
    for file in sorted(Path(folder).glob("*.json")):
        try:
            case = wss.import_case(file).case
        except wss.CaseError as error:
            print(f"| {file.stem} | refused | {error.problems[0]} |")
            continue
        found = ", ".join(f"{name} {off:.0e}" for name, off in differences(file, case).items())
        print(f"| {file.stem} | {len(case.periods)} | {found} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
