"""Pipes take water from one node to another, and lose a share of it. Some run either way."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wss.model.arrays import Floats, Indices, apply, operator
from wss.model.builder import Builder, Stream
from wss.model.components.base import Charge, Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.mixing import Links
from wss.model.network import Network
from wss.model.program import Pairs, Powers
from wss.model.state import State

FRICTION_EXPONENT = 2.852
# Stands in for no flow: powers of zero take a slow path, and negative ones are undefined.
_NO_FLOW = 1e-60


class Pipes(Component):
    table = "pipes"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._both = np.flatnonzero(network.two_way)
        self._pipe, self._tail, self._head = network.arc_pipe, network.arc_tail, network.arc_head

    def limits(self) -> Iterator[Limits]:
        least, most, both = self.get("flow_min"), self.fixed("flow_max"), self._both
        for name, side, bound in (("flow_min", LOWER, least), ("flow_max", UPPER, most)):
            yield self.limit(name, "flow", side, np.where(self.net.two_way[:, None], np.nan, bound))
        yield self.limit("flow_max", "load", UPPER, most[both], owner=self.owners[both, None])

    def uses(self) -> Floats:
        return self.get("flow_min").sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        # A two-way pipe's flow has a sign, and its load has none.
        two_way = dict.fromkeys(("reverse_flow", "load"), self.owners[self._both])
        return {"flow": self.owners} | two_way

    def links(self) -> Links:
        return Links.of(tail=self._tail, head=self._head)

    @cached_property
    def _sums(self) -> tuple[Any, Any, Floats | None]:
        leaving, entering = (operator(self.net.incidence(end)) for end in (self._tail, self._head))
        lossy = self.get("loss").any()
        return leaving, entering, self.net.efficiency[self._pipe, :, None] if lossy else None

    def _sizes(self, state: State) -> Floats:
        if not len(self._both):
            return state["flow"]
        return np.where(self.net.two_way[:, None, None], np.abs(state["flow"]), state["flow"])

    def move(self, state: State) -> None:
        (leaving, entering, efficiency), flow = self._sums, state["flow"]
        if len(self._both):
            state["load"][:] = np.abs(flow[self._both])
            state["reverse_flow"][:] = reverse = np.maximum(-flow[self._both], 0)
            flow = np.concatenate([flow, reverse])
            flow[self._both] += reverse
        delivered = flow if efficiency is None else flow * efficiency
        # Balances use a one-way pipe's flow even where it is negative, so that they stay linear.
        state["leaving"][:] = apply(leaving, flow)
        state["arriving"][:] = apply(entering, delivered)
        state["water"][:] += apply(entering, np.maximum(delivered, 0, out=state[self, "carried"]))

    def charges(self) -> Iterator[Charge]:
        def friction(state: State) -> Floats:
            return np.maximum(self._sizes(state), _NO_FLOW) ** FRICTION_EXPONENT

        yield Charge("conveyance", self.owners, self.get("unit_cost"), self._sizes)
        yield Charge("conveyance", self.owners, self.get("friction_cost"), friction)

    def declare(self, builder: Builder) -> None:
        owners = self.owners[self._both]
        forward = builder.variables("flow", self.owners)[self._both]
        reverse = builder.variables("reverse_flow", owners)
        load = builder.constraints("load", owners, low=-np.inf, high=np.inf)
        builder.add(load, np.array([forward, reverse]))
        builder.measure("load", owners, load, of_rows=True)
        builder.pairs.append(Pairs.of(first=forward, second=reverse))

    def connect(self, builder: Builder) -> None:
        net, pipe = self.net, self._pipe
        arcs = np.vstack([builder.measures[name].position for name in ("flow", "reverse_flow")])
        builder.add(builder.balance[self._tail], arcs, -1)
        builder.bring(Stream(self._tail, self._head, arcs, net.efficiency[pipe]))
        builder.pay(arcs, self.get("unit_cost")[pipe])
        weight = self.get("friction_cost")[pipe] * self.steps.weight
        friction = Powers.of(weight != 0, weight=weight, base=arcs, exponent=FRICTION_EXPONENT)
        builder.powers.append(friction)
        wanted = (self.get("flow_min") > 0) | (self.get("unit_cost") < 0) | (net.efficiency > 1)
        builder.circulating[self.owners] |= wanted.any(axis=1)
