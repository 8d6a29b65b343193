"""Zones mix what arrives, take their demand or go short, and pass the rest on.

A share of what a zone takes may return to another node, with mass added.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.model.arrays import Floats, Indices, apply, operator
from wss.model.builder import Builder, Form, Stream
from wss.model.components.base import Charge, Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.mixing import Links, Mixture
from wss.model.network import Network
from wss.model.state import State

_MOST_RETURNS = 2000


class Zones(Component):
    table = "zones"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._returning, self._return_to = network.returning - self.span.start, network.return_to
        self._sums = operator(network.incidence(self._return_to))

    def limits(self) -> Iterator[Limits]:
        demand, allowed = self.get("demand"), self.net.shortage_max[self.span]
        yield self.limit("balance", "shortage", LOWER, 0.0, against="water")
        stated = {"stated": demand, "direction": LOWER, "natural": allowed > 0}
        yield self.limit("demand", "shortage", UPPER, allowed, against="water", **stated)
        # However small a zone is, its whole demand counts in full.
        full = np.minimum(self.net.volume_floor, np.where(demand > 0, demand, np.inf))
        yield from self.quality_limits(full, exact=True)

    def uses(self) -> Floats:
        return self.get("demand").sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        return dict.fromkeys(("shortage", "delivered"), self.owners)

    def links(self) -> Links:
        return Links.of(tail=self.net.returning, head=self._return_to)

    def move(self, state: State) -> None:
        if not len(self._returning):
            return
        zones, fraction = self.net.returning, self.each("return_fraction")[self._returning]
        piped = state["arriving"][zones] - state["leaving"][zones]
        returned = fraction * piped
        # What returns to a zone is taken there, and a share of that returns again.
        for _ in range(_MOST_RETURNS * np.isin(self._return_to, zones).any()):
            before, returned = returned, fraction * (piped + apply(self._sums, returned)[zones])
            if np.array_equal(before, returned):
                break
        state["arriving"][:] += apply(self._sums, returned)
        state["water"][:] += apply(self._sums, np.maximum(returned, 0, out=state[self, "carried"]))

    def balance(self, state: State) -> None:
        taken = state[self, "delivered"]
        np.subtract(state["arriving"][self.span], state["leaving"][self.span], taken)
        np.subtract(self.each("demand"), taken, state[self, "shortage"])

    def add_mass(self, state: State, constituent: str, mixture: Mixture) -> None:
        if len(self._returning):
            added = self.each(f"{constituent}_added")[self._returning]
            mixture.mass += apply(self._sums, added * state[self, "carried"])

    def charges(self) -> Iterator[Charge]:
        price = self.get("shortage_cost")
        yield Charge("shortage", self.owners, price, lambda state: state[self, "shortage"])

    def declare(self, builder: Builder) -> None:
        demand = self.get("demand")
        where = (demand if builder.form is Form.LOOSE else self.net.shortage_max[self.span]) > 0
        shortage = builder.variables("shortage", self.owners, where, high=demand)
        builder.add(builder.balance[self.span], shortage, constant=-demand)
        builder.pay(shortage, np.nan_to_num(self.get("shortage_cost")))
        builder.measure("delivered", self.owners, shortage, demand, -1)

    def connect(self, builder: Builder) -> None:
        own, zones = self._returning, self.net.returning
        fraction, shortage = self.get("return_fraction")[own], builder.find("shortage", zones)
        returned = shortage, -fraction, fraction * self.get("demand")[own]
        builder.bring(
            Stream(zones, self._return_to, *returned, lambda c: self.get(f"{c}_added")[own])
        )
