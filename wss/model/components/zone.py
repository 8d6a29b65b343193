"""Zones mix what arrives, take their demand or go short, and pass the rest on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.builder import Builder, Form
from wss.model.components.base import Charge, Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.state import State


class Zones(Component):
    table = "zones"

    def limits(self) -> Iterator[Limits]:
        demand, allowed = self.get("demand"), self.net.shortage_max[self.span]
        yield self.limit("balance", "shortage", LOWER, 0.0, of_balance=True)
        stated = {"stated": demand, "direction": LOWER, "natural": allowed > 0}
        yield self.limit("demand", "shortage", UPPER, allowed, of_balance=True, **stated)
        # However small a zone is, its whole demand counts in full.
        full = np.minimum(self.net.volume_floor, np.where(demand > 0, demand, np.inf))
        yield from self.quality_limits(full, exact=True)

    def uses(self) -> Floats:
        return self.get("demand").sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        return {"shortage": self.owners}

    def balance(self, state: State) -> None:
        taken = state["arriving"][self.span] - state["leaving"][self.span]
        np.subtract(self.each("demand"), taken, state[self, "shortage"])

    def charges(self) -> Iterator[Charge]:
        price = self.get("shortage_cost")
        yield Charge("shortage", self.owners, price, lambda state: state[self, "shortage"])

    def declare(self, builder: Builder) -> None:
        demand = self.get("demand")
        where = (demand if builder.form is Form.LOOSE else self.net.shortage_max[self.span]) > 0
        shortage = builder.variables("shortage", self.owners, where, high=demand)
        builder.add(builder.balance[self.span], shortage, constant=-demand)
        builder.pay(shortage, np.nan_to_num(self.get("shortage_cost")))
