"""The one algebraic form of a case: sparse arrays, with each row and column tagged.

minimize  offset + cost·x + Σ powers
such that low ≤ linear·x + Σ products ≤ high in each row, low ≤ x ≤ high,
          and one column of each pair is zero.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wss.model.arrays import Floats, Indices, Mask, Records, default, matrix, totals
from wss.model.network import typical


@dataclass
class Tagged(Records):
    """The user's value of an entry is `unit` times the program's."""

    role: NDArray[Any]
    owner: Indices = default(-1)
    step: Indices = default(-1)
    constituent: Indices = default(-1)
    low: Floats = default(0.0)
    high: Floats = default(np.inf)
    unit: Floats = default(1.0)


@dataclass
class Columns(Tagged):
    origin: Floats = default(0.0)
    cost: Floats = default(0.0)
    integer: Mask = default(False)
    #: Bounds that the rows imply, and a finite range above `least` that is worth a search.
    least: Floats = default(-np.inf)
    most: Floats = default(np.inf)
    width: Floats = default(1.0)


@dataclass
class Rows(Tagged):
    #: Whether a linearization may miss it at a price, as it may all rows on quality.
    soft: Mask = default(False)
    #: The concentration that it defines, given the amounts of water.
    defines: Indices = default(-1)
    #: Whether booking too high a concentration there can only tighten the limits downstream.
    one_sided: Mask = default(False)
    #: Whether it holds a guessed ceiling, which may cut off plans. No bound may rest on it.
    guessed: Mask = default(False)


@dataclass
class Products(Records):
    """`weight × x[amount] × x[factor]` in a row. The factor is mostly a concentration."""

    row: Indices
    amount: Indices
    factor: Indices
    weight: Floats


@dataclass
class Powers(Records):
    """`weight × (x[base] − centre)^exponent × x[times]` in the cost; `times` is -1 for none."""

    weight: Floats
    base: Indices
    exponent: Floats
    centre: Floats = default(0.0)
    times: Indices = default(-1)

    def bases(self, x: Floats) -> Floats:
        """A fractional power stays defined where a solver steps a hair below zero."""
        whole = (self.exponent == 1) | (self.exponent == 2)
        return np.maximum(x[self.base] - self.centre, np.where(whole, -np.inf, 1e-14))

    def multipliers(self, x: Floats) -> Floats:
        return self.weight * np.where(self.times < 0, 1, x[self.times])


@dataclass
class Pairs(Records):
    first: Indices
    second: Indices


class Measure(NamedTuple):
    """A quantity of the simulator as `offset + factor × x[position]`, by (owners, steps).

    A position of -1 leaves the offset. With `of_rows`, it is that of a row's value.
    """

    position: Indices
    offset: Floats
    factor: Floats
    of_rows: bool = False


@dataclass
class Program:
    columns: Columns
    rows: Rows
    linear: Any
    products: Products = field(default_factory=lambda: Products.of(False))
    powers: Powers = field(default_factory=lambda: Powers.of(False))
    pairs: Pairs = field(default_factory=lambda: Pairs.of(False))
    #: Water balances (first), each with the concentration (second) of the water that it gives.
    carriers: Pairs = field(default_factory=lambda: Pairs.of(False))
    offset: float = 0.0
    cost_unit: float = 1.0
    measures: dict[str, Measure] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def integers(self) -> Indices:
        return np.flatnonzero(self.columns.integer)

    @property
    def switches(self) -> Indices:
        """The whole numbers that turn something on or off. The others count units of projects."""
        return np.flatnonzero(self.columns.integer & (self.columns.role != "units"))

    @property
    def curved(self) -> Indices:
        """The columns in which the cost is not linear."""
        return np.setdiff1d(np.append(self.powers.base, self.powers.times), -1)

    @property
    def is_convex(self) -> bool:
        """Apart from its whole numbers and its pairs."""
        powers = self.powers
        convex = (powers.weight >= 0) & (powers.exponent >= 1) & (powers.times < 0)
        return not len(self.products) and bool(convex.all())

    def cost(self, x: Floats) -> float:
        powers = self.powers
        curved = powers.multipliers(x) @ powers.bases(x) ** powers.exponent if len(powers) else 0
        return float(self.offset + self.columns.cost @ x + curved)

    def values(self, x: Floats) -> Floats:
        """Each row's value."""
        terms = self.products
        products = terms.weight * x[terms.amount] * x[terms.factor]
        return self.linear @ x + totals(terms.row, products, len(self.rows))

    def fixing(self, whole: Indices, x: Floats) -> tuple[Floats, Floats]:
        """The bounds with some whole numbers fixed as in `x`."""
        low, high = self.columns.low.copy(), self.columns.high.copy()
        low[whole] = high[whole] = x[whole].round()
        return low, high

    def held(self, x: Floats) -> tuple[Floats, Floats]:
        """The bounds with all whole numbers, and the side of each pair, fixed as in `x`."""
        low, high = self.fixing(self.integers, x)
        first, second = self.pairs.first, self.pairs.second
        high[np.where(x[first] >= x[second], second, first)] = 0
        return low, high

    def with_columns(self, **fields: Any) -> Program:
        return replace(self, columns=replace(self.columns, **fields))

    def extended(
        self,
        columns: Columns | None = None,
        rows: Rows | None = None,
        entries: Any = None,
        products: Products | None = None,
    ) -> Program:
        """With more columns and rows after the others. `entries` is added to the whole matrix."""
        columns = self.columns if columns is None else Columns.join([self.columns, columns])
        rows = self.rows if rows is None else Rows.join([self.rows, rows])
        linear = self.linear.copy()
        linear.resize((len(rows), len(columns)))
        linear = linear if entries is None else linear + matrix(*(*entries, linear.shape))
        terms = self.products if products is None else Products.join([self.products, products])
        return replace(self, columns=columns, rows=rows, linear=linear, products=terms)

    def costing_at_most(self, most: float) -> Program:
        """With a row that caps the linear cost."""
        row = Rows.of([True], role="cutoff", low=-np.inf, high=most - self.offset)
        entries = self.columns.cost, len(self.rows), np.arange(self.size)
        return self.extended(rows=row, entries=entries)

    def without_cost(self) -> Program:
        return replace(
            self.with_columns(cost=np.zeros(self.size)), powers=Powers.of(False), offset=0.0
        )

    def elastic(self, rows: Mask, price: float = 0.0) -> Program:
        """With a column more for each side of these rows, by which it is missed at a price."""
        over, under = (
            np.flatnonzero(rows & np.isfinite(s)) for s in (self.rows.high, self.rows.low)
        )
        missed, signs = np.append(over, under), np.repeat([-1, 1], [len(over), len(under)])
        slacks = Columns.of(missed >= 0, role="slack", cost=price)
        return self.extended(slacks, entries=(signs, missed, self.size + np.arange(len(missed))))

    def with_rows(self, keep: Mask) -> Program:
        number = np.where(keep, np.cumsum(keep) - 1, -1)
        terms, carriers = self.products[keep[self.products.row]], self.carriers
        terms.row = number[terms.row]
        carriers = Pairs.of(
            keep[carriers.first], first=number[carriers.first], second=carriers.second
        )
        measures = {name: m for name, m in self.measures.items() if not m.of_rows}
        changes = {"rows": self.rows[keep], "linear": self.linear[keep], "measures": measures}
        return replace(self, products=terms, carriers=carriers, **changes)

    def restricted(self, free: Mask, x: Floats, rows: Mask | None = None) -> Program:
        """The program in the `free` columns, with the others fixed at `x`.

        It keeps `rows`, or else every row in which a free column stands.
        """
        whole = self.with_rows(self.touching(free) if rows is None else rows)
        number = np.append(np.where(free, np.cumsum(free) - 1, -1), -1)
        fixed, terms, powers = np.where(free, 0, x), whole.products, self.powers
        constant, kept = whole.values(fixed), whole.rows
        kept.low, kept.high = kept.low - constant, kept.high - constant
        kept.defines = number[kept.defines]
        columns = self.columns[free]
        shape = len(kept), len(columns)
        linear = whole.linear[:, np.flatnonzero(free)]
        for one, other in ((terms.amount, terms.factor), (terms.factor, terms.amount)):
            linear += matrix(terms.weight * fixed[other], terms.row, number[one], shape)
        terms = terms[free[terms.amount] & free[terms.factor]]
        terms.amount, terms.factor = number[terms.amount], number[terms.factor]

        flat = powers[~free[powers.base] & (number[powers.times] >= 0)]
        slopes = flat.weight * flat.bases(x) ** flat.exponent
        columns.cost += totals(number[flat.times], slopes, len(columns))
        powers = powers[free[powers.base]]
        powers.weight = np.where(number[powers.times] < 0, powers.multipliers(x), powers.weight)
        powers.base, powers.times = number[powers.base], number[powers.times]

        first, second = self.pairs.first, self.pairs.second
        for one, other in ((first, second), (second, first)):
            columns.high[number[one[free[one] & (fixed[other] > 0)]]] = 0
        pairs = Pairs.of(free[first] & free[second], first=number[first], second=number[second])
        part = Program(columns, kept, linear, terms, powers, pairs, cost_unit=self.cost_unit)
        part.offset = self.cost(x) - part.cost(x[free])
        return part

    def touching(self, columns: Mask) -> Mask:
        """The rows in which any of the columns stands."""
        rows, terms = abs(self.linear) @ columns > 0, self.products
        rows[terms.row[columns[terms.amount] | columns[terms.factor]]] = True
        return rows

    def scaled(self) -> Program:
        """The same program in the units that its tags name, and in a typical cost."""
        columns, rows, terms, powers = self.columns, self.rows, self.products, self.powers
        unit, origin = columns.unit, columns.origin
        shift = self.linear @ origin
        linear = self.linear + matrix(
            terms.weight * origin[terms.amount], terms.row, terms.factor, self.linear.shape
        )
        linear = sparse.diags_array(1 / rows.unit) @ linear @ sparse.diags_array(unit)
        weight = terms.weight * unit[terms.amount] * unit[terms.factor] / rows.unit[terms.row]
        steep = powers.weight * unit[powers.base] ** powers.exponent
        steep *= np.where(powers.times < 0, 1, unit[powers.times])
        cost = columns.cost * unit
        cost_unit = typical(cost[~columns.integer]) or typical(steep, cost) or 1.0
        bounds = {
            n: (getattr(columns, n) - origin) / unit for n in ("low", "high", "least", "most")
        }
        sides = {n: (getattr(rows, n) - shift) / rows.unit for n in ("low", "high")}
        centre = (powers.centre - origin[powers.base]) / unit[powers.base]
        measures = {}
        for name, (index, offset, factor, of_rows) in self.measures.items():
            at, by = (shift, rows.unit) if of_rows else (origin, unit)
            at, by = np.append(at, 0)[index], np.append(by, 1)[index]
            measures[name] = Measure(index, offset + factor * at, factor * by, of_rows)
        return replace(
            self,
            columns=replace(columns, cost=cost / cost_unit, width=columns.width / unit, **bounds),
            rows=replace(rows, **sides),
            linear=sparse.csr_array(linear),
            products=replace(terms, weight=weight),
            powers=replace(powers, weight=steep / cost_unit, centre=centre),
            offset=float(self.offset + columns.cost @ origin) / cost_unit,
            cost_unit=cost_unit,
            measures=measures,
        )
