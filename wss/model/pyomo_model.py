"""The case as a Pyomo model: the second statement of the physics, beside the simulator."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wss.case import Case
from wss.model.bounds import salinity_ranges, search_ceilings
from wss.model.network import FRICTION_EXPONENT, Floats, Network


def build_model(case: Case) -> Any:
    """Return a `ConcreteModel` of the case, indexed by (id, period number from 0).

    Variables: flow, supply, shortage, level, volume, spill, running (binary), salinity (plants,
    and nodes that blend or have a limit) and stored_salinity (aquifers, at the period's end).
    Expression: removal. Rows: balance, mixing, aquifer_water, aquifer_salt, total_max,
    running_min and running_max. Objective: cost.
    """
    return _Builder(Network(case)).model


def _limit(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _within(limits: tuple[Floats, Floats], reach: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Narrow the limits to what the supplies can reach, without ever crossing them."""
    return np.clip(reach[0], *limits), np.clip(reach[1], *limits)


def _slack(limits: tuple[Floats, Floats], reach: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """As `_within`, but a hair wider, so that a derived bound never binds in a limit's place."""
    return _within(limits, (reach[0] * (1 - 1e-4) - 1e-4, reach[1] * (1 + 1e-4) + 1e-4))


class _Builder:
    def __init__(self, net: Network) -> None:
        self.net, self.ids = net, net.node_ids
        self.model = pyo.ConcreteModel(name="wss")
        self.periods = range(net.periods)
        self.into: list[list[int]] = [[] for _ in self.ids]
        self.out_of: list[list[int]] = [[] for _ in self.ids]
        for pipe, (tail, head) in enumerate(zip(net.tail, net.head, strict=True)):
            self.out_of[tail].append(pipe)
            self.into[head].append(pipe)
        # A pipe that no supply reaches can bring no salt.
        self.feeds = [[pipe for pipe in pipes if net.fed[net.tail[pipe]]] for pipes in self.into]
        self._quantities()
        self._salinities()
        self._balances()
        self._salt_balances()
        self._horizon_and_running()
        self._cost()

    def _nodes(self, kind: slice) -> range:
        return range(kind.start, kind.stop)

    def _variable(self, name: str, ids: Any, low: Floats, high: Floats, where: Any = None) -> None:
        cells = np.argwhere(np.ones(low.shape) if where is None else where).tolist()
        bounds = {(ids[i], t): (_limit(low[i, t]), _limit(high[i, t])) for i, t in cells}
        index = pyo.Set(initialize=list(bounds), dimen=2)
        self.model.add_component(f"{name}_index", index)
        self.model.add_component(name, pyo.Var(index, bounds=bounds))

    def _rows(self, name: str, rows: dict[Any, Any]) -> None:
        self.model.add_component(name, pyo.Constraint(list(rows), rule=rows or None))

    def _quantities(self) -> None:
        net, get = self.net, self.net.get
        for name, ids, table in (
            ("flow", net.pipe_ids, "pipes"),
            ("supply", self.ids[net.supplies], "supplies"),
        ):
            self._variable(name, ids, get(table, "flow_min"), get(table, "flow_max"))
        self._variable("shortage", self.ids, 0 * net.demand, net.shortage_max, net.shortage_max > 0)
        for name, table in (("level", "aquifers"), ("volume", "reservoirs")):
            ids = net.case.ids(table)
            self._variable(name, ids, net.lowest(table, name), get(table, f"{name}_max"))
        spill_max = get("reservoirs", "spill_max")
        self._variable("spill", self.ids[net.reservoirs], np.zeros_like(spill_max), spill_max)
        switched = net.switched
        self._variable("running", self.ids, 0.0 * switched, 1.0 + 0 * switched, switched)
        self.model.running.domain = pyo.Binary
        self.flow = [[self.model.flow[name, t] for t in self.periods] for name in net.pipe_ids]

    def _salinities(self) -> None:
        """Give each node its salinity: a constant, its own variable, or that of its one feed."""
        net, model = self.net, self.model
        reach = salinity_ranges(net)
        limits = net.salinity_limits
        limited = ((limits[0] > 0) | np.isfinite(limits[1])).any(axis=1)
        blends = np.array([len(pipes) > 1 for pipes in self.feeds]) | (limited & net.fed)
        blends[net.supplies], blends[net.reservoirs] = False, True
        self.blenders = np.flatnonzero(blends).tolist()
        owns = blends.copy()
        owns[net.plants] = True
        low, high = _slack(limits, reach.leaving)
        low[net.plants], high[net.plants] = (side[net.plants] for side in reach.leaving)
        self._variable("salinity", self.ids, low, high, np.broadcast_to(owns[:, None], low.shape))
        stored = _slack((limits[0][net.aquifers], limits[1][net.aquifers]), reach.stored)
        self._variable("stored_salinity", self.ids[net.aquifers], *stored)

        self.salinity: dict[int, list[Any]] = {}
        for node in self._nodes(net.sources):
            self.salinity[node] = net.get("sources", "salinity")[node].tolist()
        for i, node in enumerate(self._nodes(net.aquifers)):
            ends = [model.stored_salinity[self.ids[node], t] for t in self.periods]
            self.salinity[node] = [float(net.get("aquifers", "salinity_initial")[i, 0]), *ends[:-1]]
        for node in np.flatnonzero(owns).tolist():
            self.salinity[node] = [model.salinity[self.ids[node], t] for t in self.periods]
        for node in np.flatnonzero(net.fed).tolist():
            chain = []
            while node not in self.salinity:
                chain.append(node)
                node = int(net.tail[self.feeds[node][0]])
            self.salinity.update(dict.fromkeys(chain, self.salinity[node]))

        removal = {}
        for i, name in enumerate(self.ids[net.plants]):
            for t, feed in enumerate(net.get("plants", "feed_salinity")[i].tolist()):
                least = net.get("plants", "removal_min")[i, t]
                removal[name, t] = 1 - model.salinity[name, t] / feed if feed else float(least)
        model.removal = pyo.Expression(list(removal), rule=removal or None)

    def _arriving(self, pipe: int, t: int) -> Any:
        return float(self.net.efficiency[pipe, t]) * self.flow[pipe][t]

    def _before(self, table: str, quantity: str, i: int, t: int) -> Any:
        """A store's level or volume at the start of a period."""
        if t == 0:
            return float(self.net.get(table, f"{quantity}_initial")[i, 0])
        return self.model.component(quantity)[self.net.case.ids(table)[i], t - 1]

    def _balances(self) -> None:
        """Each row reads: what a node gains = what it must deliver. Its dual is a water price."""
        net, model, get = self.net, self.model, self.net.get
        rows = {}
        for node, name in enumerate(self.ids):
            for t in self.periods:
                gain = sum(self._arriving(pipe, t) for pipe in self.into[node])
                gain -= sum(self.flow[pipe][t] for pipe in self.out_of[node])
                needed = net.demand[node, t]
                if node < net.supplies.stop:
                    gain += model.supply[name, t]
                elif node < net.reservoirs.stop:
                    i = node - net.reservoirs.start
                    gain += self._before("reservoirs", "volume", i, t) - model.volume[name, t]
                    gain -= model.spill[name, t]
                    needed = (
                        get("reservoirs", "evaporation")[i, t] - get("reservoirs", "inflow")[i, t]
                    )
                elif (name, t) in model.shortage:
                    gain += model.shortage[name, t]
                if self.into[node] or self.out_of[node] or not isinstance(gain, int):
                    rows[name, t] = gain == float(needed)
        self._rows("balance", rows)

        rows = {}
        for i, name in enumerate(self.ids[net.aquifers]):
            area = float(get("aquifers", "storativity_area")[i, 0])
            for t, recharge in enumerate(get("aquifers", "recharge")[i].tolist()):
                rise = model.level[name, t] - self._before("aquifers", "level", i, t)
                rows[name, t] = area * rise + model.supply[name, t] == recharge
        self._rows("aquifer_water", rows)

    def _salt_balances(self) -> None:
        """Each row reads: salt that arrives − salt at the node's own salinity = 0."""
        net, model, get = self.net, self.model, self.net.get
        rows = {}
        for node in self.blenders:
            for t in self.periods:
                own = self.salinity[node][t]
                surplus = sum(
                    self._arriving(pipe, t) * (self.salinity[int(net.tail[pipe])][t] - own)
                    for pipe in self.feeds[node]
                )
                if node < net.reservoirs.stop:
                    i = node - net.reservoirs.start
                    initial, inflow, fresh, evaporation = (
                        float(get("reservoirs", column)[i, t])
                        for column in (
                            "salinity_initial",
                            "inflow",
                            "inflow_salinity",
                            "evaporation",
                        )
                    )
                    before = self.salinity[node][t - 1] if t else initial
                    surplus += self._before("reservoirs", "volume", i, t) * (before - own)
                    surplus += inflow * (fresh - own) + evaporation * own
                if not pyo.is_fixed(surplus):
                    rows[self.ids[node], t] = surplus == 0
        self._rows("mixing", rows)

        rows = {}
        for i, name in enumerate(self.ids[net.aquifers]):
            for t in self.periods:
                area, bottom, recharge, fresh = (
                    float(get("aquifers", column)[i, t])
                    for column in (
                        "storativity_area",
                        "level_bottom",
                        "recharge",
                        "recharge_salinity",
                    )
                )
                before = self.salinity[net.aquifers.start + i][t]
                change = model.stored_salinity[name, t] - before
                # Without recharge the volume divides out, which keeps an empty aquifer defined.
                volume = area * (model.level[name, t] - bottom) if recharge else 1
                rows[name, t] = recharge * (fresh - before) - volume * change == 0
        self._rows("aquifer_salt", rows)

    def _horizon_and_running(self) -> None:
        net, model = self.net, self.model
        totals = {
            name: sum(model.supply[name, t] for t in self.periods) <= float(cap)
            for name, cap in zip(self.ids, net.get("supplies", "total_max")[:, 0], strict=False)
            if math.isfinite(cap)
        }
        self._rows("total_max", totals)
        least, most = {}, {}
        if net.switched.any():
            floor, declared = net.get("supplies", "running_min"), net.get("supplies", "flow_max")
            # A little above the ceiling, so that this row never binds in a real limit's place.
            derived = 2 * np.maximum(search_ceilings(net).supply, floor)
            top = np.minimum(1.1 * declared, derived) + 1e-3
            for node, t in np.argwhere(net.switched).tolist():
                key = self.ids[node], t
                least[key] = model.supply[key] - float(floor[node, t]) * model.running[key] >= 0
                most[key] = model.supply[key] - float(top[node, t]) * model.running[key] <= 0
        self._rows("running_min", least)
        self._rows("running_max", most)

    def _cost(self) -> None:
        net, model = self.net, self.model
        exponents = dict(
            zip(self.ids[net.plants], net.get("plants", "quality_exponent"), strict=True)
        )

        shortages = dict(model.shortage.items())

        def quality(key: tuple[str, int]) -> Any:
            return model.salinity[key] ** -float(exponents[key[0]][key[1]]) * model.supply[key]

        # abs keeps the power defined where a solver steps a hair below zero.
        amounts = (
            ("pipes", "unit_cost", model.flow.__getitem__),
            ("pipes", "friction_cost", lambda k: abs(model.flow[k]) ** FRICTION_EXPONENT),
            ("supplies", "unit_cost", model.supply.__getitem__),
            ("supplies", "running_cost", model.running.__getitem__),
            ("aquifers", "levy_base", model.supply.__getitem__),
            ("aquifers", "levy_slope", lambda key: model.level[key] * model.supply[key]),
            ("plants", "quality_cost", quality),
            ("zones", "shortage_cost", lambda key: shortages.get(key, 0)),
        )
        terms = []
        for table, column, amount in amounts:
            ids = self.ids if table == "supplies" else net.case.ids(table)
            price = np.nan_to_num(net.get(table, column)) * net.discount
            terms += [
                float(price[i, t]) * amount((ids[i], t)) for i, t in np.argwhere(price).tolist()
            ]
        model.cost = pyo.Objective(expr=sum(terms))
