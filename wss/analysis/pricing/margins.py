"""One-sided marginal costs of a linear program.

A dual is the marginal cost only where it is unique. Rows with a unique dual can be priced into the
costs and dropped. What is left falls into small programs, which are solved for each question.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from wss.model.arrays import Floats, Indices
from wss.solvers.budget import Budget
from wss.solvers.highs import Bases, Highs

_ZERO = 1e-9
_SMALLEST_BLOCK = 60
# In rows of the programs solved. Past this, questions stay open, so that large cases end soon.
_WORK_OF_A_QUESTION, _MOST_WORK = 300, 5e6
_OPTIONS = {"dual_feasibility_tolerance": _ZERO, "simplex_dual_edge_weight_strategy": 1}


class Changes(NamedTuple):
    """min cost·d subject to matrix·d = 0 and low ≤ d ≤ high, for steps |d| ≤ reach."""

    matrix: Any
    cost: Floats
    low: Floats
    high: Floats
    reach: Floats
    #: Each column's window of time, if it pays to solve those apart first.
    window: Indices | None = None


class Margins:
    """The duals that fit best, and exact marginal costs from them.

    `reduced` is each column's reduced cost, and `misfit` the part of it that no bound explains:
    zero throughout where no small step saves anything.
    """

    def __init__(self, changes: Changes, budget: Budget, bases: Bases | None = None) -> None:
        self.matrix = matrix = sparse.csc_array(changes.matrix)
        matrix.eliminate_zeros()
        _, cost, low, high, reach, window = changes
        unit = reach[np.isfinite(reach)].max(initial=0) or 1.0
        self._highs, zero = Highs(budget, _OPTIONS), np.zeros(matrix.shape[0])
        self._highs.bases = dict(bases or {})
        bounds = np.maximum(low, -reach) / unit, np.minimum(high, reach) / unit
        if window is not None:
            self._highs.start_by_blocks(window, cost, bounds, matrix)
        status = self._highs.solve(cost, bounds, matrix, (zero, zero)).status
        if status == "stopped":
            raise TimeoutError
        if status != "optimal":
            raise ArithmeticError(" ".join(budget.notes) or f"its linear program is {status}")
        self.duals, self._basis = self._highs.duals()[0], self._highs.basic()
        reduced = cost - matrix.T @ self.duals
        # A bound that stops the best small step binds, even if the plan is a little inside it.
        self._floor = (low == 0) | ((reduced > _ZERO) & (low > -reach))
        self._ceiling = (high == 0) | ((reduced < -_ZERO) & (high < reach))
        self.misfit = np.where(np.where(reduced > 0, self._floor, self._ceiling), 0, reduced)
        self.reduced, self._budget = reduced - self.misfit, budget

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

        It is infinite where no change can do that, and NaN where finding out would take too long.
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
        if _is_network(matrix) and _is_network(questions, most=1) and np.ptp(questions.data) == 0:
            return self._all_at_once(matrix, cost, (low, high), sparse.csc_array(questions))
        open_, work = 1.0 * (questions != 0).sum(axis=0), 0.0
        for rows, own in _independent_parts(matrix, asked):
            part, work = sparse.csc_array(questions[rows]), work + matrix.shape[0] / 10
            wanted = np.flatnonzero(np.diff(part.indptr))
            if work > _MOST_WORK:
                break
            needed = (len(wanted) + 1) * (_WORK_OF_A_QUESTION + len(rows) + len(own) / 2)
            if work + needed > _MOST_WORK:
                continue
            # With reduced costs as the objective, no rounding can make the program unbounded.
            highs, zero = Highs(self._budget, _OPTIONS | {"presolve": "off"}), np.zeros(len(rows))
            highs.solve(
                cost[own], (low[own], high[own]), matrix[rows][:, own].tocsc(), (zero, zero)
            )
            work += needed
            for question in wanted:
                entries = slice(*part.indptr[question : question + 2])
                values = part.indices[entries], part.data[entries]
                surcharges[question] += _cost_of(highs, *values) if len(own) else np.inf
                open_[question] -= len(values[0])
        return np.where((open_ > 0) & np.isfinite(surcharges), np.nan, surcharges)

    def _all_at_once(self, matrix: Any, cost: Floats, bounds: Any, questions: Any) -> Floats:
        """In a network, one set of duals is the dearest at every node, so one LP finds them all."""
        sign, count = questions.data[0], matrix.shape[0]
        wanted, highs = np.sign(questions.sum(axis=1)), Highs(self._budget, _OPTIONS)
        # First, at no cost, which nodes can be served at all.
        helped = sparse.hstack([matrix, sign * sparse.eye_array(count)], format="csc")
        widened = (
            np.append(bounds[0], np.zeros(count)),
            np.append(bounds[1], np.full(count, np.inf)),
        )
        prices = np.append(0 * cost, np.ones(count))
        if highs.solve(prices, widened, helped, (wanted, wanted)).status == "optimal":
            barred = sign * highs.duals()[0] > _ZERO
            wanted = wanted * ~barred
            if highs.solve(cost, bounds, matrix.tocsc(), (wanted, wanted)).status == "optimal":
                duals = highs.duals()[0] if len(cost) else np.zeros(count)
                return (questions != 0).T @ np.where(barred, np.inf, np.maximum(sign * duals, 0))
        return np.where(np.diff(questions.indptr) > 0, np.nan, 0)

    def _forced(self, rows: Any) -> Any:
        """The columns of rows that can only move one way, such as a total_max of zero.

        They stay at zero, and would otherwise tie the periods together.
        """
        plus, minus = (rows > 0).astype(float), (rows < 0).astype(float)
        rises, falls = 1.0 * ~self._ceiling, 1.0 * ~self._floor
        one_way = (plus @ rises + minus @ falls == 0) | (plus @ falls + minus @ rises == 0)
        return (plus + minus).T @ one_way > 0


def _is_network(matrix: Any, most: int = 2) -> bool:
    """Whether each column has at most so many entries, and no two of one sign."""
    counts = np.array([(matrix > 0).sum(axis=0), (matrix < 0).sum(axis=0)])
    return bool(counts.max(initial=0) <= 1 and counts.sum(axis=0).max(initial=0) <= most)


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


def _cost_of(highs: Highs, rows: Indices, values: Floats) -> float:
    """The least cost with `values` on the right of `rows`."""
    highs.change(rows=rows, to=values)
    found = highs.again(point=False)
    highs.change(rows=rows)
    return {"optimal": max(found.objective, 0), "infeasible": np.inf}.get(found.status, np.nan)
