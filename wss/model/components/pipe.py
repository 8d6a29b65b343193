"""Pipes take water from one node to another, and lose a share of it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wss.model.arrays import Floats, Indices, apply, operator
from wss.model.builder import Builder, Stream
from wss.model.components.base import Charge, Component
from wss.model.limits import Limits
from wss.model.mixing import Links
from wss.model.program import Powers
from wss.model.state import State

FRICTION_EXPONENT = 2.852
# Stands in for no flow: powers of zero take a slow path, and negative ones are undefined.
_NO_FLOW = 1e-60


class Pipes(Component):
    table = "pipes"

    def limits(self) -> Iterator[Limits]:
        return self.range("flow", "flow")

    def uses(self) -> Floats:
        return self.get("flow_min").sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        return {"flow": self.owners}

    def links(self) -> Links:
        return Links.of(tail=self.net.tail, head=self.net.head)

    @cached_property
    def _sums(self) -> tuple[Any, Any, Any]:
        return operator(self.net.leaving), operator(self.net.entering), self.get("loss").any()

    def move(self, state: State) -> None:
        (leaving, entering, lossy), flow = self._sums, state["flow"]
        delivered = flow * self.net.efficiency[:, :, None] if lossy else flow
        # Balances use the signed flows, so that they stay linear.
        state["leaving"][:] = apply(leaving, flow)
        state["arriving"][:] = apply(entering, delivered)
        state["water"][:] += apply(entering, np.maximum(delivered, 0, out=state[self, "carried"]))

    def charges(self) -> Iterator[Charge]:
        def friction(state: State) -> Floats:
            return np.maximum(state["flow"], _NO_FLOW) ** FRICTION_EXPONENT

        yield Charge("conveyance", self.owners, self.get("unit_cost"), lambda state: state["flow"])
        yield Charge("conveyance", self.owners, self.get("friction_cost"), friction)

    def connect(self, builder: Builder) -> None:
        net, flow = self.net, builder.variables("flow", self.owners)
        builder.add(builder.balance[net.tail], flow, -1)
        builder.bring(Stream(net.tail, net.head, flow, net.efficiency))
        builder.pay(flow, self.get("unit_cost"))
        weight = self.get("friction_cost") * self.steps.weight
        builder.powers.append(
            Powers.of(weight != 0, weight=weight, base=flow, exponent=FRICTION_EXPONENT)
        )
        wanted = (self.get("flow_min") > 0) | (self.get("unit_cost") < 0) | (net.efficiency > 1)
        builder.circulating[self.owners] = wanted.any(axis=1)
