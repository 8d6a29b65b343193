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
_BORON = {
    "sources": ("boron",),
    "aquifers": ("boron_initial", "recharge_boron"),
    "plants": ("feed_boron", "boron_removal"),
    "reservoirs": ("boron_initial", "inflow_boron"),
}
_RULED = dict.fromkeys(("sources", "plants", "treatments"), "supply")
_RULED |= {"aquifers": "level", "reservoirs": "volume", "zones": "shortage", "outlets": "delivered"}


def random_case(seed: int, **size: Any) -> wss.Case:
    return random_plan(seed, **size).case


def random_plan(
    seed: int,
    *,
    pipes: int | None = None,
    periods: int | None = None,
    on_off: bool | None = None,
    whole_system: bool = False,
) -> wss.Plan:
    """A feasible plan on a new network of about so many pipes; small if no size is given.

    It has loops, parallel pipes, losses, zones that pass water on, and every kind of node of
    format 1. `whole_system` adds the parts of format 2.
    """
    rng = np.random.default_rng(seed)
    kind = _SystemDraft if whole_system else _Draft
    draft = kind(rng, pipes or int(rng.integers(8, 24)), periods or int(rng.integers(1, 5)))
    draft.set_limits_around(draft.plan(), rng.random() < 0.4 if on_off is None else on_off)
    return draft.plan()


class _Draft:
    def __init__(self, rng: np.random.Generator, pipes: int, periods: int) -> None:
        self.rng, self.periods = rng, periods
        mixers = max(3, round(pipes / 2.3))
        kinds = rng.choice(["junctions", "zones", "reservoirs"], mixers, p=[0.5, 0.4, 0.1]).tolist()
        kinds[-1] = "zones"
        kinds += rng.choice(_SUPPLIES, max(2, mixers // 3)).tolist()
        self.kinds, self.ids = kinds, [f"{kind[:-1]}{i}" for i, kind in enumerate(kinds)]
        self.series: dict[str, Any] = {}
        self.tables: dict[str, Any] = {}
        self.aquifer_spill: Any = None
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

    def _route(self, given: Any) -> tuple[Any, Any]:
        """One period's flows, and what each zone keeps. Each node splits its water at random."""
        rng, count = self.rng, len(self.ids)
        share = rng.uniform(0.1, 1, len(self.tail))
        keeps = (np.array(self.kinds) == "zones") * rng.uniform(0.5, 2, count)
        total = np.bincount(self.tail, share, count) + keeps
        share /= total[self.tail]
        passed = sparse.csc_array(
            (share * (1 - self.loss), (self.head, self.tail)), shape=(count, count)
        )
        water = spsolve(sparse.eye_array(count, format="csc") - passed, given)
        return share * water[self.tail], water * keeps / total

    def _draw_flows(self, mixers: int) -> None:
        """What a zone keeps becomes its demand."""
        rng = self.rng
        given = rng.uniform(3, 12, (len(self.ids), self.periods))
        given[:mixers] = 0
        flows, kept = zip(*map(self._route, given.T), strict=True)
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
            # A node that is always dry has no salinity to set a limit around.
            if rng.random() < chance and not np.isnan([*values.values()]).any():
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
            **self.tables,
            pipes=self.pipes,
            periods=pd.DataFrame(calendar | self.series),
            settings={"discount_rate": 0.04},
        )

    def plan(self) -> wss.Plan:
        return wss.simulate(self.case(), *self.decisions, aquifer_spill=self.aquifer_spill)


class _SystemDraft(_Draft):
    """Adds boron, treatments, outlets, returns, injection, gains, two-way pipes and rules."""

    def __init__(self, rng: np.random.Generator, pipes: int, periods: int) -> None:
        super().__init__(rng, pipes, periods)
        self.tables["constituents"] = [{"name": "boron"}]
        for name, kind in zip(self.ids, self.kinds, strict=True):
            self.rows[name] |= {column: rng.uniform(0.1, 0.9) for column in _BORON.get(kind, ())}
            if kind == "reservoirs":
                self.rows[name]["evaporation_rate"] = rng.choice([0, 0.02])
            elif kind == "aquifers":
                self.rows[name]["spill_max"] = 2
                self.series[f"{name}.recharge"][-1] *= rng.choice([1, -0.1])
        self.aquifer_spill = rng.uniform(0, 1, (periods, self.kinds.count("aquifers")))

    def _node(self, kind: str, **row: Any) -> int:
        self.ids.append(name := f"{kind[:-1]}{len(self.ids)}")
        self.kinds.append(kind)
        self.rows[name] = {"id": name, **row}
        return len(self.ids) - 1

    def _lay_pipes(self, mixers: int, pipes: int) -> None:
        super()._lay_pipes(mixers, pipes)
        rng, kinds = self.rng, np.array(self.kinds)
        self.first_added = len(self.ids)
        self.two_way = (self.tail < mixers) & (rng.random(len(self.tail)) < 0.3)
        outlet = self._node("outlets", unit_cost=rng.uniform(0, 0.1))
        sewer = self._node("junctions")
        removals = {f"{name}_removal": rng.uniform(0, 0.8) for name in ("salinity", "boron")}
        works = self._node("treatments", recovery=rng.uniform(0.7, 1), unit_cost=0.1, **removals)
        ends = [(sewer, works), (sewer, outlet), (works, rng.integers(mixers))]
        ends += [(rng.integers(mixers), works)] * rng.integers(2)
        ends += [(rng.integers(mixers), well) for well in np.flatnonzero(kinds == "aquifers")]
        # A node keeps a way out when its two-way pipes run back.
        ends += [(node, outlet) for node in np.unique(self.tail[self.two_way])]
        self.returns = np.zeros((len(self.ids),) * 2)
        for zone in np.flatnonzero(kinds == "zones")[::-2]:
            others = np.setdiff1d(np.flatnonzero(~np.isin(kinds, ("sources", "plants"))), zone)
            to = rng.choice([*others, works, outlet]) if self.returns.any() else sewer
            self.returns[to, zone] = fraction = rng.uniform(0.2, 0.7)
            row = {"return_to": self.ids[to], "return_fraction": fraction}
            self.rows[self.ids[zone]] |= row | {"salinity_added": 60, "boron_added": 0.1}
        for tail, head in ends:
            names = {"from": self.ids[tail], "to": self.ids[head]}
            self.pipes.append({"id": f"pipe{len(self.pipes)}", **names})
        self.tail, self.head = np.hstack([[self.tail, self.head], np.transpose(ends)])
        self.loss = np.append(self.loss, rng.uniform(-0.03, 0.03, len(ends)))
        self.two_way = np.append(self.two_way, np.zeros(len(ends), dtype=bool))
        for row, loss, two_way in zip(self.pipes, self.loss, self.two_way, strict=True):
            row |= {"loss": loss, "two_way": "yes" if two_way else "no"}

    def _route(self, given: Any) -> tuple[Any, Any]:
        rng, count, kinds = self.rng, len(self.ids), np.array(self.kinds)
        given[self.first_added :] = 0
        back = self.two_way & (rng.random(len(self.tail)) < 0.4)
        tail, head = np.where(back, [self.head, self.tail], [self.tail, self.head])
        share = rng.uniform(0.1, 1, len(tail)) * np.where(kinds[head] == "outlets", 0.3, 1)
        keeps = (kinds == "zones") * rng.uniform(0.5, 2, count) + (kinds == "outlets")
        total = np.bincount(tail, share, count) + keeps
        share /= total[tail]
        passed = self.returns * keeps / total
        np.add.at(passed, (head, tail), share * (1 - self.loss))
        passed *= [[self.rows[name].get("recovery", 1)] for name in self.ids]
        passed[kinds == "aquifers"] = 0
        water = np.linalg.solve(np.eye(count) - passed, given)
        return np.where(back, -share, share) * water[tail], water * keeps / total

    def set_limits_around(self, plan: wss.Plan, on_off: bool) -> None:
        super().set_limits_around(plan, on_off)
        rng, rules = self.rng, []
        for row, flow in zip(self.pipes, self.decisions[0].T, strict=True):
            if row["two_way"] == "yes":
                row |= {"flow_min": 0, "flow_max": 1.5 * np.abs(flow).max() + 1}
        for name, kind in zip(self.ids, self.kinds, strict=True):
            row, boron = self.rows[name], np.fmax.reduce(plan.values(name, "boron"))
            if kind in ("zones", "outlets") and rng.random() < 0.6:
                row["boron_max"] = boron * rng.uniform(1.01, 1.1)
            elif kind == "treatments":
                row.pop("salinity_max", None)
                row["flow_max"] = 1.5 * plan.values(name, "supply").max()
            elif kind == "reservoirs" and "volume_final_min" in row:
                row["volume_final_min"] = 6
        terms = [
            (name, _RULED[kind])
            for name, kind in zip(self.ids, self.kinds, strict=True)
            if kind in _RULED
        ]
        terms += [(row["id"], "flow") for row in self.pipes if row["two_way"] == "yes"]
        for over in ("period", "year", "horizon"):
            picked = [terms[i] for i in rng.choice(len(terms), 2, replace=False)]
            rows = [
                {"id": over, "of": of, "quantity": q, "weight": rng.uniform(0.5, 2)}
                for of, q in picked
            ]
            values = sum(row["weight"] * plan.values(row["of"], row["quantity"]) for row in rows)
            span = {"period": 1, "year": 2, "horizon": self.periods}[over]
            sums = np.bincount(np.arange(self.periods) // span, values)
            hard = {"min": sums.min() - 0.5, "max": sums.max() + 0.5}
            priced = {"min": sums.mean() - 1, "max": sums.mean() - 0.5}
            priced |= {"below_cost": 0.3, "above_cost": 0.2}
            rules += [rows[0] | {"over": over} | (hard if rng.random() < 0.5 else priced), rows[1]]
        self.tables["rules"] = rules
