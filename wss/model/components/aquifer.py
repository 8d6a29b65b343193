"""Aquifers store water and mass. What is pumped has the quality of the step's start."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wss.model.arrays import Floats, Indices, Mask
from wss.model.builder import Builder, Form, Stream
from wss.model.components.base import Charge, Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.mixing import Links, Mixture
from wss.model.program import Powers
from wss.model.state import State


class Aquifers(Component):
    table = "aquifers"
    has_own_water = gives_opening_water = True

    @cached_property
    def _gain(self) -> Floats:
        """The recharge that brings its own quality. A negative one leaves at the aquifer's."""
        return np.maximum(self.get("recharge"), 0)

    @cached_property
    def _spilling(self) -> Indices:
        return np.flatnonzero(self.get("spill_max").any(axis=1))

    def limits(self) -> Iterator[Limits]:
        area, bottom = self.get("storativity_area"), self.get("level_bottom")
        initial = self.get("level_initial")
        # Below this it holds less than its recharge, and its mass balance overshoots.
        safe = bottom + self._gain / area
        renewed = self.steps.accumulate(self._gain[:, :, None])[:, :, 0]
        for name, side, bound in (
            ("level_min", LOWER, self.get("level_min")),
            ("level_max", UPPER, self.get("level_max")),
            ("level_final_min", LOWER, self.at_end("level_final_min")),
        ):
            yield self.limit(
                *(name, "level", side, bound),
                floor=np.minimum(1, np.maximum(initial - bottom, self.net.volume / area)),
                natural=(side == LOWER) & (bound <= bottom),
                room=np.maximum(bound - safe, 0) if side == LOWER else np.inf,
                # A level has no natural zero, so it is measured by the water that it governs.
                scale=np.abs(initial - bound) + np.maximum(renewed, self.net.volume / 10) / area,
                zero=bottom,
            )
        most, owner = self.get("spill_max")[self._spilling], self.owners[self._spilling, None]
        yield self.limit("spill_min", "spill", LOWER, np.zeros_like(most), owner=owner)
        yield self.limit("spill_max", "spill", UPPER, most, owner=owner)
        yield from self.quality_limits(full=np.nan)

    def uses(self) -> Floats:
        """Its recharge, and what pipes could bank in it for later."""
        net, area = self.net, self.get("storativity_area")
        filled = np.isin(self.owners, net.arc_head)
        lacking = (net.lowest(self.table, "level") - self.get("level_initial")).clip(0)
        wanted = net.demand.sum() + area * lacking.max(axis=1, keepdims=True)
        room = area * (self.get("level_max") - self.get("level_min"))
        return (self._gain + np.minimum(room, wanted) * filled[:, None]).sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        return {"level": self.owners, "spill": self.owners[self._spilling]}

    def links(self) -> Links:
        return Links.of(tail=self.owners, head=self.owners, lagged=True)

    def balance(self, state: State) -> None:
        area, level, water = (
            self.each("storativity_area"),
            state["level"],
            state["water"][self.span],
        )
        rise = self.each("recharge") + state["arriving"][self.span] - state["supply"][self.span]
        rise[self._spilling] -= state[self, "spill"]
        np.add(self.each("level_initial"), self.steps.accumulate(rise) / area, level)
        stored = np.maximum(area * (level - self.each("level_bottom")), self.net.dry)
        state[self, "carried"][:] = stored - self._gain[:, :, None] - (water - self.net.trace)
        water[:] = stored

    def add_mass(self, state: State, constituent: str, mixture: Mixture) -> None:
        mixture.mass[self.span] += (self._gain * self.get(f"recharge_{constituent}"))[:, :, None]

    def charges(self) -> Iterator[Charge]:
        def pumped(state: State) -> Floats:
            return state["supply"][self.span]

        yield Charge("levy", self.owners, self.get("levy_base"), pumped)
        yield Charge("levy", self.owners, self.get("levy_slope"), lambda s: s["level"] * pumped(s))

    def declare(self, builder: Builder) -> None:
        area, initial = self.get("storativity_area"), self.get("level_initial")
        bottom, recharge, own = self.get("level_bottom"), self.get("recharge"), self.owners
        level = builder.variables(
            "level", own, low=bottom, origin=initial, unit=self.net.volume / area
        )
        before, opening = self.steps.before(level, -1), self.steps.first * initial
        supply = builder.find("supply", own)
        rows = builder.inlet[own] = builder.constraints("aquifer_water", own)
        builder.inlet_weight[own] = -1
        builder.add(rows, level, area, -recharge)
        builder.add(rows, before, -area, -area * opening)
        builder.add(rows, supply)
        spilling, spill = own[self._spilling], builder.variables("spill", own[self._spilling])
        builder.add(rows[self._spilling], spill)
        kept = area * (opening - bottom) + recharge - self._gain
        builder.streams += [
            Stream(own, own, before, area, kept),
            Stream(own, own, supply, -1.0),
            Stream(spilling, spilling, spill, -1.0),
            Stream(
                0 * own - 1, own, constant=self._gain, added=lambda c: self.get(f"recharge_{c}")
            ),
        ]
        builder.pay(supply, self.get("levy_base"))

    def conclude(self, builder: Builder) -> None:
        area, level = self.get("storativity_area"), builder.find("level", self.owners)
        least = area * (builder.implied(level)[0] - self.get("level_bottom"))
        gains, fed = np.zeros(builder.balance.shape), np.zeros(len(builder.balance), dtype=bool)
        for stream in builder.streams:
            piped = (stream.tail >= 0) & (stream.tail != stream.head)
            if piped.any():
                most = builder.implied(stream.amount, stream.weight)[1] + stream.constant
                np.add.at(gains, stream.head[piped], most[piped])
                fed[stream.head[piped]] = True
        gains = gains[self.span] + self._gain
        builder.overdrawn[self.span] = overdrawn = least < gains
        builder.dries[self.span] = dries = overdrawn & (least <= self.net.dry)
        safely = np.maximum(gains / np.maximum(least, self.net.dry), 1)
        builder.amplification[self.span] = np.where(dries, np.inf, safely)
        only_pumped = ~fed[self.span] & ~self.get("spill_max").any(axis=1)
        self._levy(builder, level, only_pumped[:, None] & (builder.form is Form.LEAN))

    def _levy(self, builder: Builder, level: Indices, as_squares: Mask) -> None:
        """price·level·Q, or as squares, which are convex if the levy rises as the level falls.

        With h the level above the initial one and Q = R − SA·(h − h₀) from the water balance,
        h·Q = R·h − SA/2·(h² − h₀²) − (R − Q)²/(2·SA).
        """
        area, initial = self.get("storativity_area"), self.get("level_initial")
        slope, recharge = self.get("levy_slope"), self.get("recharge")
        supply = builder.find("supply", self.owners)
        weight = slope * self.steps.weight * ~as_squares
        product = Powers.of(weight != 0, weight=weight, base=level, exponent=1, times=supply)
        slope = slope * as_squares
        price = slope * self.steps.weight
        builder.pay(supply, slope * initial)
        builder.pay(level, slope * recharge)
        builder.offset -= (price * recharge * initial).sum()
        builder.powers.append(product)
        for weight, base, centre in (
            (area / 2 * (self.steps.after(price) - price), level, initial),
            (-price / (2 * area), supply, recharge),
        ):
            square = {"weight": weight, "base": base, "centre": centre}
            builder.powers.append(Powers.of(weight != 0, exponent=2, **square))
