"""Restate the Pyomo model so that its convex relaxations are tight. No plan is lost.

Every row added here is an algebraic consequence of the model's own rows and cost terms.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from wss.model.network import FRICTION_EXPONENT, Network
from wss.proof.grades import Grades
from wss.proof.ranges import narrow

_TANGENTS = 40


def tighten(model: Any, net: Network, cutoff: float = math.inf) -> None:
    """Change a model from `build_model` in place. Plans that cost over `cutoff` are dropped."""
    narrow(model, net)
    tightener = _Tightener(model, net)
    tightener.switch_exactly()
    tightener.conserve_salt()
    Grades(model, net, tightener.salt).conserve()
    cost = tightener.convex_cost()
    model.cost.deactivate()
    model.total_cost = pyo.Var(bounds=(None, cutoff if math.isfinite(cutoff) else None))
    model.derived_rows.add(model.total_cost >= cost)
    model.least_cost = pyo.Objective(expr=model.total_cost)


class _Tightener:
    def __init__(self, model: Any, net: Network) -> None:
        self.model, self.net = model, net
        model.derived, model.derived_rows = pyo.VarList(), pyo.ConstraintList()
        self._add = model.derived_rows.add
        self._products: dict[frozenset[int], Any] = {}
        self._salinity = self._salinities()

    def _variable(self, low: float | None = None) -> Any:
        variable = self.model.derived.add()
        variable.setlb(low)
        return variable

    def _product(self, first: Any, second: Any) -> Any:
        """One variable for each product, such as the salt in a pipe, shared by all its rows."""
        key = frozenset((id(first), id(second)))
        if key not in self._products:
            self._products[key] = self._variable()
            self._add(self._products[key] == first * second)
        return self._products[key]

    def _add_lifted(self, zero: Any) -> None:
        """Add `zero` = 0 as a linear row in the variables and their products."""
        terms = generate_standard_repn(zero, quadratic=True)
        parts = [c * v for c, v in zip(terms.linear_coefs, terms.linear_vars, strict=True)]
        parts += [
            c * self._product(*pair)
            for c, pair in zip(terms.quadratic_coefs, terms.quadratic_vars, strict=True)
            if abs(c) > 1e-12
        ]
        if parts:
            self._add(sum(parts) + terms.constant == 0)

    def switch_exactly(self) -> None:
        """Replace running_max, whose ceiling is a guess where a supply has no flow_max."""
        model = self.model
        model.running_max.deactivate()
        for key, running in model.running.items():
            supply = model.supply[key]
            if supply.ub is None:
                self._add(supply * (1 - running) <= 0)
            else:
                self._add(supply <= supply.ub * running)

    def _salinities(self) -> dict[tuple[str, int], Any]:
        """The variable or number that is the salinity of the water leaving each fed node."""
        model, net = self.model, self.net
        known = dict(model.salinity.items())
        known |= {(name, t + 1): end for (name, t), end in model.stored_salinity.items()}
        for name, values in zip(
            net.node_ids, net.get("sources", "salinity").tolist(), strict=False
        ):
            known |= {(name, t): value for t, value in enumerate(values)}
        initial = net.get("aquifers", "salinity_initial")[:, 0].tolist()
        known |= {(name, 0): c for name, c in zip(net.node_ids[net.aquifers], initial, strict=True)}
        feeders = defaultdict(list)
        for tail, head in zip(net.tail.tolist(), net.head.tolist(), strict=True):
            if net.fed[tail]:
                feeders[head].append(tail)
        for node in range(net.passages.start, net.passages.stop):
            origin = node
            while (net.node_ids[origin], 0) not in known and len(feeders[origin]) == 1:
                origin = feeders[origin][0]
            for t in range(net.periods):
                if (net.node_ids[origin], t) in known:
                    known[net.node_ids[node], t] = known[net.node_ids[origin], t]
        return known

    def salt(self, node: int, t: int, water: Any) -> Any:
        """The salt in an amount of a node's water, which is a variable or a number."""
        salinity = self._salinity[self.net.node_ids[node], t]
        if isinstance(salinity, float) or isinstance(water, float):
            return salinity * water
        return self._product(water, salinity)

    def conserve_salt(self) -> None:
        """Multiply each water balance by its node's salinity.

        With the mixing rows that conserves salt, which their own relaxations do not.
        """
        model = self.model
        for water, salt in (
            (model.balance, model.mixing),
            (model.aquifer_water, model.aquifer_salt),
        ):
            for key, row in water.items():
                salinity = self._salinity.get(key, 0.0)
                zero = 0 if isinstance(salinity, float) else (row.body - row.ub) * salinity
                if key in salt and salt is model.mixing:
                    # In the sum, the products of arriving water and the blend cancel.
                    zero += salt[key].body - salt[key].ub
                elif key in salt:
                    self._add_lifted(salt[key].body - salt[key].ub)
                self._add_lifted(zero)
            salt.deactivate()

    def convex_cost(self) -> Any:
        """The cost, with its curved terms in forms whose convexity a solver can use."""
        cost = self.model.cost.expr
        parts = []
        levies: dict[str, dict[int, float]] = defaultdict(dict)
        for term in cost.args if isinstance(cost, pyo.numeric_expr.SumExpression) else [cost]:
            if pyo.polynomial_degree(term) in (0, 1):
                parts.append(term)
                continue
            variables = {v.parent_component().local_name: v for v in identify_variables(term)}
            for variable in variables.values():
                variable.set_value(1, skip_validation=True)
            price = pyo.value(term)
            if variables.keys() == {"flow"}:
                power = self._variable(0)
                self._add(power >= variables["flow"] ** FRICTION_EXPONENT)
                parts.append(price * power)
            elif variables.keys() == {"level", "supply"}:
                name, t = variables["level"].index()
                levies[name][t] = price
            elif variables.keys() == {"salinity", "supply"}:
                parts.append(price * self._quality(term / price, **variables))
            else:
                parts.append(term)
        return sum(parts) + sum(self._levy(name, prices) for name, prices in levies.items())

    def _quality(self, amount: Any, salinity: Any, supply: Any) -> Any:
        """Q·C^−δ is convex in the water Q and the salt Q·C, so its tangent planes lie below it."""
        name, t = supply.index()
        plant = self.net.node_index[name] - self.net.plants.start
        exponent = float(self.net.get("plants", "quality_exponent")[plant, t])
        quality = self._variable(0)
        self._add(quality >= amount)
        if exponent > 0 and salinity.lb > 0:
            salt = self._product(supply, salinity)
            for at in set(np.geomspace(salinity.lb, salinity.ub, _TANGENTS).tolist()):
                self._add(quality * at**exponent >= (1 + exponent) * supply - exponent / at * salt)
        return quality

    def _levy(self, name: str, prices: dict[int, float]) -> Any:
        """Σ price·level·Q as squares, which are convex if the levy rises as the level falls.

        With h the level above the initial one and Q = R − SA·(h − h₀) from the water balance,
        h·Q = R·h − SA/2·(h² − h₀²) − (R − Q)²/(2·SA).
        """
        net, model = self.net, self.model
        i = net.node_index[name] - net.aquifers.start
        area = float(net.get("aquifers", "storativity_area")[i, 0])
        initial = float(net.get("aquifers", "level_initial")[i, 0])
        total = 0
        for t, recharge in enumerate(net.get("aquifers", "recharge")[i].tolist()):
            price, following = prices.get(t, 0.0), prices.get(t + 1, 0.0)
            rise, supply = model.level[name, t] - initial, model.supply[name, t]
            total += price * (initial * supply + recharge * rise)
            total += self._square(area / 2 * (following - price), rise)
            total += self._square(-price / (2 * area), recharge - supply)
        return total

    def _square(self, weight: float, base: Any) -> Any:
        if not weight:
            return 0
        square = self._variable(0)
        self._add(square >= base**2 if weight > 0 else square <= base**2)
        return weight * square
