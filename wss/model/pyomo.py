"""The program as a Pyomo model, in the user's units."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wss.case import Case
from wss.model.build import state_program, state_water
from wss.model.builder import Form
from wss.model.evaluator import Evaluator
from wss.model.program import Program, Tagged

# Every model has these, even if it has no entry in them.
_VARIABLES = (
    *("flow", "supply", "shortage", "level", "volume", "spill", "running"),
    *("salinity", "stored_salinity"),
)
_ROWS = (
    "balance",
    "aquifer_water",
    "mixing",
    "aquifer_salt",
    "total_max",
    "running_min",
    "running_max",
)
# What salinity's entries are called, at other nodes and at aquifers.
_SALINITY = {"concentration": ("salinity", "stored_salinity"), "mixing": ("mixing", "aquifer_salt")}


def build_model(case: Case) -> Any:
    """Return a `ConcreteModel` of the case, indexed by (id, period number from 0).

    Variables: flow, supply, shortage, level, volume, spill, running (binary), salinity (plants,
    and nodes that blend or have a limit) and stored_salinity (aquifers, at the period's end).
    Expression: removal. Rows: balance, mixing, aquifer_water, aquifer_salt, total_max,
    running_min and running_max. Objective: cost. The manual lists those that format 2 adds.
    """
    evaluator = Evaluator(case)
    program = state_program(state_water(evaluator, Form.LITERAL), evaluator)
    model, columns, rows = pyo.ConcreteModel(name="wss"), program.columns, program.rows
    x: list[Any] = [None] * program.size
    for name, members in _named(evaluator, columns, _VARIABLES).items():
        bounds = {
            key: (_finite(columns.low[j]), _finite(columns.high[j])) for key, j in members.items()
        }
        index = pyo.Set(initialize=list(members), dimen=len(next(iter(members), "id")))
        model.add_component(f"{name}_index", index)
        domain = pyo.Binary if name == "running" else pyo.Reals
        model.add_component(name, variable := pyo.Var(index, bounds=bounds, domain=domain))
        for key, j in members.items():
            x[j] = variable[key]
            if name == "units" and columns.integer[j]:
                x[j].domain = pyo.Integers

    bodies = _bodies(program, x)
    for name, members in _named(evaluator, rows, _ROWS).items():
        relations = {
            key[0] if name in ("total_max", "units_max") else key: _relation(
                bodies[i], rows.low[i], rows.high[i]
            )
            for key, i in members.items()
            if bodies[i] is not None and (rows.low[i] > -np.inf or rows.high[i] < np.inf)
        }
        model.add_component(name, pyo.Constraint(list(relations), rule=relations or None))
    if len(program.pairs):
        model.either_or = pyo.ConstraintList()
        for first, second in zip(program.pairs.first, program.pairs.second, strict=True):
            model.either_or.add(x[first] * x[second] == 0)

    removal: dict[Any, Any] = {}
    for i, name in enumerate(case.ids("plants")):
        index, offset, factor, _ = program.measures["removal"]
        for t, j in enumerate(index[i]):
            removal[name, t] = float(offset[i, t]) + (float(factor[i, t]) * x[j] if j >= 0 else 0)
    model.removal = pyo.Expression(list(removal), rule=removal or None)
    model.cost = pyo.Objective(expr=_cost(program, x))
    return model


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _named(
    evaluator: Evaluator, entries: Tagged, usual: tuple[str, ...]
) -> dict[str, dict[Any, int]]:
    """The positions of each component's entries, by their index there."""
    net, named = evaluator.network, {name: dict[Any, int]() for name in usual}
    for i in np.lexsort((entries.step, entries.owner)).tolist():
        role, owner, number = entries.role[i], entries.owner[i], entries.constituent[i]
        key: tuple[Any, ...] = net.ids[owner], int(entries.step[i])
        if number == 0 and role in _SALINITY:
            role = _SALINITY[role][int(evaluator.simulator.lagged[owner])]
        elif number >= 0:
            role, key = role.replace("mixing", "mass_balance"), (net.constituents[number], *key)
        # Pyomo keeps the name "load" for itself.
        named.setdefault("two_way_max" if role == "load" else role, {})[key] = i
    return named


def _bodies(program: Program, x: list[Any]) -> list[Any]:
    terms: list[list[Any]] = [[] for _ in range(len(program.rows))]
    linear, products = program.linear.tocoo(), program.products
    for i, j, weight in zip(linear.row, linear.col, linear.data.tolist(), strict=True):
        terms[i].append(weight * x[j])
    for i, amount, factor, weight in zip(
        *(a.tolist() for a in vars(products).values()), strict=True
    ):
        terms[i].append(weight * x[amount] * x[factor])
    return [sum(row) if row else None for row in terms]


def _relation(body: Any, low: float, high: float) -> Any:
    return body == float(low) if low == high else (_finite(low), body, _finite(high))


def _cost(program: Program, x: list[Any]) -> Any:
    cost = program.columns.cost
    terms = [float(cost[j]) * x[j] for j in np.flatnonzero(cost)]
    for weight, base, exponent, _, times in zip(
        *(array.tolist() for array in vars(program.powers).values()), strict=True
    ):
        # abs keeps the power defined where a solver steps a hair below zero.
        power = x[base] if exponent == 1 else (abs(x[base]) if times < 0 else x[base]) ** exponent
        terms.append(weight * power * (1 if times < 0 else x[times]))
    return sum(terms) + program.offset
