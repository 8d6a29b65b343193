"""Desalination plants. The plan chooses the share of salt that each removes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.builder import Builder
from wss.model.components.base import Charge, Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.mixing import Mixture
from wss.model.program import Powers
from wss.model.state import State, concentration

_SALINITY = concentration("salinity")
# A plant's removal is a matter of its design, so a mend should move other limits first.
_RELUCTANCE = 5


class Plants(Component):
    table = "plants"
    has_own_water = True

    def limits(self) -> Iterator[Limits]:
        least, most = self.get("removal_min"), self.get("removal_max")
        for name, side, bound, room in (
            ("removal_min", LOWER, least, least),
            ("removal_max", UPPER, most, 0.9 * (1 - most)),
        ):
            sizes = {"room": room, "scale": (1 - bound) / _RELUCTANCE, "floor": 1, "zero": 1}
            yield self.limit(name, "removal", side, bound, **sizes)

    def quantities(self) -> dict[str, Indices]:
        return {"removal": self.owners}

    def balance(self, state: State) -> None:
        state["water"][self.span] = 1

    def add_mass(self, state: State, constituent: str, mixture: Mixture) -> None:
        chosen = constituent == "salinity"
        removal = state["removal"] if chosen else self.each(f"{constituent}_removal")
        mixture.mass[self.span] = self.each(f"feed_{constituent}") * (1 - removal)

    def charges(self) -> Iterator[Charge]:
        purest = 1e-14 * self.each("feed_salinity") + 1e-30

        def purified(state: State) -> Floats:
            salinity = np.maximum(state[_SALINITY][self.span], purest)
            return salinity ** -self.each("quality_exponent") * state["supply"][self.span]

        yield Charge("quality", self.owners, self.get("quality_cost"), purified)

    def declare(self, builder: Builder) -> None:
        feed, usual = self.get("feed_salinity"), self.net.concentration("salinity")
        product = builder.variables(
            "concentration", self.owners, feed > 0, high=feed, unit=usual, constituent=0
        )
        removal = np.where(feed > 0, 1, self.get("removal_min")), -1 / np.where(feed > 0, feed, 1)
        builder.measure(_SALINITY, self.owners, product)
        builder.measure("removal", self.owners, product, *removal)
        for name in self.net.constituents[1:]:
            fixed = self.get(f"feed_{name}") * (1 - self.get(f"{name}_removal"))
            builder.measure(concentration(name), self.owners, -1, fixed)
        weight = self.get("quality_cost") * self.steps.weight
        power = {"base": product, "exponent": -self.get("quality_exponent")}
        supply = builder.find("supply", self.owners)
        builder.powers.append(Powers.of(weight != 0, weight=weight, times=supply, **power))
