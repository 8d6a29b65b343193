"""Rules hold a weighted sum of quantities between limits, which may be passed at a price."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wss.model.arrays import Floats, Indices, Mask, apply, matrix, operator
from wss.model.builder import Builder
from wss.model.components.base import Charge, Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.state import Layout, State

# Each side's limit, the price of passing it, the quantity by which it is passed, and its sign.
_SIDES = (("min", "below_cost", "below", LOWER), ("max", "above_cost", "above", UPPER))


class Rules(Component):
    table = "rules"
    _weights: Any = None

    @cached_property
    def _terms(self) -> list[tuple[int, int, str, float]]:
        """(rule, owner, quantity, weight)."""
        rules, index = enumerate(self.net.case.rules), self.net.index
        return [(i, index[of], *rest) for i, rule in rules for of, *rest in rule.terms]  # type: ignore[misc]

    @cached_property
    def _spans(self) -> dict[str, tuple[Indices, Indices]]:
        return {over: self.steps.closing(over) for over in {r.over for r in self.net.case.rules}}

    @cached_property
    def closes(self) -> Mask:
        """(rules, steps): where a sum ends. It takes its limits and prices from that step."""
        closes = np.zeros((len(self.owners), len(self.steps)), dtype=bool)
        for i, rule in enumerate(self.net.case.rules):
            closes[i, self._spans[rule.over][0]] = True
        return closes

    @cached_property
    def _size(self) -> Floats:
        """(rules, 1): what a typical step adds to each sum."""
        size = np.zeros(len(self.owners))
        for rule, _, quantity, weight in self._terms:
            usual = 1 if quantity in ("level", "units") else self.net.volume
            size[rule] = max(size[rule], abs(weight) * usual)
        return np.where(size > 0, size, 1)[:, None]

    def _priced(self, limit: str, price: str) -> Mask:
        return self.closes & np.isfinite(self.get(limit)) & ~np.isnan(self.get(price))

    def limits(self) -> Iterator[Limits]:
        for name, price, _, side in _SIDES:
            bound = np.where(self.closes & np.isnan(self.get(price)), self.get(name), np.nan)
            sizes = {
                "floor": np.minimum(self._size, 1),
                "scale": np.fmax(abs(bound), self._size / 10),
            }
            yield self.limit(name, "sum", side, bound, natural=False, room=np.inf, **sizes)

    def uses(self) -> Floats:
        return np.nan_to_num(self.get("min"), neginf=0).clip(0).sum(axis=0)

    def quantities(self) -> dict[str, Indices]:
        return dict.fromkeys(("sum", "below", "above"), self.owners)

    def _places(self, layout: Layout, quantity: str) -> tuple[Indices, Indices, Floats]:
        """The terms on one quantity: their rules, their owners' positions, and their weights."""
        has = set(layout.owners[quantity].tolist())
        terms = [
            (i, of, weight) for i, of, name, weight in self._terms if name == quantity and of in has
        ]
        rules, owners, weights = np.reshape(terms, (-1, 3)).T
        return rules.astype(np.intp), layout.position(quantity, owners), weights

    @property
    def _quantities(self) -> list[str]:
        return sorted({quantity for _, _, quantity, _ in self._terms})

    def balance(self, state: State) -> None:
        layout, sums, count = state.layout, state["sum"], len(self.steps)
        if self._weights is None:
            weights = matrix(0, 0, -1, (len(self.owners), layout.size))
            for quantity in self._quantities:
                rules, positions, values = self._places(layout, quantity)
                weights += matrix(
                    values, rules, layout.rows[quantity].start + positions, weights.shape
                )
            spans = {
                o: matrix(1, ends, within, (count, count))
                for o, (ends, within) in self._spans.items()
            }
            self._weights = operator(weights), spans
        by_step = apply(self._weights[0], state.values)
        for over, within in self._weights[1].items():
            own = [rule.over == over for rule in self.net.case.rules]
            sums[own] = apply(within, by_step[own].swapaxes(0, 1)).swapaxes(0, 1)
        for name, price, passed, side in _SIDES:
            beyond = np.maximum(side * (sums - self.each(name)), 0)
            state[passed][:] = np.where(self._priced(name, price)[:, :, None], beyond, 0)

    def charges(self) -> Iterator[Charge]:
        yield Charge("rules", self.owners, self.get("below_cost"), lambda state: state["below"])
        yield Charge("rules", self.owners, self.get("above_cost"), lambda state: state["above"])

    def connect(self, builder: Builder) -> None:
        low, high = (
            np.where(self._priced(name, price), self.get(name), side * np.inf)
            for name, price, _, side in _SIDES
        )
        rows = builder.constraints(
            "rule", self.owners, self.closes, low=low, high=high, unit=self._size
        )
        builder.measure("sum", self.owners, rows, of_rows=True)
        for name, price, passed, side in _SIDES:
            beyond = builder.variables(
                passed, self.owners, self._priced(name, price), unit=self._size
            )
            builder.add(rows, beyond, -side)
            builder.pay(beyond, np.nan_to_num(self.get(price)))
        for quantity in self._quantities:
            self._add_terms(builder, rows, quantity, 1)
        if "flow" in self._quantities:
            self._add_terms(builder, rows, "flow", -1)
            builder.circulating[[of for _, of, name, _ in self._terms if name == "flow"]] = True

    def _add_terms(self, builder: Builder, rows: Indices, quantity: str, sign: int) -> None:
        """With a negative sign, the reverse flows that the terms on flows also stand for."""
        rules, positions, weights = self._places(builder.layout, quantity)
        if sign < 0:
            both = self.net.two_way[positions]
            owners, quantity = builder.layout.owners["flow"][positions[both]], "reverse_flow"
            rules, positions, weights = (
                rules[both],
                builder.layout.position(quantity, owners),
                -weights[both],
            )
        for rule, position, weight in zip(rules, positions, weights, strict=True):
            ends, within = self._spans[self.net.case.rules[rule].over]
            index, offset, factor = (
                part[position, within] for part in builder.measures[quantity][:3]
            )
            builder.add(rows[rule, ends], index, weight * factor, weight * offset)
