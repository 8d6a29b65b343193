"""What a trade-off buys with money, stated for the simulator and for the Pyomo model."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from wss.case import Case
from wss.model.network import Floats, Network
from wss.model.state import State
from wss.plan import Plan
from wss.studies.measures import stored_water

_NO_LIMIT = 1e9


class Aim(Protocol):
    """A burden to be lowered, which is linear in the model's variables."""

    #: The case to search. Its feasible plans are feasible for the user's case.
    case: Case
    #: About how many MCM must change their source to lower the burden by one.
    water: float

    def burden(self, network: Network, state: State) -> Floats:
        """Of each simulated plan."""

    def expression(self, model: Any) -> Any:
        """The same, in the model of `case`."""


class Storage:
    """The water left at the end, negated."""

    water = 1.0

    def __init__(self, cheapest: Plan) -> None:
        self.case = cheapest.case

    def burden(self, network: Network, state: State) -> Floats:
        return -stored_water(self.case, state["level"][:, -1].T, state["volume"][:, -1].T)

    def expression(self, model: Any) -> Any:
        last = len(self.case.periods) - 1
        levels, volumes = (
            np.fromiter((variable[id, last] for id in self.case.ids(table)), dtype=object)
            for variable, table in ((model.level, "aquifers"), (model.volume, "reservoirs"))
        )
        return -stored_water(self.case, levels, volumes)


class Salinity:
    """The mean salinity of the water that the cheapest plan delivers.

    Deliveries are held. Otherwise the mean would fall by cutting off those with the saltiest water.
    """

    def __init__(self, cheapest: Plan) -> None:
        case = cheapest.case
        self._zones = case.ids("zones")
        demand = case.values("zones", "demand").T
        given = np.clip([cheapest.values(id, "delivered") for id in self._zones], 0, demand)
        delivered = np.where(np.isnan(case.values("zones", "shortage_cost").T), demand, given)
        # The model gives a zone a salinity of its own only if it has a limit.
        limits = np.minimum(case.values("zones", "salinity_max").T, _NO_LIMIT)
        changes: dict[str, Any] = {}
        for id, amounts, limit in zip(self._zones, delivered, limits, strict=True):
            changes[f"{id}.demand"], changes[f"{id}.salinity_max"] = amounts, limit
            changes[f"{id}.shortage_cost"] = None
        self.case = case.replace(scenarios=None).with_values(changes)
        self._shares = delivered / delivered.sum()
        mean = np.nansum(self._shares * [cheapest.values(id, "salinity") for id in self._zones])
        self.water = float(delivered.sum() / max(mean, 1.0))

    def burden(self, network: Network, state: State) -> Floats:
        return np.tensordot(self._shares, state["salinity"][network.zones])

    def expression(self, model: Any) -> Any:
        return sum(
            float(share) * model.salinity[self._zones[zone], t]
            for (zone, t), share in np.ndenumerate(self._shares)
            if share and (self._zones[zone], t) in model.salinity
        )
