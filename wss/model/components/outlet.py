"""Outlets take whatever arrives, within their limits and at a price."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.builder import Builder
from wss.model.components.base import Charge, Component
from wss.model.limits import Limits
from wss.model.state import State


class Outlets(Component):
    table = "outlets"

    def limits(self) -> Iterator[Limits]:
        yield from self.range("flow", "delivered")
        yield from self.quality_limits()

    def uses(self) -> Floats:
        most = self.get("flow_max")
        return np.where(np.isinf(most), self.get("flow_min") + self.net.volume, most).sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        return {"delivered": self.owners}

    def balance(self, state: State) -> None:
        state[self, "delivered"][:] = state["arriving"][self.span]

    def charges(self) -> Iterator[Charge]:
        price = self.get("unit_cost")
        yield Charge("outlets", self.owners, price, lambda state: state[self, "delivered"])

    def declare(self, builder: Builder) -> None:
        delivered = builder.variables("delivered", self.owners)
        builder.add(builder.balance[self.span], delivered, -1)
        builder.pay(delivered, self.get("unit_cost"))
