"""Treatments mix what arrives, and pass on a share of the water with a share of its mass."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.model.arrays import Indices
from wss.model.builder import Builder
from wss.model.components.base import Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.mixing import Mixture
from wss.model.state import State


class Treatments(Component):
    table = "treatments"

    def limits(self) -> Iterator[Limits]:
        for side in (LOWER, UPPER):
            yield self.limit("balance", "shortage", side, 0.0, natural=True, against="water")

    def quantities(self) -> dict[str, Indices]:
        return {"shortage": self.owners}

    def balance(self, state: State) -> None:
        recovered = self.each("recovery") * state["arriving"][self.span]
        np.subtract(state["leaving"][self.span], recovered, state[self, "shortage"])

    def add_mass(self, state: State, constituent: str, mixture: Mixture) -> None:
        # Taking out a share of the mass is the same as spreading all of it over more water.
        mixture.water = mixture.water.copy()
        mixture.water[self.span] /= np.maximum(1 - self.each(f"{constituent}_removal"), 1e-30)

    def declare(self, builder: Builder) -> None:
        rows = builder.inlet[self.span] = builder.constraints("recovery", self.owners)
        builder.inlet_weight[self.span] = self.get("recovery")
        builder.add(rows, builder.find("supply", self.owners), -1)
        for name in self.net.constituents:
            builder.removal[name] = np.zeros(builder.balance.shape)
            builder.removal[name][self.span] = self.get(f"{name}_removal")
