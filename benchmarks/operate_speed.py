"""Time a step of `wss.operate` with a one-period window against Pywr, on the same network.

    python benchmarks/operate_speed.py CASE [SCENARIOS ...]

The case may have sources, reservoirs, junctions, zones with a shortage cost, and pipes. Times are
processor microseconds for one period of one scenario, the least of three runs. Pywr gets the
quicker of its two solvers. A step is timed under one guide after a run under another.
"""

import sys
import time

import numpy as np
import pandas as pd
from pywr.core import Model, Scenario, Timestepper
from pywr.domains.river import Catchment
from pywr.nodes import Input, Link, LossLink, Output, Storage
from pywr.parameters import ArrayIndexedScenarioParameter
from pywr.recorders import NumpyArrayNodeRecorder
from threadpoolctl import threadpool_limits

import wss
from wss.studies.operating.guide import Guide
from wss.studies.operating.living import Life, Terms, dearest_water, futures_of


def pywr_model(case, futures, solver):
    """A day of Pywr is a period. Returns the model and each zone's recorder."""
    model, nodes, start = Model(solver=solver), {}, pd.Timestamp("2000-01-01")
    model.timestepper = Timestepper(start, start + pd.Timedelta(days=len(case.periods) - 1), 1)
    scenario = Scenario(model, "future", len(futures))

    def series(table, column, row):
        values = np.array([future.values(table, column)[:, row] for future in futures]).T
        return ArrayIndexedScenarioParameter(model, scenario, values.copy())

    def rows(table, *columns):
        values = (case.values(table, column)[0].tolist() for column in columns)
        return enumerate(zip(case.ids(table), *values, strict=True))

    for _, (id, cost, most) in rows("sources", "unit_cost", "flow_max"):
        nodes[id] = Input(model, id, cost=cost, max_flow=most)
    for row, (id, most, initial) in rows("reservoirs", "volume_max", "volume_initial"):
        nodes[id] = Storage(model, id, max_volume=most, initial_volume=initial, cost=-1e-5)
        Catchment(model, f"{id} inflow", flow=series("reservoirs", "inflow", row)).connect(
            nodes[id]
        )
        nodes[id].connect(Output(model, f"{id} spill"))
    for id in case.ids("junctions"):
        nodes[id] = Link(model, id)
    for row, (id, cost) in rows("zones", "shortage_cost"):
        nodes[id] = Output(model, id, cost=-cost, max_flow=series("zones", "demand", row))
    for row, (id, cost, most, loss) in rows("pipes", "unit_cost", "flow_max", "loss"):
        tail, head = (nodes[end] for end in case.pipe_ends[row])
        if not (cost or loss or most < np.inf):
            tail.connect(head)
            continue
        # Pywr's loss, cost and limit are on what arrives.
        sizes = {"cost": cost / (1 - loss), "max_flow": most * (1 - loss)}
        if loss:
            pipe = LossLink(model, id, loss_factor=loss / (1 - loss), **sizes)
        else:
            pipe = Link(model, id, **sizes)
        tail.connect(pipe)
        pipe.connect(head)
    return model, [NumpyArrayNodeRecorder(model, nodes[id]) for id in case.ids("zones")]


def seconds(job):
    times = []
    for _ in range(3):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return min(times)


def compare(base, count):
    case = wss.sample_scenarios(base, count, seed=1)
    _, futures, _ = futures_of(case)
    models = {solver: pywr_model(case, futures, solver) for solver in ("glpk", "glpk-edge")}
    solver = min(models, key=lambda name: seconds(models[name][0].run))
    model, recorders = models[solver]
    terms, guide = Terms(1, 0, 2 * dearest_water(case), []), Guide.none(case)
    life, initial = Life(case, futures, terms), case.values("reservoirs", "volume_initial")[:1].T
    life.decide(Guide(guide.target + initial, guide.price + terms.dearest / 50))
    pairs = (
        (lambda: life.decide(guide), model.run),
        (
            lambda: wss.operate(case, look_ahead=1),
            lambda: pywr_model(case, futures, solver)[0].run(),
        ),
    )
    cells = []
    for pair in pairs:
        ours, theirs = (1e6 * seconds(job) / count / len(case.periods) for job in pair)
        cells += [f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.2f}"]
    plans = wss.operate(case, look_ahead=1).plans.values()
    ours = sum(plan.values(id, "delivered").sum() for plan in plans for id in case.ids("zones"))
    share = ours / sum(recorder.data.sum() for recorder in recorders)
    print(f"| {count} | {' | '.join(cells)} | {share:.4f} |", flush=True)


def main(folder, *counts):
    case = wss.read_case(folder)
    # Pywr has no final limits.
    case = case.replace(reservoirs=case.table("reservoirs").drop(columns="volume_final_min"))
    print("| scenarios | step | Pywr's | ratio | with set-up | Pywr's | ratio | water delivered |")
    print("| --- " * 8 + "|")
    with threadpool_limits(1):
        for count in counts or (1, 20):
            compare(case, int(count))


if __name__ == "__main__":
    main(*sys.argv[1:])
