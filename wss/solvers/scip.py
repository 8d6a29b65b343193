"""SCIP's spatial branch and bound, on a relaxation with its products and powers put back."""

from __future__ import annotations

import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import IO, Any, NamedTuple

import numpy as np

from wss.model.arrays import Floats, Mask
from wss.model.program import Program
from wss.model.relaxation import Relaxation
from wss.solvers.budget import Budget
from wss.solvers.tracker import OPTIMALITY

OPTIONS: dict[str, Any] = {
    "limits/gap": OPTIMALITY / 2,
    "limits/memory": 4000,
    "numerics/feastol": 1e-7,
}


class Result(NamedTuple):
    """`bound` is −∞ if SCIP reached none, and +∞ if it found that there is no plan."""

    x: Floats | None
    bound: float


def cutoff(known: float) -> float:
    """A little above a known plan's cost, so that a model that lost that plan shows."""
    return known + 1e-4 * max(abs(known), 0.01)


def require_scip() -> None:
    if find_spec("pyscipopt") is None:
        raise ModuleNotFoundError(
            "a proof needs SCIP, which is an extra: pip install 'wss-smbo[scip]'", name="pyscipopt"
        )


def run_scip(
    program: Program, relaxation: Relaxation, budget: Budget, known: float = math.inf
) -> Result:
    """`known` is the cost of a feasible plan. The search ends once the bound meets it."""
    with tempfile.TemporaryFile() as log:
        try:
            with _output_to(log):
                model, x = _model(program, relaxation, budget, known)
                if budget.spent:
                    return Result(None, -math.inf)
                model.setParam("limits/time", min(max(budget.seconds_left, 0), 1e20))
                model.optimize()
        # PySCIPOpt raises SCIP's errors as plain exceptions.
        except Exception as error:
            budget.notes[f"SCIP failed, so there is no bound from it ({error})."] = None
            return Result(None, -math.inf)
    status, bound = model.getStatus(), model.getDualbound()
    budget.interrupted |= status == "userinterrupt"
    if status == "infeasible":
        return Result(None, math.inf)
    found = np.array([model.getVal(v) for v in x[: program.size]]) if model.getNSols() else None
    reached = status not in ("unbounded", "inforunbd") and not model.isInfinity(abs(bound))
    return Result(found, bound if reached else -math.inf)


def _model(
    program: Program, relaxation: Relaxation, budget: Budget, known: float
) -> tuple[Any, list[Any]]:
    from pyscipopt import Model, quicksum

    model, lifted = Model(), relaxation.lifted
    model.hideOutput()
    model.setParams(OPTIONS)
    columns, rows, linear = lifted.columns, lifted.rows, lifted.linear.tocsr()
    low, high = (
        np.append(near, far[len(near) :])
        for near, far in zip(relaxation.box, (columns.low, columns.high), strict=True)
    )
    x = [
        model.addVar(vtype="I" if whole else "C", lb=_finite(least), ub=_finite(most))
        for whole, least, most in zip(columns.integer, low, high, strict=True)
    ]
    for i in range(len(rows)):
        if budget.spent:
            return model, x
        span = slice(*linear.indptr[i : i + 2])
        body = quicksum(
            w * x[j] for w, j in zip(linear.data[span].tolist(), linear.indices[span], strict=True)
        )
        if rows.low[i] > -np.inf and rows.high[i] < np.inf:
            model.addCons(rows.low[i] <= (body <= rows.high[i]))
        elif rows.low[i] > -np.inf or rows.high[i] < np.inf:
            model.addCons(body >= rows.low[i] if rows.low[i] > -np.inf else body <= rows.high[i])
    terms = relaxation.products[~_implied(relaxation)]
    for column, amount, factor in zip(terms.row, terms.amount, terms.factor, strict=True):
        model.addCons(x[column] == x[amount] * x[factor])
    fields = (array.tolist() for array in vars(relaxation.powers).values())
    for epigraph, weight, base, exponent, centre, times in zip(
        relaxation.epigraphs, *fields, strict=True
    ):
        if exponent != 1:
            power = weight * ((x[base] - centre) if centre else x[base]) ** exponent
            model.addCons(x[epigraph] >= (power if times < 0 else power * x[times]))
    for first, second in zip(program.pairs.first, program.pairs.second, strict=True):
        model.addConsSOS1([x[first], x[second]])
    # A guessed ceiling stands for: the amount is zero unless its switch is on.
    for row in program.linear[np.flatnonzero(program.rows.guessed)].tolil().rows:
        amount, switch = sorted(row, key=lambda j: columns.integer[j])
        model.addCons(x[amount] * (1 - x[switch]) <= 0)
    cost = (
        quicksum(float(columns.cost[j]) * x[j] for j in np.flatnonzero(columns.cost))
        + lifted.offset
    )
    model.setObjective(cost)
    if math.isfinite(known):
        model.addCons(cost <= cutoff(known))
        model.setParam("limits/dual", known - OPTIMALITY * max(abs(known), 0.01) / 2)
    return model, x


def _implied(relaxation: Relaxation) -> Mask:
    """The products of arriving water and its blend. With the mass balance, the rest imply them."""
    program, products = relaxation.program, relaxation.products
    terms = program.products
    own = program.rows.defines[terms.row] == terms.factor
    keys, wanted = (t.amount * program.size + t.factor for t in (terms, products))
    carried = np.isin(products.factor, program.carriers.second)
    return carried & np.isin(wanted, keys[own]) & ~np.isin(wanted, keys[~own])


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


@contextmanager
def _output_to(log: IO[bytes]) -> Iterator[None]:
    """SCIP's LP solver prints warnings whatever it is told. A file, unlike a pipe, never fills."""
    sys.stdout.flush()
    kept = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        for descriptor in kept:
            os.dup2(log.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in kept.items():
            os.dup2(copy, descriptor)
            os.close(copy)
