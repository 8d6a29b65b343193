"""Plant one fault in each of many feasible cases, and score what `wss.explain` says of it.

    python -m benchmarks.planted_faults --cases 6

A fault is one limit of one node or pipe, moved past what a known feasible plan does. It is made
harsher until the case turns infeasible. A case for which `explain` finds a plan is not counted.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import wss
from benchmarks.networks import random_plan
from wss.analysis.diagnosis.elastic import Elastic, Terms
from wss.analysis.diagnosis.impossibility import Impossibility
from wss.analysis.diagnosis.slacks import Slacks
from wss.case.schema import SUPPLY_TABLES, TABLES
from wss.plan import outcome_of
from wss.solvers.budget import Budget

# For each kind of fault: its tables, its limit, the quantity behind it and the way it tightens.
KINDS = {
    "demand": (("zones",), "demand", "delivered", +1),
    "pipe flow_max": (("pipes",), "flow_max", "flow", -1),
    "pipe flow_min": (("pipes",), "flow_min", "flow", +1),
    "supply flow_max": (SUPPLY_TABLES, "flow_max", "supply", -1),
    "supply flow_min": (SUPPLY_TABLES, "flow_min", "supply", +1),
    "total_max": (SUPPLY_TABLES, "total_max", "supply", -1),
    "running_min": (SUPPLY_TABLES, "running_min", "supply", +1),
    "level_min": (("aquifers",), "level_min", "level", +1),
    "level_max": (("aquifers",), "level_max", "level", -1),
    "level_final_min": (("aquifers",), "level_final_min", "level", +1),
    "volume_min": (("reservoirs",), "volume_min", "volume", +1),
    "volume_max": (("reservoirs",), "volume_max", "volume", -1),
    "volume_final_min": (("reservoirs",), "volume_final_min", "volume", +1),
    "spill_max": (("reservoirs",), "spill_max", "spill", -1),
    "removal_max": (("plants",), "removal_max", "removal", -1),
    **{
        f"{table[:-1]} salinity_{end}": ((table,), f"salinity_{end}", "salinity", way)
        for table in ("zones", "junctions", "reservoirs", "aquifers")
        for end, way in (("max", -1), ("min", +1))
    },
}
_SEVERITIES = (0.35, 0.9)


class Fault(NamedTuple):
    case: wss.Case
    id: str
    limit: str
    #: The plan that was feasible before the fault.
    plan: wss.Plan


def _series(case: wss.Case, id: str, column: str) -> Any:
    table = f"{case.kind(id)}s"
    return case.values(table, column)[:, case.ids(table).index(id)].copy()


def _tightened(plan: wss.Plan, id: str, kind: str, severity: float, period: int) -> dict[str, Any]:
    """The faulty limit, with whatever else has to give way for the case to stay valid."""
    case, (_, limit, quantity, way) = plan.case, KINDS[kind]
    table, used = TABLES[f"{case.kind(id)}s"], plan.values(id, quantity)
    factor = 1 - severity if way < 0 else 1 / (1 - severity)
    target = {"level": used + 4 * way * severity, "removal": 1 - (1 - used) / factor}.get(
        quantity, used * factor
    )
    if table.columns[limit].varies:
        value = _series(case, id, limit)
        value[period] = target[period]
    else:
        value = target.sum() if limit == "total_max" else target[-1]
    values = {limit: value}
    for low, high in (*table.ordered, ("running_min", "flow_max")):
        if limit == low:
            values[high] = np.maximum(_series(case, id, high), value)
        elif limit == high and low not in ("running_min", "level_bottom"):
            floor = np.minimum(_series(case, id, low), value)
            values[low] = floor if table.columns[low].varies else floor[-1]
    if limit == "demand":
        values["shortage_cost"] = None
    return {f"{id}.{column}": value for column, value in values.items()}


def _flooded(plan: wss.Plan, id: str, limit: str) -> wss.Plan:
    """The same plan under a flood, which the reservoir spills, or holds if it has no spillway."""
    case, flood = plan.case, 60.0
    spills = limit == "spill_max"
    spill = {name: plan.values(name, "spill") for name in case.ids("reservoirs")}
    spill[id] = spill[id] + flood if spills else 0 * spill[id]
    values: dict[str, Any] = {f"{id}.inflow": _series(case, id, "inflow") + flood}
    values[f"{id}.spill_max"] = None if spills else 0
    values[f"{id}.volume_max"] = 16 if spills else 16 + 2 * flood * len(case.periods)
    values |= {f"{zone}.salinity_min": None for zone in case.ids("zones")}
    flow, removal, _ = decisions_of(plan)
    return wss.simulate(case.with_values(values), flow, removal, np.array([*spill.values()]).T)


def decisions_of(plan: wss.Plan) -> list[Any]:
    periods = len(plan.case.periods)
    return [
        np.reshape([plan.values(id, name) for id in plan.case.ids(table)], (-1, periods)).T
        for table, name in (("pipes", "flow"), ("plants", "removal"), ("reservoirs", "spill"))
    ]


def faults(
    kind: str, seed: int, severities: Sequence[float] = _SEVERITIES, **size: Any
) -> Iterator[Fault]:
    """One fault of the kind in a random case, ever harsher. Nothing if it has no such node."""
    plan, rng = random_plan(seed, **size), np.random.default_rng(seed)
    tables, limit, *_ = KINDS[kind]
    if not (ids := [id for table in tables for id in plan.case.ids(table)]):
        return
    id, period = ids[rng.integers(len(ids))], int(rng.integers(len(plan.case.periods)))
    if limit in ("volume_max", "spill_max"):
        plan = _flooded(plan, id, limit)
    for severity in severities if plan.feasible else ():
        yield Fault(
            plan.case.with_values(_tightened(plan, id, kind, severity, period)), id, limit, plan
        )


def relaxed(case: wss.Case, relaxations: pd.DataFrame) -> wss.Case:
    """Apply the table as a user would."""
    values: dict[str, Any] = {}
    for row in relaxations.itertuples():
        header = f"{row.id}.{row.limit}"
        if TABLES[f"{case.kind(row.id)}s"].columns[row.limit].varies:
            series = values.setdefault(header, _series(case, row.id, row.limit))
            series[case.periods.index((row.year, row.season))] = row.needed
        else:
            values[header] = row.needed
    return case.with_values(values)


def score(fault: Fault) -> dict[str, Any]:
    """Explain a plan with no flow at all, which gives the search no hint."""
    flow, removal, spill = decisions_of(fault.plan)
    idle = wss.simulate(fault.case, 0 * flow, removal, 0 * spill)
    started = time.process_time()
    told = wss.explain(idle)
    seconds = time.process_time() - started

    def names(table: pd.DataFrame) -> bool:
        return bool(((table["id"] == fault.id) & (table["limit"] == fault.limit)).any())

    mended = told.plan is not None and (
        wss.simulate(relaxed(fault.case, told.relaxations), *decisions_of(told.plan)).feasible
    )
    as_mend = names(told.relaxations) or names(told.alternatives)
    return {
        "infeasible": not (mended and told.relaxations.empty),
        "proven": told.proven,
        "named": as_mend or names(told.bottleneck),
        "as a mend": as_mend,
        "one limit": len(told.relaxations.groupby(["id", "limit"])) == 1,
        "mended": mended,
        "seconds": seconds,
    }


def plant(kind: str, wanted: int, most_seeds: int, **options: Any) -> Iterator[dict[str, Any]]:
    """Scores of planted faults, until so many have made their case infeasible."""
    first = 1000 * list(KINDS).index(kind)
    for seed in range(first, first + most_seeds):
        for fault in faults(kind, seed, **options):
            result = score(fault)
            yield {"kind": kind, "seed": seed} | result
            if result["infeasible"]:
                wanted -= 1
                break
        if not wanted:
            return


def pinned(plan: wss.Plan) -> wss.Plan:
    """The plan under limits that touch it, so that hardly any other is feasible."""
    case = plan.case
    values: dict[str, Any] = {}
    for table in ("aquifers", "reservoirs", "junctions", "zones"):
        for id in case.ids(table):
            values[f"{id}.salinity_min"] = values[f"{id}.salinity_max"] = plan.values(
                id, "salinity"
            )
    for table in ("sources", "aquifers", "plants"):
        for id in case.ids(table):
            values[f"{id}.flow_max"] = values[f"{id}.running_min"] = plan.values(id, "supply")
    values |= {f"{id}.shortage_cost": None for id in case.ids("zones")}
    return wss.simulate(case.with_values(values), *decisions_of(plan))


def falsely_proven(plan: wss.Plan) -> bool:
    """Put each proof to a feasible plan's case, since `explain` would stop on finding a plan."""
    evaluator, budget = outcome_of(plan).evaluator, Budget()
    slacks, proofs = Slacks(evaluator), Impossibility(evaluator)
    elastic = Elastic(slacks, budget, np.random.default_rng(0))
    water = elastic.quantities(Terms(np.ones(len(slacks)), slacks.room))
    return (
        water is None
        or water.bound > 1e-7
        or proofs.unreachable_limit is not None
        or proofs.blending_fails(budget, lambda: budget.work < 0.125)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=6, help="infeasible cases of each kind")
    cases = parser.parse_args().cases
    results = pd.DataFrame(row for kind in KINDS for row in plant(kind, cases, 6 * cases))
    faulty = results[results["infeasible"]]
    counts = faulty.drop(columns=["seed", "seconds"]).groupby("kind", sort=False).sum()
    counts.loc["all"] = counts.sum()
    print(counts.to_string())
    print(f"Still feasible, with a plan to show it: {len(results) - len(faulty)} cases")
    seconds = faulty["seconds"]
    print(f"CPU seconds: median {seconds.median():.2f}, most {seconds.max():.2f}")
    missed = faulty[~(faulty["named"] & faulty["mended"] & faulty["one limit"] & faulty["proven"])]
    print(missed.to_string(index=False) if len(missed) else "No misses")
    plans = [random_plan(seed) for seed in range(8 * cases)]
    plans = [plan for plan in (*plans, *map(pinned, plans)) if plan.feasible]
    print(f"False proofs: {sum(map(falsely_proven, plans))} in {len(plans)} feasible cases")


if __name__ == "__main__":
    main()
