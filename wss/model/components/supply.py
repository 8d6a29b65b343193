"""What all supplies share: limits and prices on what they give, and being switched on or off."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.builder import Builder, Form
from wss.model.components.base import Charge, Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.network import Network
from wss.model.state import State


class Supplies(Component):
    table = "supplies"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._has_switch = (self.get("running_min") > 0) | (self.get("running_cost") > 0)
        self._switched = np.flatnonzero(self._has_switch.any(axis=1))
        self._capped = np.flatnonzero(np.isfinite(self.get("total_max")[:, 0]))
        self._running_min = self.get("running_min")[self._switched]

    def limits(self) -> Iterator[Limits]:
        yield from self.range("flow", "supply")
        total = self.at_end("total_max")[self._capped]
        yield self.limit("total_max", "total", UPPER, total, owner=self._capped[:, None])
        least, owner = self._running_min, self._switched[:, None]
        stated = {"stated": least, "direction": LOWER, "owner": owner}
        yield self.limit(
            "running_min", "underload", UPPER, np.where(least > 0, 0, np.nan), **stated
        )

    def uses(self) -> Floats:
        return np.maximum(self.get("flow_min"), self.get("running_min")).sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        # The underload is how far a supply that runs is below its running_min.
        on_off = dict.fromkeys(("running", "underload"), self._switched)
        return {"supply": self.owners, "total": self._capped} | on_off

    def balance(self, state: State) -> None:
        state["supply"][:] = supply = state["leaving"][self.span]
        if len(self._capped):
            state["total"][:] = self.steps.accumulate(supply[self._capped])
        if len(self._switched):
            load = supply[self._switched]
            state["running"][:] = load > self.net.speck
            np.minimum(load, self._running_min[:, :, None] - load, out=state["underload"])

    def charges(self) -> Iterator[Charge]:
        yield Charge("supply", self.owners, self.get("unit_cost"), lambda state: state["supply"])
        price = self.get("running_cost")[self._switched]
        yield Charge("running", self._switched, price, lambda state: state["running"])

    def declare(self, builder: Builder) -> None:
        supply = builder.variables("supply", self.owners)
        builder.add(builder.balance[self.span], supply)
        builder.pay(supply, self.get("unit_cost"))

        ends, within = self.steps.closing("horizon")
        total = builder.constraints(
            "total_max", self._capped, self.steps.last, low=-np.inf, high=np.inf
        )
        builder.add(total[:, ends], supply[self._capped][:, within])
        builder.measure("total", self._capped, total, of_rows=True)

        switched, where = self._switched, self._has_switch[self._switched]
        running = builder.variables("running", switched, where, high=1, unit=1, integer=True)
        builder.pay(running, self.get("running_cost")[switched])
        least = builder.constraints("running_min", switched, where, low=-np.inf, high=np.inf)
        builder.add(least, supply[switched])
        builder.add(least, running, -self._running_min)
        builder.measure("underload", switched, least, factor=-1, of_rows=True)

    def conclude(self, builder: Builder) -> None:
        switched, columns = self._switched, builder.columns
        supply, running = builder.find("supply", switched), builder.find("running", switched)
        most = columns.most[supply]
        guess = 2 * np.maximum(columns.least[supply] + columns.width[supply], self._running_min)
        ceiling = np.where(np.isinf(most), guess, most)
        if builder.form is not Form.LEAN:
            # A little higher, so that this row never binds in a real limit's place.
            ceiling = 1.1 * ceiling + 1e-3 * self.net.volume
        where = running >= 0
        rows = builder.constraints(
            "running_max", switched, where, low=-np.inf, guessed=np.isinf(most)
        )
        builder.add(rows, supply)
        builder.add(rows, running, -ceiling)
