"""Sources give water of a known quality."""

from __future__ import annotations

from wss.model.builder import Builder
from wss.model.components.base import Component
from wss.model.mixing import Mixture
from wss.model.state import State, concentration


class Sources(Component):
    table = "sources"
    has_own_water = True

    def balance(self, state: State) -> None:
        state["water"][self.span] = 1

    def add_mass(self, state: State, constituent: str, mixture: Mixture) -> None:
        mixture.mass[self.span] = self.each(constituent)

    def declare(self, builder: Builder) -> None:
        for name in self.net.constituents:
            builder.measure(concentration(name), self.owners, -1, self.get(name))
