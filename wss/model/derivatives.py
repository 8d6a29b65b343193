"""A program's derivatives, on sparsity patterns that are worked out once."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wss.model.arrays import Floats, Indices, totals
from wss.model.mixing import TRACE
from wss.model.program import Program

# In typical volumes: a dry node is given this much water, to have some concentration.
_DROP = 1e-11


class Pattern:
    """Sums entries that stand in fixed places into compressed columns."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        places, self._slots = np.unique(
            columns.astype(np.int64) * shape[0] + rows, return_inverse=True
        )
        self.columns, self.rows = (
            part.astype(np.int32) for part in np.divmod(places, shape[0] or 1)
        )
        self.starts = np.searchsorted(self.columns, np.arange(shape[1] + 1)).astype(np.int32)
        self.shape = shape

    def sum(self, values: Floats) -> Floats:
        return totals(self._slots, values, len(self.rows))

    def matrix(self, data: Floats) -> Any:
        return sparse.csc_array((data, self.rows, self.starts), shape=self.shape)


class Derivatives:
    def __init__(self, program: Program) -> None:
        self.program, self._linear, terms = program, program.linear.tocoo(), program.products
        rows = np.concatenate([self._linear.row, terms.row, terms.row])
        columns = np.concatenate([self._linear.col, terms.amount, terms.factor])
        self.pattern = Pattern(rows, columns, program.linear.shape)
        self._scaled = program.powers.times >= 0

    def jacobian(self, x: Floats) -> Floats:
        """The rows' slopes, in the order of `pattern`."""
        terms = self.program.products
        slopes = terms.weight * x[terms.factor], terms.weight * x[terms.amount]
        return self.pattern.sum(np.concatenate([self._linear.data, *slopes]))

    def gradient(self, x: Floats) -> Floats:
        powers, gradient = self.program.powers, self.program.columns.cost
        if not len(powers):
            return gradient.copy()
        bases, p = powers.bases(x), powers.exponent
        along = totals(powers.base, powers.multipliers(x) * p * bases ** (p - 1), len(x))
        across = (powers.weight * bases**p)[self._scaled]
        return gradient + along + totals(powers.times[self._scaled], across, len(x))

    @cached_property
    def curvature(self) -> Pattern:
        """The lower triangle of the Lagrangian's Hessian."""
        terms, powers = self.program.products, self.program.powers
        one = np.concatenate([terms.amount, powers.base, powers.base[self._scaled]])
        other = np.concatenate([terms.factor, powers.base, powers.times[self._scaled]])
        return Pattern(np.maximum(one, other), np.minimum(one, other), (self.program.size,) * 2)

    def hessian(self, x: Floats, multipliers: Floats, cost_weight: float) -> Floats:
        terms, powers = self.program.products, self.program.powers
        bases, p = powers.bases(x), powers.exponent
        along = powers.multipliers(x) * p * (p - 1) * bases ** np.where(p == 1, 0, p - 2)
        across = (powers.weight * p * bases ** (p - 1))[self._scaled]
        values = terms.weight * multipliers[terms.row], cost_weight * along, cost_weight * across
        return self.curvature.sum(np.concatenate(values))


class Blends:
    """Solves the mixing rows for the concentrations, which they are linear in."""

    def __init__(self, derivatives: Derivatives) -> None:
        self._derivatives, program, pattern = derivatives, derivatives.program, derivatives.pattern
        self.rows = np.flatnonzero(program.rows.defines >= 0)
        self.columns, count = program.rows.defines[self.rows], len(self.rows)
        of_row, of_column = np.full(len(program.rows), -1), np.full(program.size, -1)
        of_row[self.rows] = of_column[self.columns] = np.arange(count)
        rows, columns = of_row[pattern.rows], of_column[pattern.columns]
        self._inside = np.flatnonzero((rows >= 0) & (columns >= 0))
        rows, columns = (np.append(s[self._inside], np.arange(count)) for s in (rows, columns))
        self._system = Pattern(rows, columns, (count, count))
        self._diagonal = np.flatnonzero(self._system.rows == self._system.columns)
        terms = program.products
        amounts = np.unique(terms.amount[of_row[terms.row] >= 0])
        self._amounts = amounts[program.columns.origin[amounts] == 0]

    def settle(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """`x` with the true concentrations, and the water of each blend.

        A dry node takes the concentration of a feed drawn at random.
        """
        program, settled = self._derivatives.program, x.copy()
        if not len(self.rows):
            return settled, np.zeros(0)
        probe = x.copy()
        probe[self._amounts] += _DROP * rng.random(len(self._amounts)) ** 12
        slopes = self._derivatives.jacobian(probe)[self._inside]
        data = self._system.sum(np.append(slopes, np.zeros(len(self.rows))))
        water = -data[self._diagonal]
        data[self._diagonal] -= TRACE * np.abs(water) + 1e-40
        missing = (program.rows.high - program.values(probe))[self.rows]
        size = np.maximum(np.abs(water), 1e-40)
        data /= size[self._system.rows]
        try:
            step = splu(self._system.matrix(data), panel_size=1, relax=1).solve(missing / size)
        except RuntimeError:
            return settled, water
        settled[self.columns] += np.nan_to_num(step).clip(-1e6, 1e6)
        return settled, water
