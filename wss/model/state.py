"""What a simulation yields: every quantity of every plan, in one array."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wss.model.network import Floats, Network


class Decisions(NamedTuple):
    """All that a plan chooses. Shapes are (pipes, plants or reservoirs; periods[; plans])."""

    flow: Floats
    removal: Floats
    spill: Floats


class Layout:
    """Which rows of the state array hold each quantity, and whose they are."""

    def __init__(self, network: Network) -> None:
        nodes = network.node_ids
        supplies = nodes[network.supplies]
        self.capped = np.flatnonzero(np.isfinite(network.get("supplies", "total_max")[:, 0]))
        self.switched = np.flatnonzero(network.switched.any(axis=1))
        self.owners: dict[str, tuple[str, ...]] = {
            "flow": network.pipe_ids,
            "removal": nodes[network.plants],
            "spill": nodes[network.reservoirs],
            "supply": supplies,
            "shortage": nodes[network.passages],
            "level": nodes[network.aquifers],
            "volume": nodes[network.reservoirs],
            # The supply so far, where the horizon has a cap.
            "total": tuple(supplies[i] for i in self.capped),
            # How far a supply lies inside the forbidden band between off and running_min.
            "underload": tuple(supplies[i] for i in self.switched),
            # An aquifer's salinity at the period's end.
            "stored_salinity": nodes[network.aquifers],
            # The salinity of the water that leaves each node.
            "salinity": nodes,
            # The water that each mixing node blends.
            "water": nodes[network.mixers],
        }
        ends = np.cumsum([0, *map(len, self.owners.values())]).tolist()
        self.rows = dict(zip(self.owners, map(slice, ends, ends[1:]), strict=False))
        self.size: int = ends[-1]


class CostTerm(NamedTuple):
    """One kind of cost: a discounted price (owners, periods) times an amount for each plan."""

    name: str
    owners: tuple[str, ...]
    price: Floats
    amount: Floats


@dataclass
class State:
    """A simulated population. `values` has the shape (rows, periods, plans)."""

    layout: Layout
    values: Floats
    terms: list[CostTerm]
    cost: Floats

    def __getitem__(self, quantity: str) -> Floats:
        return self.values[self.layout.rows[quantity]]

    def decisions(self, plan: int) -> Decisions:
        return Decisions(*(self[name][:, :, plan].copy() for name in Decisions._fields))
