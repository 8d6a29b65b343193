"""SCIP's spatial branch and bound on the tightened model."""

from __future__ import annotations

import math
import time
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wss.case import Case
from wss.model.judge import Judge
from wss.model.network import TOLERANCE, Floats
from wss.plan import Plan, plan_of

if TYPE_CHECKING:
    from wss.solvers.program import Program

#: A plan within this share of the bound is optimal, as far as floating point can tell.
OPTIMALITY = 1e-5
# SCIP searches a little above a known plan's cost, so that a model that lost that plan shows.
_HEADROOM = 1e-4
_OPTIONS: dict[str, Any] = {
    "display/verblevel": 0,
    "limits/gap": OPTIMALITY / 2,
    "limits/absgap": TOLERANCE / 2,
    "limits/memory": 2000,
}


class Outcome(NamedTuple):
    """SCIP's best plan if the simulator finds it feasible, and its lower bound.

    The bound is −∞ if SCIP reached none, and +∞ if it found that there is no plan.
    """

    plan: Plan | None
    bound: float
    interrupted: bool = False


def require_scip() -> None:
    if find_spec("pyscipopt") is None:
        raise ModuleNotFoundError(
            "a proof needs SCIP, which is an extra: pip install 'wss-smbo[scip]'", name="pyscipopt"
        )


def scip_alone(case: Case, seconds: float) -> tuple[Plan | None, float]:
    """The best feasible plan and the lower bound that SCIP reaches with no plan to start from."""
    return run_scip(Judge(case), seconds)[:2]


def run_scip(judge: Judge, seconds: float, known_cost: float = math.inf) -> Outcome:
    """`known_cost` is that of a feasible plan. The search ends once the bound meets it."""
    require_scip()
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import TerminationCondition

    from wss.proof.tightening import tighten
    from wss.solvers.program import Program

    started = time.monotonic()
    program, options = Program(judge.network), dict(_OPTIONS)
    tighten(program.model, judge.network, known_cost + _HEADROOM * max(1, abs(known_cost)))
    if math.isfinite(known_cost):
        options["limits/dual"] = known_cost - max(OPTIMALITY * abs(known_cost), TOLERANCE) / 2
    # Handing the model to SCIP takes about as long as stating it did, and so does the polish.
    left = seconds - 3 * (time.monotonic() - started)
    if left <= 0:
        return Outcome(None, -math.inf)
    results = SolverFactory("scip_direct").solve(
        program.model,
        time_limit=min(left, 1e20),
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    ending, bound = results.termination_condition, results.objective_bound
    if ending in (TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded):
        bound = -math.inf
    plan = None
    if results.solution_loader.get_number_of_solutions():
        values = results.solution_loader.get_vars()
        x = np.array([values.get(variable, 0.0) for variable in program.variables])
        plan = _judged(judge, program, np.clip(x, program.low, program.high), started + seconds)
    return Outcome(plan, bound, ending == TerminationCondition.interrupted)


def _judged(judge: Judge, program: Program, x: Floats, deadline: float) -> Plan | None:
    """SCIP's tolerances are not the simulator's, so Ipopt mends a point that falls just short."""
    from wss.solvers.ipopt import Ipopt

    plan = plan_of(judge, program.decisions(x))
    if not plan.feasible:
        ipopt = Ipopt(program, lambda: time.monotonic() > deadline)
        plan = plan_of(judge, program.decisions(ipopt.solve(x, *program.held(x), warm=True).x))
    return plan if plan.feasible else None
