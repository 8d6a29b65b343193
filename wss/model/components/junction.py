"""Junctions mix what arrives and pass all of it on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.model.arrays import Indices
from wss.model.components.base import Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.state import State


class Junctions(Component):
    table = "junctions"

    def limits(self) -> Iterator[Limits]:
        for side in (LOWER, UPPER):
            yield self.limit("balance", "shortage", side, 0.0, natural=True, against="water")
        yield from self.quality_limits()

    def quantities(self) -> dict[str, Indices]:
        return {"shortage": self.owners}

    def balance(self, state: State) -> None:
        np.subtract(
            state["leaving"][self.span], state["arriving"][self.span], state[self, "shortage"]
        )
