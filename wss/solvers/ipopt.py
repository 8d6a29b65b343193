"""Ipopt, as shipped in the casadi wheel, on the Pyomo model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi
import numpy as np

from wss.model.network import Floats
from wss.solvers.program import Program

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "bound_relax_factor": 0,
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "mu_strategy": "adaptive",
    "max_iter": 500,
}
# A good start is lost unless the barrier begins small and leaves it near its bounds.
_WARM_OPTIONS = {
    "mu_strategy": "monotone",
    "mu_init": 1e-5,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "max_iter": 150,
}


class Solution(NamedTuple):
    """Where Ipopt stopped. A dual is the change in cost for a unit rise of a row's or a
    variable's active bound."""

    x: Floats
    converged: bool
    status: str
    iterations: int
    row_duals: Floats
    bound_duals: Floats


class _Watch(casadi.Callback):
    """Lets the caller stop Ipopt between iterations."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        super().__init__()
        self._should_stop = should_stop
        self.iterations_left = np.inf
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        self.iterations_left -= 1
        return [int(self.iterations_left < 0 or self._should_stop())]


class Ipopt:
    """A reusable solver. It treats binaries as continuous, so pass bounds that fix them."""

    def __init__(self, program: Program, should_stop: Callable[[], bool] = lambda: False) -> None:
        self.program = program
        self._watch = _Watch(should_stop)
        self._solvers: dict[bool, Any] = {}

    def _solver(self, warm: bool) -> Any:
        if warm not in self._solvers:
            options = {
                "ipopt": _OPTIONS | (_WARM_OPTIONS if warm else {}),
                "iteration_callback": self._watch,
                "print_time": False,
                "show_eval_warnings": False,
                "calc_lam_p": False,
            }
            self._solvers[warm] = casadi.nlpsol("ipopt", "ipopt", self.program.nlp, options)
        return self._solvers[warm]

    def solve(
        self, start: Floats, low: Floats, high: Floats, *, warm: bool, most: float = np.inf
    ) -> Solution:
        """Take at most `most` iterations. `warm` keeps close to a start that is already good."""
        self._watch.iterations_left = most
        solver, program = self._solver(warm), self.program
        found = solver(x0=start, lbx=low, ubx=high, lbg=program.row_low, ubg=program.row_high)
        stats = solver.stats()
        x, row_duals, bound_duals = (found[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
        x = np.clip(x, low, high) if np.isfinite(x).all() else start
        iterations = max(1, stats.get("iter_count", 1))
        return Solution(
            x, stats["success"], stats["return_status"], iterations, -row_duals, -bound_duals
        )
