"""Ipopt on a program, with exact first and second derivatives."""

from __future__ import annotations

from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from wss.model.arrays import Floats
from wss.model.derivatives import Derivatives
from wss.model.program import Program
from wss.solvers.budget import Budget, ipopt_work

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "bound_relax_factor": 0.0,
    "tol": 1e-10,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-8,
    "mu_strategy": "adaptive",
    "max_iter": 500,
}
# A good start is lost unless the barrier begins small and leaves it near its bounds.
WARM = {
    "mu_strategy": "monotone",
    "mu_init": 1e-6,
    "bound_push": 1e-7,
    "bound_frac": 1e-7,
    "max_iter": 150,
}
# From this status down, Ipopt has not just failed to converge: it could not work.
_BROKEN = -11
_STOPPED = 5


def library() -> str:
    """Ipopt itself, or its port where there is no wheel of it."""
    return "cyipopt" if find_spec("cyipopt") or not find_spec("pounce") else "pounce"


class Solution(NamedTuple):
    x: Floats
    converged: bool


class Ipopt:
    """It treats whole numbers as continuous and ignores pairs, so pass bounds that fix them."""

    def __init__(self, program: Program, budget: Budget) -> None:
        self.program, self.budget = program, budget
        self._iterations = 0
        #: Whether the last solve ran its course: it neither broke down nor was cut short.
        self.finished = False

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.program)

    @cached_property
    def _library(self) -> tuple[Any, Any]:
        return import_module(library()), ThreadpoolController()

    def solve(self, start: Floats, low: Floats, high: Floats, *, warm: bool) -> Solution:
        """`warm` keeps close to a start that is already good."""
        rows, (solver, threads) = self.program.rows, self._library
        self.finished = not self.budget.spent
        if not self.finished or (low == high).all():
            return Solution(np.clip(start, low, high), self.finished)
        problem = solver.Problem(
            n=len(start), m=len(rows), problem_obj=self, lb=low, ub=high, cl=rows.low, cu=rows.high
        )
        for name, value in (_OPTIONS | (WARM if warm else {})).items():
            problem.add_option(name, value)
        self._iterations = 0
        with threads.limit(limits=1), np.errstate(all="ignore"):
            x, info = problem.solve(start)
        iterations = max(1, self._iterations)
        self.budget.spend(iterations, ipopt_work(self.program, iterations))
        self.finished = info["status"] > _BROKEN and info["status"] != _STOPPED
        if info["status"] <= _BROKEN:
            self.budget.notes[f"Ipopt failed with the status {info['status']}."] = None
        x = np.clip(x if np.isfinite(x).all() else start, low, high)
        return Solution(x, info["status"] in (0, 1))

    # What Ipopt calls back.

    def objective(self, x: Floats) -> float:
        return self.program.cost(x)

    def gradient(self, x: Floats) -> Floats:
        return self._derivatives.gradient(x)

    def constraints(self, x: Floats) -> Floats:
        return self.program.values(x)

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self._derivatives.pattern.rows, self._derivatives.pattern.columns

    def jacobian(self, x: Floats) -> Floats:
        return self._derivatives.jacobian(x)

    def hessianstructure(self) -> tuple[Any, Any]:
        return self._derivatives.curvature.rows, self._derivatives.curvature.columns

    def hessian(self, x: Floats, multipliers: Floats, cost_weight: float) -> Floats:
        return self._derivatives.hessian(x, multipliers, cost_weight)

    def intermediate(self, _: int, iterations: int, *__: float) -> bool:
        self._iterations = iterations
        return iterations < self.budget.evaluations_left and self.budget.seconds_left > 0
