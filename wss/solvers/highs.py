"""Linear and mixed-integer programs on HiGHS."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import highspy
import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.program import Program
from wss.solvers.budget import Budget, linear_work

# "threads" is left alone: HiGHS refuses any other count than that of the process's first solve.
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-7,
    "mip_abs_gap": 1e-9,
}
#: For one step of many. Its whole numbers are only a proposal, so slow heuristics do not pay.
QUICK = {
    "simplex_dual_edge_weight_strategy": 1,
    "mip_max_nodes": 100,
    "mip_rel_gap": 1e-3,
    "mip_allow_restart": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
}
# Smaller LPs end so soon that asking whether to stop would only slow them.
_LONG_LP_COLUMNS = 20_000
_STATUS = highspy.HighsModelStatus
Status = Literal["optimal", "infeasible", "unbounded", "stopped", "failed"]
#: The last basis for each shape of program.
Bases = dict[tuple[int, int], Any]
_STATUSES: dict[Any, Status] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnbounded: "unbounded",
    **dict.fromkeys(
        (_STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kIterationLimit, _STATUS.kSolutionLimit),
        "stopped",
    ),
}


class Solution(NamedTuple):
    """`x` is None without a feasible point. `bound` is a proven floor of the objective."""

    status: Status
    x: Floats | None = None
    objective: float = np.inf
    bound: float = -np.inf


class Highs:
    """Solves programs of one shape in turn, each from the basis of the one before."""

    def __init__(self, budget: Budget, options: dict[str, Any] | None = None) -> None:
        self.budget, self._highs = budget, highspy.Highs()
        for name, value in (_OPTIONS | (options or {})).items():
            self._highs.setOptionValue(name, value)
        self.bases: Bases = {}
        self._shape, self._watching, self._integer = (0, 0), set[bool](), False
        self._bounds: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)

    def solve_program(
        self, program: Program, bounds: Any = None, integer: bool = False
    ) -> Solution:
        """The linear part of a program, within its own bounds or others."""
        columns, rows = program.columns, program.rows
        bounds, whole = bounds or (columns.low, columns.high), program.integers if integer else None
        sides = rows.low, rows.high
        found = self.solve(columns.cost, bounds, program.linear.tocsc(), sides, whole)
        return Solution(found.status, found.x, *(value + program.offset for value in found[2:]))

    def solve(
        self,
        cost: Floats,
        bounds: tuple[Floats, Floats],
        rows: Any,
        sides: tuple[Floats, Floats],
        integers: Indices | None = None,
    ) -> Solution:
        """`rows` is held by compressed columns."""
        highs, self._bounds = self._highs, bounds
        if not len(cost):
            met = (sides[0] <= 1e-9).all() and (sides[1] >= -1e-9).all()
            return Solution("optimal", cost, 0.0, 0.0) if met else Solution("infeasible")
        integrality = np.zeros(len(cost), dtype=np.int32)
        if integers is not None:
            integrality[integers] = 1
        self._integer = bool(integrality.any())
        passed = highs.passModel(
            *(len(cost), rows.shape[0], len(rows.data)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, *bounds, *sides),
            *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data),
            integrality,
        )
        if passed == highspy.HighsStatus.kError:
            return self._failed("it refused the numbers of a program")
        if rows.shape in self.bases and not self._integer:
            highs.setBasis(self.bases[rows.shape])
        self._shape = rows.shape
        self._watch(len(cost))
        return self.again()

    def start_by_blocks(
        self, block: Indices, cost: Floats, bounds: tuple[Floats, Floats], rows: Any
    ) -> None:
        """Find a basis for rows·x = 0, one block of columns at a time, where pivots are cheap.

        A row goes with its last block, so the blocks' bases join into a triangular one.
        """
        entries, last = rows.tocoo(), np.zeros(rows.shape[0], dtype=np.intp)
        np.maximum.at(last, entries.row, block[entries.col])
        of_column, of_row = (np.empty(len(side), dtype=object) for side in (block, last))
        for number in np.union1d(block, last):
            own, held = np.flatnonzero(block == number), np.flatnonzero(last == number)
            part, zero = rows[:, own][held], np.zeros(len(held))
            self.bases.pop(part.shape, None)
            self.solve(cost[own], (bounds[0][own], bounds[1][own]), part, (zero, zero))
            if (basis := self.bases.pop(part.shape, None)) is None:
                return
            of_column[own], of_row[held] = basis.col_status, basis.row_status
        basis.col_status, basis.row_status = list(of_column), list(of_row)
        self.bases[rows.shape] = basis

    def _watch(self, columns: int) -> None:
        if self._integer not in self._watching and (self._integer or columns > _LONG_LP_COLUMNS):
            self._watching.add(self._integer)
            highs = self._highs
            events = highs.cbSimplexInterrupt, highs.cbIpmInterrupt
            for event in (highs.cbMipInterrupt,) if self._integer else events:
                event.subscribe(lambda call: call.interrupt(self.budget.seconds_left <= 0))

    def change(
        self, *, cost: Floats | None = None, rows: Indices | None = None, to: Any = 0
    ) -> None:
        """Give the last program other costs, or some of its equations other values."""
        if cost is not None:
            self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        if rows is not None:
            for row, value in zip(rows.tolist(), np.broadcast_to(to, len(rows)), strict=True):
                self._highs.changeRowBounds(row, value, value)

    def again(self, *, point: bool = True) -> Solution:
        """Solve the last program as it now is. Without `point`, only its objective is fetched."""
        highs, integer = self._highs, self._integer
        if self.budget.spent:
            return Solution("stopped")
        self.budget.spend(1, 0)
        status = self._run()
        # An old basis can be nearly singular, and presolve cannot tell unbounded from infeasible.
        for name, value in (("presolve", "off"), ("solver", "choose" if integer else "ipm")):
            if status not in _STATUSES:
                before = highs.getOptionValue(name)[1]
                highs.clearSolver()
                highs.setOptionValue(name, value)
                status = self._run()
                highs.setOptionValue(name, before)
        if status not in _STATUSES:
            return self._failed(f"it ended with the status {highs.modelStatusToString(status)!r}")
        info, optimal = highs.getInfo(), status == _STATUS.kOptimal
        objective = info.objective_function_value
        bound = objective if optimal else -np.inf
        if integer and _STATUSES[status] in ("optimal", "stopped"):
            bound = info.mip_dual_bound
        if not (optimal or (integer and info.primal_solution_status == 2 and bound > -np.inf)):
            return Solution(_STATUSES[status], bound=bound)
        if not point:
            return Solution(_STATUSES[status], None, objective, bound)
        if not integer:
            self.bases[self._shape] = highs.getBasis()
        x = np.clip(highs.getSolution().col_value, *self._bounds)
        return Solution(_STATUSES[status], x, objective, bound)

    def _run(self) -> Any:
        highs, integer = self._highs, self._integer
        # An LP's limit counts from the object's first solve, and a MIP's from its own start.
        spent = 0.0 if integer else highs.getRunTime()
        highs.setOptionValue("time_limit", spent + max(self.budget.seconds_left, 1e-3))
        highs.run()
        info = highs.getInfo()
        steps = max(info.simplex_iteration_count, 0), max(info.ipm_iteration_count, 0)
        self.budget.spend(0, linear_work(self._shape[1], *steps, integer))
        return highs.getModelStatus()

    def _failed(self, cause: str) -> Solution:
        self.budget.notes[f"HiGHS failed on a linear program: {cause}."] = None
        self.bases.clear()
        return Solution("failed")

    def duals(self) -> tuple[Floats, Floats]:
        """Of the last LP: the rows' duals, and the columns' reduced costs."""
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def basic(self) -> Indices:
        """The last LP's basis, in which the rows' own slacks count after the columns."""
        basic = np.array(self._highs.getBasicVariables()[1])
        return np.where(basic >= 0, basic, self._shape[1] - 1 - basic)
