"""Cases that try a verdict: in other units, and with plans at the edges of the simulator."""

from __future__ import annotations

from typing import Any

import numpy as np

import wss
from wss.case.schema import ID_TABLES, tables_with

EDGES = ("dry lake", "drained lake", "empty aquifer", "circling")


def rescaled(
    case: wss.Case, volume: float = 1, concentration: float = 1, price: float = 1
) -> wss.Case:
    """The same case with each volume, concentration and price multiplied. Levels stay."""
    factors = dict.fromkeys(("MCM", "MCM/m"), volume) | dict.fromkeys(("$/m³", "$/m³/m"), price)
    factors |= {"mg/L": concentration, "M$": volume * price, "M$/MCM^2.852": price / volume**1.852}
    schema, exponents = tables_with(case.constituents[1:]), case.table("plants")["quality_exponent"]

    def factor(table: str, column: str) -> float:
        return factors.get(schema[table].columns[column].unit, 1)

    tables = {name: case.table(name) for name in (*ID_TABLES, "periods")}
    for name in ID_TABLES:
        for column in tables[name].select_dtypes(float):
            tables[name][column] *= factor(name, column)
    for header in tables["periods"].filter(like="."):
        id, column = header.rsplit(".", 1)
        tables["periods"][header] *= factor(f"{case.kind(id)}s", column)
    tables["plants"]["quality_cost"] *= concentration ** exponents.fillna(1)
    tables["rules"].loc[tables["rules"]["quantity"] == "level", "weight"] *= volume
    return case.replace(**{name: table for name, table in tables.items() if len(table)})


def edge_plan(edge: str, seed: int) -> wss.Plan:
    """A plan of a random case that reaches the edge, which the case's prices make worth it.

    A town draws on a lake, an aquifer, a river and a dear fresh source. A ring lies beside it.
    """
    rng = np.random.default_rng([seed, EDGES.index(edge)])
    periods = int(rng.integers(1, 4))
    when = int(rng.integers(periods))
    inflow, recharge, evaporation = rng.integers([[0], [0], [1]], 4, (3, periods)) / 2
    released, pumped, area = np.zeros(periods), np.zeros(periods), rng.choice([0.5, 1, 4])
    volume, stored = 6.0, float(rng.integers(2, 6))
    left = volume + (inflow - evaporation)[: when + 1].sum()
    if edge == "dry lake":
        evaporation[when] += left
    else:
        released[when] = left if edge == "drained lake" else 0.5
    inflow[when + 1 :] += evaporation[when + 1 :]
    released[when + 1 :] = (inflow - evaporation)[when + 1 :] * rng.integers(2)
    pumped[when] = stored + recharge[: when + 1].sum() if edge == "empty aquifer" else 1
    bought = rng.uniform(1, 3, periods)
    circling = np.full(periods, rng.uniform(1, 4) * (edge == "circling"))

    def salinity() -> float:
        return rng.uniform(100, 600)

    flows = {"river-town": bought, "lake-town": released, "well-town": pumped}
    flows |= {"east-west": circling, "west-east": circling}
    idle = ("fresh-town", "fresh-lake", "fresh-east", "river-east", "west-town")
    flows |= dict.fromkeys(idle, np.zeros(periods))
    fresh = {"id": "fresh", "salinity": 40, "unit_cost": rng.uniform(1, 2)}
    lake = {"id": "lake", "volume_initial": volume, "volume_max": 12, "inflow_salinity": salinity()}
    well = {"id": "well", "storativity_area": area, "level_initial": stored / area}
    series = {"lake.inflow": inflow, "lake.evaporation": evaporation, "well.recharge": recharge}
    case = wss.Case(
        sources=[
            {"id": "river", "salinity": salinity(), "unit_cost": rng.uniform(0.2, 0.6)},
            fresh | ({"running_min": 1, "running_cost": 5} if rng.random() < 0.5 else {}),
        ],
        aquifers=[well | {"salinity_initial": salinity(), "recharge_salinity": salinity()}],
        reservoirs=[lake | {"salinity_initial": salinity()}],
        junctions=[{"id": "east"}, {"id": "west"}],
        zones=[{"id": "town", "demand": 0}],
        pipes=[dict(zip(("from", "to"), id.split("-"), strict=True), id=id) for id in flows],
        periods=[{"year": 2030 + period} for period in range(periods)],
    ).with_values(series | {"town.demand": bought + released + pumped})
    flow = np.transpose([*flows.values()])
    blend = wss.simulate(case, flow).values("town", "salinity")
    limits: dict[str, Any] = {"town.salinity_max": blend * rng.choice([1, 1.05])}
    limits |= {"lake-town.flow_max": released, "well.flow_max": pumped}
    if edge == "circling":
        # No water of the case is as fresh as the ring must be.
        limits["east.salinity_max"] = 30
        limits |= {"east-west.flow_min" if seed % 2 else "east-west.flow_max": circling}
        limits["east-west.unit_cost"] = 0.1 if seed % 2 else -0.1
    return wss.simulate(case.with_values(limits), flow)
