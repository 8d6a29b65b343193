"""Random networks for tests and benchmarks, feasible because their limits surround a drawn plan."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

import wss

_SUPPLIES = ("sources", "aquifers", "plants")
_NEIGHBOURHOOD = 8


def random_case(seed: int, **size: Any) -> wss.Case:
    return random_plan(seed, **size).case


def random_plan(
    seed: int, *, pipes: int | None = None, periods: int | None = None, on_off: bool | None = None
) -> wss.Plan:
    """A feasible plan on a new network of about so many pipes; small if no size is given.

    It has loops, parallel pipes, losses, zones that pass water on, and every kind of node.
    """
    rng = np.random.default_rng(seed)
    draft = _Draft(rng, pipes or int(rng.integers(8, 24)), periods or int(rng.integers(1, 5)))
    loose = wss.simulate(draft.case(), *draft.decisions)
    draft.set_limits_around(loose, rng.random() < 0.4 if on_off is None else on_off)
    return wss.simulate(draft.case(), *draft.decisions)


class _Draft:
    def __init__(self, rng: np.random.Generator, pipes: int, periods: int) -> None:
        self.rng, self.periods = rng, periods
        mixers = max(3, round(pipes / 2.3))
        kinds = rng.choice(["junctions", "zones", "reservoirs"], mixers, p=[0.5, 0.4, 0.1]).tolist()
        kinds[-1] = "zones"
        kinds += rng.choice(_SUPPLIES, max(2, mixers // 3)).tolist()
        self.kinds, self.ids = kinds, [f"{kind[:-1]}{i}" for i, kind in enumerate(kinds)]
        self.series: dict[str, Any] = {}
        self.rows: dict[str, dict[str, Any]] = {name: {"id": name} for name in self.ids}
        self._lay_pipes(mixers, pipes)
        self._draw_flows(mixers)

    def _lay_pipes(self, mixers: int, pipes: int) -> None:
        """Pipes join near numbers, as they join near places. All water can reach a zone."""
        rng = self.rng

        def near(node: int, back: int, ahead: int) -> int:
            choices = range(max(0, node - back), min(mixers, node + ahead + 1))
            return int(rng.choice([other for other in choices if other != node]))

        ends = [(node, near(node, 0, _NEIGHBOURHOOD)) for node in range(mixers - 1)]
        supplies = range(mixers, len(self.ids))
        ends += [(node, i * mixers // len(supplies)) for i, node in enumerate(supplies)]
        fed = {head for _, head in ends}
        ends += [(near(node, _NEIGHBOURHOOD, 0), node) for node in range(mixers) if node not in fed]
        while len(ends) < pipes:
            tail, head = ends[rng.integers(len(ends))]
            ends.append(
                (tail, near(min(tail, head) if tail >= mixers else tail, 4, _NEIGHBOURHOOD))
            )
        self.tail, self.head = np.array(ends).T
        self.loss = rng.uniform(0, 0.04, len(ends)) * (rng.random(len(ends)) < 0.6)
        self.pipes = [
            {"id": f"pipe{i}", "from": self.ids[tail], "to": self.ids[head], "loss": self.loss[i]}
            for i, (tail, head) in enumerate(ends)
        ]

    def _draw_flows(self, mixers: int) -> None:
        """Each node splits its water at random; what a zone keeps becomes its demand."""
        rng, count, kinds = self.rng, len(self.ids), np.array(self.kinds)
        flows, kept, given = [], [], rng.uniform(3, 12, (count, self.periods))
        given[:mixers] = 0
        for t in range(self.periods):
            share = rng.uniform(0.1, 1, len(self.tail))
            keeps = (kinds == "zones") * rng.uniform(0.5, 2, count)
            total = np.bincount(self.tail, share, count) + keeps
            share /= total[self.tail]
            passed = sparse.csc_array(
                (share * (1 - self.loss), (self.head, self.tail)), shape=(count, count)
            )
            water = spsolve(sparse.eye_array(count, format="csc") - passed, given[:, t])
            flows.append(share * water[self.tail])
            kept.append(water * keeps / total)
        removals, spills = [], []
        for node, (name, kind) in enumerate(zip(self.ids, self.kinds, strict=True)):
            row = self.rows[name]
            if kind == "sources":
                row |= {"salinity": rng.uniform(60, 400), "unit_cost": rng.uniform(0.1, 0.5)}
            elif kind == "aquifers":
                row |= {"storativity_area": rng.uniform(6, 12), "level_bottom": -40}
                row |= {"level_initial": 5, "salinity_initial": rng.uniform(120, 320)}
                row |= {"recharge_salinity": rng.uniform(100, 260), "levy_slope": -0.01}
                row |= {"levy_base": rng.uniform(0.2, 0.4)}
                self.series[f"{name}.recharge"] = given[node] * rng.uniform(0.5, 1.5, self.periods)
            elif kind == "plants":
                row |= {"feed_salinity": 22_000, "removal_min": 0.99, "removal_max": 0.999}
                row |= {"unit_cost": rng.uniform(0.5, 0.7), "quality_cost": 1}
                row |= {"quality_exponent": 0.5}
                removals.append(rng.uniform(0.994, 0.998, self.periods))
            elif kind == "reservoirs":
                row |= {"volume_initial": 8, "volume_max": 16, "volume_min": 2, "evaporation": 0.3}
                row |= {"salinity_initial": rng.uniform(100, 220), "inflow_salinity": 60}
                self.series[f"{name}.inflow"] = inflow = rng.uniform(0.3, 2, self.periods)
                spills.append(inflow - 0.3)
            elif kind == "zones":
                self.series[f"{name}.demand"] = np.array(kept)[:, node]
        self.decisions = (
            np.array(flows),
            *(np.reshape(values, (-1, self.periods)).T for values in (removals, spills)),
        )

    def set_limits_around(self, plan: wss.Plan, on_off: bool) -> None:
        rng, nodes = self.rng, plan.nodes.groupby("id")
        columns = ["supply", "level", "salinity"]
        low, high, total = nodes[columns].min(), nodes[columns].max(), nodes["supply"].sum()

        def sometimes(row: dict[str, Any], chance: float, **values: float) -> None:
            if rng.random() < chance:
                row.update(values)

        for row, flow in zip(self.pipes, self.decisions[0].T, strict=True):
            row["unit_cost"] = rng.uniform(0.005, 0.05)
            sometimes(row, 0.7, flow_max=flow.max() * rng.uniform(1.1, 2) + rng.uniform(0, 5))
            sometimes(row, 0.05, flow_min=flow.min() / 2)
            sometimes(row, 0.4, friction_cost=rng.uniform(1e-4, 1e-3))
        for name, kind in zip(self.ids, self.kinds, strict=True):
            row, least, most = self.rows[name], low.loc[name], high.loc[name]
            if kind in _SUPPLIES:
                sometimes(row, 0.8, flow_max=most.supply * rng.uniform(1.1, 2))
                sometimes(row, 0.3, total_max=total[name] * rng.uniform(1.02, 1.4))
                running = {"running_min": least.supply * 0.9, "running_cost": rng.uniform(0.2, 1.5)}
                sometimes(row, 0.6 * on_off, **running)
            if kind == "aquifers":
                row |= {"level_min": least.level - 1, "level_max": most.level + 6}
                sometimes(row, 0.6, level_final_min=least.level - 0.2)
                sometimes(row, 0.3, salinity_max=most.salinity * 1.03)
            elif kind == "reservoirs":
                sometimes(row, 0.6, volume_final_min=7)
                sometimes(row, 0.3, spill_max=3)
            elif kind == "zones":
                sometimes(row, 0.3, shortage_cost=rng.uniform(0.5, 1.5))
                sometimes(row, 0.1, salinity_min=least.salinity * 0.8)
            if kind not in _SUPPLIES:
                chance = 0.85 if kind == "zones" else 0.1
                sometimes(row, chance, salinity_max=most.salinity * rng.uniform(1.01, 1.1))

    def case(self) -> wss.Case:
        tables: dict[str, Any] = {kind: [] for kind in self.kinds}
        for name, kind in zip(self.ids, self.kinds, strict=True):
            tables[kind].append(self.rows[name])
        steps = np.arange(self.periods)
        calendar = {"year": 2030 + steps // 2, "season": np.where(steps % 2, "summer", "winter")}
        return wss.Case(
            **tables,
            pipes=self.pipes,
            periods=pd.DataFrame(calendar | self.series),
            settings={"discount_rate": 0.04},
        )
