"""What a trade-off buys with money: a weighted sum of the simulator's quantities, to be lowered."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from wss.case import Case
from wss.model.arrays import Floats
from wss.model.builder import Form
from wss.model.state import State, concentration
from wss.plan import Plan, outcome_of


@dataclass
class Objective:
    #: The case to search. Its feasible plans are feasible for the user's case.
    case: Case
    #: By quantity, as (owners, steps).
    weights: dict[str, Floats]
    constant: float = 0.0
    #: About how much water must change its source to lower the objective by one.
    water: float = 1.0
    #: A form of the program that has all those quantities.
    form: Form = Form.LEAN

    def value(self, state: State) -> Floats:
        """Of each simulated plan."""
        terms = (np.tensordot(weights, state[name]) for name, weights in self.weights.items())
        return sum(terms, np.full(len(state.cost), self.constant))


def storage(cheapest: Plan) -> Objective:
    """The water left at the end, negated."""
    net = outcome_of(cheapest).network
    area = net.get("aquifers", "storativity_area") * net.steps.last
    volumes = np.ones((len(net.owners("reservoirs")), 1)) * net.steps.last
    weights = {
        name: -values for name, values in (("level", area), ("volume", volumes)) if len(values)
    }
    return Objective(
        cheapest.case, weights, float((area * net.get("aquifers", "level_bottom")).sum())
    )


def salinity(cheapest: Plan) -> Objective:
    """The mean salinity of the water that the cheapest plan delivers.

    Deliveries are held. Otherwise the mean would fall by cutting off those with the saltiest water.
    """
    outcome, case = outcome_of(cheapest), cheapest.case
    net, zones = outcome.network, outcome.network.span("zones")
    given = np.clip(outcome.node_column("delivered"), 0, net.demand)
    delivered = np.where(net.shortage_max > 0, given, net.demand)
    changes: dict[str, Any] = {}
    for id, amounts in zip(case.ids("zones"), delivered[zones], strict=True):
        changes[f"{id}.demand"], changes[f"{id}.shortage_cost"] = amounts, None
    shares = delivered / delivered.sum()
    mean = max(
        np.nansum(shares * outcome.node_column("salinity")), net.concentration("salinity") / 100
    )
    held = case.replace(scenarios=None).with_values(changes)
    return Objective(
        held, {concentration("salinity"): shares}, 0.0, delivered.sum() / mean, Form.LITERAL
    )
