"""One-sided marginal costs of a linear program.

A dual is the marginal cost only where it is unique. So each question is first put to the optimal
basis, and where the basis cannot follow that change, the program is solved again for it.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from wss.model.network import Floats, Indices

_ZERO = 1e-9
_SMALLEST_BLOCK = 200
_QUESTIONS_AT_ONCE = 256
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
        self._blocks = [
            (rows, columns, _Block(matrix[:, columns][rows], changes, columns, deadline))
            for rows, columns in _independent_parts(matrix, changes.low < changes.high)
        ]
        self.duals, self.misfit = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
        for rows, columns, block in self._blocks:
            self.duals[rows], self.misfit[columns] = block.duals, block.misfit
        self.reduced = changes.cost - matrix.T @ self.duals - self.misfit

    def surcharges(self, questions: Any) -> Floats:
        """For each column b, what matrix·d = b costs beyond duals·b.

        It is infinite where no change can do that, and NaN where there was no time to find out.
        """
        questions = sparse.csr_array(questions)
        surcharges = np.zeros(questions.shape[1])
        for rows, _, block in self._blocks:
            part = sparse.csc_array(questions[rows])
            asked = np.flatnonzero(np.diff(part.indptr))
            for start in range(0, len(asked), _QUESTIONS_AT_ONCE):
                some = asked[start : start + _QUESTIONS_AT_ONCE]
                surcharges[some] += block.surcharges(part[:, some])
        return surcharges


def _independent_parts(matrix: Any, movable: Any) -> Iterator[tuple[Indices, Indices]]:
    """Rows and columns that share nothing, such as periods with no storage between them."""
    columns = np.flatnonzero(movable)
    links = matrix[:, columns]
    graph = sparse.block_array([[None, links], [links.T, None]])
    count, part = connected_components(graph, directed=False)
    of_row, of_column = part[: matrix.shape[0]], part[matrix.shape[0] :]
    # Small parts are solved together, since each solver takes a moment to set up.
    group = np.cumsum(np.bincount(of_row, minlength=count)) // _SMALLEST_BLOCK
    for label in np.unique(group[of_row]):
        yield np.flatnonzero(group[of_row] == label), columns[group[of_column] == label]


class _Block:
    def __init__(self, matrix: Any, changes: Changes, columns: Indices, deadline: float) -> None:
        self._matrix, self._deadline = sparse.csc_array(matrix), deadline
        self._highs = highspy.Highs()
        for name, value in {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            "dual_feasibility_tolerance": _ZERO,
            "simplex_dual_edge_weight_strategy": 1,
        }.items():
            self._highs.setOptionValue(name, value)
        self.duals, self.misfit = np.zeros(matrix.shape[0]), np.zeros(len(columns))
        self._factors: Any = None
        if len(columns):
            cost, low, high, reach = (values[columns] for values in changes[1:])
            self._fit(cost, low, high, reach, unit=float(np.median(_finite(changes.reach))))

    def _run(self) -> Any:
        left = self._deadline - time.monotonic()
        if left <= 0:
            return _STATUS.kTimeLimit
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + left)
        self._highs.run()
        return self._highs.getModelStatus()

    def _fit(self, cost: Floats, low: Floats, high: Floats, reach: Floats, unit: float) -> None:
        """Take the duals of the best small step, then keep only the bounds that bind."""
        highs, matrix, (rows, columns) = self._highs, self._matrix, self._matrix.shape
        highs.passModel(
            *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise)),
            *(int(highspy.ObjSense.kMinimize), 0.0, cost),
            *(np.maximum(low, -reach) / unit, np.minimum(high, reach) / unit),
            *(np.zeros(rows), np.zeros(rows)),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(columns, dtype=np.int32),
        )
        status = self._run()
        if status == _STATUS.kTimeLimit:
            raise TimeoutError
        if status != _STATUS.kOptimal:
            raise ArithmeticError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
        self.duals = np.array(highs.getSolution().row_dual)
        basic = np.array(highs.getBasicVariables()[1])
        reduced = cost - matrix.T @ self.duals
        floor = (low == 0) | ((reduced > _ZERO) & (low > -reach))
        ceiling = (high == 0) | ((reduced < -_ZERO) & (high < reach))
        explained = np.where(reduced > 0, floor, ceiling)
        self.misfit = np.where(explained, 0, reduced)

        # With reduced costs as the objective, no rounding can make the cone unbounded.
        everything = np.arange(columns, dtype=np.int32)
        highs.changeColsCost(columns, everything, reduced - self.misfit)
        highs.changeColsBounds(
            columns, everything, np.where(floor, 0, -np.inf), np.where(ceiling, 0, np.inf)
        )
        # HiGHS numbers a basic row r as -1 - r. All rows are equalities, so it cannot move.
        chosen = np.where(basic >= 0, basic, columns - 1 - basic)
        self._factors = splu(sparse.hstack([matrix, sparse.eye_array(rows)]).tocsc()[:, chosen])
        self._floor = np.append(floor, np.ones(rows, dtype=bool))[chosen]
        self._ceiling = np.append(ceiling, np.ones(rows, dtype=bool))[chosen]

    def surcharges(self, questions: Any) -> Floats:
        if self._factors is None:
            return np.full(questions.shape[1], np.inf)
        surcharges = np.full(questions.shape[1], np.nan)
        if time.monotonic() > self._deadline:
            return surcharges
        moves = self._factors.solve(questions.toarray(order="F"))
        blocked = (moves[self._floor] < -_ZERO).any(axis=0)
        blocked |= (moves[self._ceiling] > _ZERO).any(axis=0)
        surcharges[~blocked] = 0
        for question in np.flatnonzero(blocked):
            entries = slice(*questions.indptr[question : question + 2])
            surcharges[question] = self._solve(questions.indices[entries], questions.data[entries])
        return surcharges

    def _solve(self, rows: Indices, values: Floats) -> float:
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


def _finite(values: Floats) -> Floats:
    finite = values[np.isfinite(values)]
    return finite if len(finite) else np.ones(1)
