"""The program's linearization at a point, solved on HiGHS."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from wss.model.network import Floats
from wss.solvers import work
from wss.solvers.program import Program

_MOST_NODES = 100
# Smaller LPs end so soon that asking whether to stop would only slow them.
_LONG_LP_VARIABLES = 8_000
_STATUS = highspy.HighsModelStatus
_ANSWERS = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kTimeLimit, _STATUS.kInterrupt)


class Linearization:
    """An LP whose salt rows may be missed at a price, so that only quantities can make it fail."""

    def __init__(self, program: Program, should_stop: Callable[[], bool] = lambda: False) -> None:
        self.program, self._derivatives = program, program.derivatives
        self._row_low = program.row_low.copy()
        mixing, aquifers = program.positions("mixing"), program.positions("aquifer_salt")
        self.salt_rows = np.concatenate([mixing, aquifers])
        two_sided = self.salt_rows
        if not program.network.salinity_limits[0].any():
            # With no salinity floor, a node may be booked as saltier than it is: that only
            # tightens the limits downstream, and it lets flows move while blends stand still.
            self._row_low[mixing] = -np.inf
            two_sided = aquifers
        self._slack_rows = np.concatenate([self.salt_rows, two_sided]).astype(np.int32)
        self._slack_signs = np.repeat([-1.0, 1.0], [len(self.salt_rows), len(two_sided)])
        starts, slacks = self._derivatives.column_starts, len(self._slack_rows)
        self._starts = np.append(starts, starts[-1] + 1 + np.arange(slacks, dtype=np.int32))
        self._indices = np.concatenate([self._derivatives.row_indices, self._slack_rows])
        self._column_of_entry = np.repeat(np.arange(len(program.low)), np.diff(starts))
        self._highs = highspy.Highs()
        for name, value in {
            "output_flag": False,
            "threads": 1,
            "mip_max_nodes": _MOST_NODES,
            "mip_rel_gap": 1e-3,
            # A step's pattern is only a proposal, so the slow heuristics do not pay.
            "mip_allow_restart": False,
            "mip_heuristic_run_feasibility_jump": False,
            "mip_heuristic_run_rins": False,
            "mip_heuristic_run_rens": False,
            "mip_heuristic_run_root_reduced_cost": False,
            "primal_feasibility_tolerance": 1e-8,
            "simplex_dual_edge_weight_strategy": 1,
        }.items():
            self._highs.setOptionValue(name, value)

        def watch(event: Any) -> None:
            event.interrupt(should_stop())

        self._highs.cbMipInterrupt.subscribe(watch)
        if len(program.low) > _LONG_LP_VARIABLES:
            self._highs.cbSimplexInterrupt.subscribe(watch)
            self._highs.cbIpmInterrupt.subscribe(watch)
        self._basis: object = None
        # Large LPs go to the interior point method once an old basis has proved of little use.
        self._interior = False
        #: Of the last solve: the slack used, the work done, and a proof of infeasibility.
        self.slack, self.work, self.infeasible = 0.0, 0.0, False

    def expand_at(self, x: Floats) -> None:
        """Linearize at `x`. The caller may alter `costs` before it solves."""
        at = self._derivatives
        at.update(x)
        linear = np.bincount(at.row_indices, at.jacobian * x[self._column_of_entry], len(at.rows))
        self._shift = linear - at.rows
        self.costs: Floats = at.gradient.copy()

    def solve(
        self, low: Floats, high: Floats, price: float, seconds: float, *, integer: bool
    ) -> Floats | None:
        at, highs, shift = self._derivatives, self._highs, self._shift
        variables, slacks = len(low), len(self._slack_rows)
        integrality = np.zeros(variables + slacks, dtype=np.int32)
        integrality[self.program.switches] = integer
        highs.passModel(
            variables + slacks,
            len(shift),
            len(self._indices),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.concatenate([self.costs, np.full(slacks, price)]),
            np.concatenate([low, np.zeros(slacks)]),
            np.concatenate([high, np.full(slacks, np.inf)]),
            self._row_low + shift,
            self.program.row_high + shift,
            self._starts,
            self._indices,
            np.concatenate([at.jacobian, self._slack_signs]),
            integrality,
        )
        deadline, self.work = time.monotonic() + seconds, 0.0
        warm = self._basis is not None and not (integer or self._interior)
        if warm:
            highs.setBasis(self._basis)
        status = self._run(
            "choose" if integer else "ipm" if self._interior else "simplex", deadline
        )
        if status not in _ANSWERS and not integer:
            # Over many periods an old basis can be nearly singular at the new point.
            highs.clearSolver()
            status = self._run("simplex" if self._interior else "ipm", deadline)
        elif warm and variables > _LONG_LP_VARIABLES:
            self._interior = highs.getInfo().simplex_iteration_count > 0.3 * variables
        self.infeasible = status == _STATUS.kInfeasible
        feasible = int(highspy.SolutionStatus.kSolutionStatusFeasible)
        if status != _STATUS.kOptimal and not (
            integer and highs.getInfo().primal_solution_status == feasible
        ):
            return None
        if not integer:
            self._basis = highs.getBasis()
        solution = np.array(highs.getSolution().col_value)
        self.slack = float(solution[variables:].sum())
        return np.clip(solution[:variables], low, high)

    def _run(self, solver: str, deadline: float) -> Any:
        highs, integer = self._highs, solver == "choose"
        # An LP's limit counts from the object's first solve, and a MIP's from its own start.
        spent = 0.0 if integer else highs.getRunTime()
        highs.setOptionValue("time_limit", spent + max(deadline - time.monotonic(), 1e-3))
        highs.setOptionValue("solver", solver)
        highs.run()
        info = highs.getInfo()
        steps = max(info.simplex_iteration_count, 0), max(info.ipm_iteration_count, 0)
        self.work += work.linear(len(self.program.low), *steps, integer)
        return highs.getModelStatus()
