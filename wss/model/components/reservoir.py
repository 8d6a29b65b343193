"""Reservoirs store water and mix it within the step. Evaporation takes no mass."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.builder import Builder, Form, Stream
from wss.model.components.base import Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.mixing import Links, Mixture
from wss.model.state import State


class Reservoirs(Component):
    table = "reservoirs"
    has_own_water = True

    @cached_property
    def _natural(self) -> Floats:
        return self.get("inflow") - self.get("evaporation")

    @cached_property
    def _inflow(self) -> Floats:
        """The inflow that brings mass. A negative one counts as evaporation."""
        return np.maximum(self.get("inflow"), 0)

    @cached_property
    def _lost(self) -> Floats:
        return self._inflow - self._natural

    def limits(self) -> Iterator[Limits]:
        yield from self.range("volume", "volume")
        yield self.limit("volume_final_min", "volume", LOWER, self.at_end("volume_final_min"))
        yield self.limit("spill_min", "spill", LOWER, 0 * self._lost)
        yield self.limit("spill_max", "spill", UPPER, self.get("spill_max"))
        none, stated = np.where(self._lost > 0, 0, np.nan), {"stated": self._lost, "natural": True}
        yield self.limit("evaporation", "uncovered", UPPER, none, direction=LOWER, **stated)
        yield from self.quality_limits()

    def uses(self) -> Floats:
        most = self.net.capacity(self.table, "volume_max")
        return np.nan_to_num(most + self._lost, posinf=0).sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        # The uncovered evaporation is that of a reservoir which has run dry.
        return dict.fromkeys(("volume", "spill", "uncovered"), self.owners)

    def links(self) -> Links:
        return Links.of(tail=self.owners, head=self.owners, lagged=True)

    def balance(self, state: State) -> None:
        volume, initial = state["volume"], self.each("volume_initial")
        released, spill = state["leaving"][self.span], state[self, "spill"]
        change = self._natural[:, :, None] + state["arriving"][self.span] - released - spill
        np.add(initial, self.steps.accumulate(change), volume)
        idle = np.abs(released) + np.abs(spill) <= self.net.dry
        rate = self.each("evaporation_rate")
        if rate.any() or ((volume < -self.net.dry) & idle).any():
            self._step_through(state, change, idle * self._lost[:, :, None])
        opening = np.maximum(self.steps.before(volume, initial[:, :1]), 0)
        state[self, "carried"][:] = opening
        water = state["water"][self.span]
        water += opening * (1 - rate) + self._natural[:, :, None]
        np.maximum(water, np.maximum(released, self.net.trace), out=water)

    def _step_through(self, state: State, change: Floats, avoidable: Floats) -> None:
        """Evaporation ends when a reservoir is empty. Releases do not, and overdraw it."""
        volume, uncovered = state["volume"], state["uncovered"]
        initial, rate = self.each("volume_initial")[:, :1], self.each("evaporation_rate")
        for steps in self.steps.generations:
            before = volume[:, self.steps.parent[steps]] if steps.start else initial
            closing = before - rate[:, steps] * np.maximum(before, 0) + change[:, steps]
            uncovered[:, steps] = np.minimum(np.maximum(-closing, 0), avoidable[:, steps])
            volume[:, steps] = closing + uncovered[:, steps]

    def add_mass(self, state: State, constituent: str, mixture: Mixture) -> None:
        mixture.mass[self.span] += (self._inflow * self.get(f"inflow_{constituent}"))[:, :, None]

    def declare(self, builder: Builder) -> None:
        own, rows = self.owners, builder.balance[self.span]
        volume = builder.variables("volume", own)
        builder.add(rows, volume, -1)
        builder.add(rows, builder.variables("spill", own), -1)
        where = (self._lost > 0) & (builder.form is Form.LOOSE)
        builder.add(rows, builder.variables("uncovered", own, where, high=self._lost))
        before, rate = self.steps.before(volume, -1), self.get("evaporation_rate")
        opening, outside = self.steps.first * self.get("volume_initial"), 0 * own - 1
        for stream in (
            Stream(own, own, before, constant=opening, lagged=True),
            Stream(outside, own, constant=self._inflow, added=lambda c: self.get(f"inflow_{c}")),
            Stream(outside, own, before, -rate, -self._lost - rate * opening),
        ):
            builder.bring(stream)

    def conclude(self, builder: Builder) -> None:
        """Evaporation concentrates most when the reservoir is lowest and no pipe brings water."""
        closing = builder.implied(builder.find("volume", self.owners))[0]
        opening = self.steps.before(closing, self.get("volume_initial")[:, :1])
        rate, dry = self.get("evaporation_rate"), self.net.dry
        left, lost = opening * (1 - rate) + self._natural, self._lost + rate * opening
        factor = np.maximum(1 + lost / np.maximum(left, dry), 1 / np.maximum(1 - rate, 1e-30))
        lacks = (left <= dry) & ((self._lost > 0) | (rate >= 1))
        builder.amplification[self.span] = np.where(lacks, np.inf, factor)
        builder.dries[self.span] = lacks & (closing <= dry)
