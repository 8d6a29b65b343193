"""Linear programs on HiGHS, and the budget that they draw on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np

from wss.model.network import Floats, Indices
from wss.solvers import work

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": 1e-8,
    "simplex_dual_edge_weight_strategy": 1,
    "mip_max_nodes": 200,
    "mip_rel_gap": 1e-3,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-7,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_MILP_WORK = 3
# Smaller LPs end so soon that asking whether to stop would only slow them.
_LONG_LP_VARIABLES = 20_000


@dataclass
class Effort:
    """Counts work, which unlike the clock is the same in every run. The clock only cuts short."""

    seconds_left: Callable[[], float] = lambda: np.inf
    must_stop: Callable[[], bool] = lambda: False
    report: Callable[[float], None] = lambda _: None
    work: float = 0.0

    @property
    def stopped(self) -> bool:
        return self.must_stop() or self.seconds_left() <= 0

    def spend(self, amount: float) -> None:
        self.work += amount
        self.report(amount)


class Optimum(NamedTuple):
    """`bound` is a proven floor of the objective. An integer program has no duals."""

    x: Floats
    bound: float
    reduced_costs: Floats
    row_duals: Floats


class Solver:
    """Solves programs of one shape in turn, each from the basis of the one before."""

    def __init__(self, effort: Effort) -> None:
        self._effort, self._highs = effort, highspy.Highs()
        self._basis: Any = None
        self._watching = False
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(effort.stopped))

    def solve(
        self,
        cost: Floats,
        bounds: tuple[Floats, Floats],
        rows: Any,
        row_bounds: tuple[Floats, Floats],
        integers: Indices | None = None,
    ) -> Optimum | None:
        highs, effort, integer = self._highs, self._effort, integers is not None
        if effort.stopped:
            return None
        if len(cost) > _LONG_LP_VARIABLES and not self._watching:
            highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(effort.stopped))
            self._watching = True
        integrality = np.zeros(len(cost), dtype=np.int32)
        if integer:
            integrality[integers] = 1
        rows = rows.tocsc()
        highs.passModel(
            *(len(cost), rows.shape[0], rows.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, *bounds, *row_bounds),
            *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data),
            integrality,
        )
        if self._basis is not None and not integer:
            highs.setBasis(self._basis)
        # An LP's limit counts from the object's first solve, and a MIP's from its own start.
        spent = 0.0 if integer else highs.getRunTime()
        highs.setOptionValue("time_limit", spent + max(effort.seconds_left(), 1e-3))
        highs.run()
        info, status = highs.getInfo(), highs.getModelStatus()
        pivots = max(info.simplex_iteration_count, 0)
        effort.spend(work.linear(len(cost), pivots, 0, False) * (_MILP_WORK if integer else 1))
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        if not (status == highspy.HighsModelStatus.kOptimal or (integer and found)):
            self._basis = self._basis if integer else None
            return None
        if not integer:
            self._basis = highs.getBasis()
        solution = highs.getSolution()
        return Optimum(
            np.clip(solution.col_value, *bounds),
            info.mip_dual_bound if integer else info.objective_function_value,
            np.array(solution.col_dual),
            np.array(solution.row_dual),
        )
