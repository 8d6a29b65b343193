"""The linear relaxation of a program. Every plan meets it, at no more than its cost.

Each product gets a column, tied to its factors by McCormick's inequalities, and each curved cost
gets one above its tangents. Each water balance is also multiplied by the concentration of its
water, which conserves mass where the mixing rows alone would not.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wss.model.arrays import Floats, Indices, Mask, matrix, totals
from wss.model.program import Columns, Pairs, Powers, Products, Program, Rows

# A bound beyond this many typical units would only blunt an LP's arithmetic.
_HUGE = 1e6


class Relaxation:
    """`lifted` is linear. With `products` and `powers` as equations, it is the program again."""

    def __init__(self, program: Program, tangents: int = 4) -> None:
        program = program.with_rows(~program.rows.guessed)
        self.program, terms, size = program, program.products, program.size
        scaled = program.powers.times >= 0
        carriers = program.carriers if len(terms) else Pairs.of(False)
        rows, factors = np.divmod(np.unique(carriers.first * size + carriers.second), size)
        carried = program.linear[rows].tocoo()
        amount = np.concatenate([terms.amount, carried.col, program.powers.times[scaled]])
        factor = np.concatenate([terms.factor, factors[carried.row], program.powers.base[scaled]])
        swap = np.isin(program.columns.role, ("concentration", "share"))[amount]
        amount, factor = np.where(swap, factor, amount), np.where(swap, amount, factor)
        pairs, slot = np.unique(amount.astype(np.intp) * size + factor, return_inverse=True)
        #: `row` is the column that stands for the product.
        self.products = Products.of(
            row=size + np.arange(len(pairs)), amount=pairs // size, factor=pairs % size, weight=1
        )
        in_rows, in_carried, in_powers = np.split(size + slot, np.cumsum([len(terms), carried.nnz]))

        powers, own = program.powers, np.arange(len(program.powers))
        # The column of base × times, which is the base itself where there is no `times`.
        self._moment = powers.base.copy()
        self._moment[scaled] = in_powers
        self.powers, self.epigraphs = powers, size + len(pairs) + own
        self._concave = (powers.weight < 0) & (powers.exponent != 1)
        added = Columns.join(
            [
                Columns.of(np.ones(len(pairs), bool), role="product", low=-np.inf),
                Columns.of(own >= 0, role="power", low=-np.inf, cost=1),
            ]
        )
        new = len(program.rows) + np.arange(len(rows))
        entries = (
            np.concatenate([terms.weight, carried.data, -program.rows.high[rows]]),
            np.concatenate([terms.row, new[carried.row], new]),
            np.concatenate([in_rows, in_carried, factors]),
        )
        bare = replace(program, products=Products.of(False), powers=Powers.of(False))
        self.lifted = bare.extended(added, Rows.of(new >= 0, role="carried", high=0), entries)
        columns = program.columns
        self.box = np.maximum(columns.least, columns.low), np.minimum(columns.most, columns.high)
        for share in np.linspace(0, 1, tangents) ** 1.5:
            at = self.box[0] + share * columns.width
            self._add_tangents(
                at[powers.base], ~self._concave & ((powers.exponent != 1) | (share == 0))
            )

    def _add_tangents(self, at: Floats, which: Mask) -> None:
        """times × f(base) is convex in `times` and base × times, so it lies above these planes."""
        powers, at = self.powers[which], at[which]
        bases = replace(powers, base=np.arange(len(powers))).bases(at)
        slope = powers.exponent * bases ** (powers.exponent - 1)
        self.lifted = self._above(self.lifted, which, slope, bases**powers.exponent - slope * at)

    def _above(self, program: Program, which: Mask, slope: Floats, intercept: Floats) -> Program:
        """Add: epigraph ≥ weight × (slope × base + intercept) × times."""
        powers = self.powers[which]
        slope, intercept = powers.weight * slope, powers.weight * intercept
        rows = Rows.of(role="tangent", low=np.where(powers.times < 0, intercept, 0))
        values = np.array([np.ones(len(slope)), -slope, -intercept])
        columns = np.array([self.epigraphs[which], self._moment[which], powers.times])
        return program.extended(rows=rows, entries=(values, _after(program, rows), columns))

    def refine(self, x: Floats, tolerance: float = 0.0) -> float:
        """Add the tangents at a point. Returns how far the relaxation was below its curved costs.

        The point is one of the program or of the relaxation, where only wide gaps are closed.
        """
        powers, at = self.powers, x[self.powers.base]
        short = np.full(len(powers), np.inf)
        if len(x) > self.program.size:
            times = np.where(powers.times < 0, 1, x[powers.times])
            at = np.where(times > 1e-9, x[self._moment] / np.maximum(times, 1e-9), at)
            at = np.clip(at, self.box[0][powers.base], self.box[1][powers.base])
            bases = replace(powers, base=np.arange(len(powers))).bases(at)
            short = powers.weight * times * bases**powers.exponent - x[self.epigraphs]
        convex = ~self._concave & (powers.exponent != 1)
        self._add_tangents(at, convex & (short > tolerance / max(len(powers), 1)))
        return float(short[convex].sum())

    def separate(self, x: Floats) -> bool:
        """Give a binary to each pair whose columns are both in use. Returns whether any got one."""
        pairs, most = self.program.pairs, self.box[1]
        both = np.minimum(x[pairs.first], x[pairs.second]) > 1e-7
        pairs = pairs[both & (np.maximum(most[pairs.first], most[pairs.second]) < _HUGE)]
        binary, count = self.lifted.size + np.arange(len(pairs)), len(pairs)
        rows = Rows.of(
            role="either", low=-np.inf, high=np.append(np.zeros(count), most[pairs.second])
        )
        values = np.array([np.ones(2 * count), np.append(-most[pairs.first], most[pairs.second])])
        columns = np.array([np.append(pairs.first, pairs.second), np.tile(binary, 2)])
        added = Columns.of(binary >= 0, role="side", high=1, integer=True)
        self.lifted = self.lifted.extended(
            added, rows, (values, _after(self.lifted, rows), columns)
        )
        return count > 0

    def linear(self, box: tuple[Floats, Floats] | None = None) -> Program:
        """The LP, for columns that lie within the box."""
        low, high = box or self.box
        program, terms = self.lifted, self.products
        if box is not None:
            rest = program.columns[self.program.size :]
            program = program.with_columns(
                low=np.append(low, rest.low), high=np.append(high, rest.high)
            )
        low, high = np.where(low > -_HUGE, low, np.nan), np.where(high < _HUGE, high, np.nan)
        # (amount − a bound of it) × (factor − a bound of it) has a known sign.
        sign = np.repeat([1, 1, -1, -1], len(terms))
        a = np.concatenate([side[terms.amount] for side in (low, high, low, high)])
        c = np.concatenate([side[terms.factor] for side in (low, high, high, low)])
        known = np.isfinite(a * c)
        rows = Rows.of(known, role="envelope", low=-sign * a * c)
        values = np.array([sign, -sign * c, -sign * a])[:, known]
        columns = np.tile([terms.row, terms.amount, terms.factor], 4)[:, known]
        program = program.extended(rows=rows, entries=(values, _after(program, rows), columns))

        # A concave cost is a square, which lies above its secant.
        ends = [side[self.powers.base] for side in (low, high)]
        which = self._concave & np.isfinite(ends[0] + ends[1])
        (least, most), centre = (end[which] for end in ends), self.powers.centre[which]
        return self._above(program, which, least + most - 2 * centre, centre**2 - least * most)

    def errors(self, x: Floats) -> Floats:
        """For each column, how far off the products are in which it is the factor."""
        terms = self.products
        off = np.abs(x[terms.row] - x[terms.amount] * x[terms.factor])
        return totals(terms.factor, off, self.program.size)


def _after(program: Program, rows: Rows) -> Indices:
    return len(program.rows) + np.arange(len(rows))


def water_only(program: Program) -> Program:
    """Without the rows on quality that are not linear."""
    bent = matrix(1, program.products.row, 0, (len(program.rows), 1)).toarray()[:, 0] > 0
    return program.with_rows(~bent & (program.rows.defines < 0))
