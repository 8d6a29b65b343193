"""One-sided marginal costs of a linear program.

A dual is the marginal cost only where it is unique. Rows with a unique dual can be priced into the
costs and dropped. What is left falls into small programs, which are solved for each question.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from wss.model.network import Floats, Indices

_ZERO = 1e-9
_SMALLEST_BLOCK = 60
_STATUS = highspy.HighsModelStatus


class Changes(NamedTuple):
    """min cost·d subject to matrix·d = 0 and low ≤ d ≤ high, for steps |d| ≤ reach."""

    matrix: Any
    cost: Floats
    low: Floats
    high: Floats
    reach: Floats


class Margins:
    """The duals that fit best, and exact marginal costs from them.

    `reduced` is each column's reduced cost, and `misfit` the part of it that no bound explains:
    zero throughout where no small step saves anything.
    """

    def __init__(self, changes: Changes, deadline: float) -> None:
        self.matrix = matrix = sparse.csc_array(changes.matrix)
        matrix.eliminate_zeros()
        _, cost, low, high, reach = changes
        unit = reach[np.isfinite(reach)].max(initial=0) or 1.0
        step = _Program(
            matrix, cost, np.maximum(low, -reach) / unit, np.minimum(high, reach) / unit, deadline
        )
        self.duals, self._basis = step.duals_and_basis()
        reduced = cost - matrix.T @ self.duals
        # A bound that stops the best small step binds, even if the plan is a little inside it.
        self._floor = (low == 0) | ((reduced > _ZERO) & (low > -reach))
        self._ceiling = (high == 0) | ((reduced < -_ZERO) & (high < reach))
        self.misfit = np.where(np.where(reduced > 0, self._floor, self._ceiling), 0, reduced)
        self.reduced, self._deadline = reduced - self.misfit, deadline

    @cached_property
    def _ambiguous(self) -> Indices:
        """The rows whose dual moves with the costs of the basic variables that sit on a bound."""
        rows = self.matrix.shape[0]
        basis = sparse.hstack([self.matrix, sparse.eye_array(rows)], format="csc")[:, self._basis]
        stuck = np.append(self._floor | self._ceiling, np.ones(rows, dtype=bool))[self._basis]
        # Random costs cancel nowhere, so one probe finds them all.
        probe = stuck * np.random.default_rng(0).uniform(1, 2, rows)
        return np.flatnonzero(np.abs(splu(basis).solve(probe, trans="T")) > _ZERO)

    def surcharges(self, questions: Any) -> Floats:
        """For each column b, what matrix·d = b costs beyond duals·b.

        It is infinite where no change can do that, and NaN where there was no time to find out.
        """
        questions = sparse.csr_array(questions)[self._ambiguous]
        surcharges = np.zeros(questions.shape[1])
        asked = np.diff(questions.indptr) > 0
        if not asked.any():
            return surcharges
        matrix = sparse.csr_array(self.matrix)[self._ambiguous]
        movable = ~(self._floor & self._ceiling) & ~self._forced(matrix[~asked])
        matrix, cost = matrix[:, movable], self.reduced[movable]
        low = np.where(self._floor, 0, -np.inf)[movable]
        high = np.where(self._ceiling, 0, np.inf)[movable]
        for rows, own in _independent_parts(matrix, asked):
            # With reduced costs as the objective, no rounding can make the program unbounded.
            program = _Program(matrix[rows][:, own], cost[own], low[own], high[own], self._deadline)
            part = sparse.csc_array(questions[rows])
            for question in np.flatnonzero(np.diff(part.indptr)):
                entries = slice(*part.indptr[question : question + 2])
                surcharges[question] += program.cost_of(part.indices[entries], part.data[entries])
        return surcharges

    def _forced(self, rows: Any) -> Any:
        """The columns of rows that can only move one way, such as a total_max of zero.

        They stay at zero, and would otherwise tie the periods together.
        """
        plus, minus = (rows > 0).astype(float), (rows < 0).astype(float)
        rises, falls = 1.0 * ~self._ceiling, 1.0 * ~self._floor
        one_way = (plus @ rises + minus @ falls == 0) | (plus @ falls + minus @ rises == 0)
        return (plus + minus).T @ one_way > 0


def _independent_parts(matrix: Any, asked: Any) -> Iterator[tuple[Indices, Indices]]:
    """Groups of rows, with their columns, that share no column and hold a row that is asked."""
    graph = sparse.block_array([[None, matrix], [matrix.T, None]])
    count, part = connected_components(graph, directed=False)
    of_row, of_column = part[: matrix.shape[0]], part[matrix.shape[0] :]
    sizes = np.bincount(of_row, minlength=count) * (np.bincount(of_row, asked, count) > 0)
    # Small parts are solved together, since each solver takes a moment to set up.
    small = sizes < _SMALLEST_BLOCK
    group = np.where(small, np.cumsum(sizes * small) // _SMALLEST_BLOCK, -1 - np.arange(count))
    for label in np.unique(group[sizes > 0]):
        chosen = (group == label) & (sizes > 0)
        yield np.flatnonzero(chosen[of_row]), np.flatnonzero(chosen[of_column])


class _Program:
    """min cost·d subject to matrix·d = 0 and low ≤ d ≤ high, on HiGHS."""

    def __init__(
        self, matrix: Any, cost: Floats, low: Floats, high: Floats, deadline: float
    ) -> None:
        matrix = sparse.csc_array(matrix)
        self._deadline, (rows, self._columns) = deadline, matrix.shape
        self._highs = highspy.Highs()
        for name, value in {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            "dual_feasibility_tolerance": _ZERO,
            "primal_feasibility_tolerance": _ZERO,
            "simplex_dual_edge_weight_strategy": 1,
        }.items():
            self._highs.setOptionValue(name, value)
        self._highs.passModel(
            *(self._columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise)),
            *(int(highspy.ObjSense.kMinimize), 0.0, cost, low, high),
            *(np.zeros(rows), np.zeros(rows)),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(self._columns, dtype=np.int32),
        )

    def _run(self) -> Any:
        left = self._deadline - time.monotonic()
        if left <= 0:
            return _STATUS.kTimeLimit
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + left)
        self._highs.run()
        return self._highs.getModelStatus()

    def duals_and_basis(self) -> tuple[Floats, Indices]:
        """The basis counts the rows' own slacks after the columns."""
        status = self._run()
        if status == _STATUS.kTimeLimit:
            raise TimeoutError
        if status != _STATUS.kOptimal:
            raise ArithmeticError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}")
        basic = np.array(self._highs.getBasicVariables()[1])
        basis = np.where(basic >= 0, basic, self._columns - 1 - basic)
        return np.array(self._highs.getSolution().row_dual), basis

    def cost_of(self, rows: Indices, values: Floats) -> float:
        """The least cost with `values` on the right of `rows`."""
        if not self._columns:
            return np.inf
        highs = self._highs
        for row, value in zip(rows.tolist(), values.tolist(), strict=True):
            highs.changeRowBounds(row, value, value)
        status = self._run()
        cost = max(highs.getObjectiveValue(), 0)
        for row in rows.tolist():
            highs.changeRowBounds(row, 0, 0)
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return np.inf
        return cost if status == _STATUS.kOptimal else np.nan
