"""Optimization-based bound tightening: each column's range in the plans that are cheap enough."""

from __future__ import annotations

import numpy as np

from wss.model.relaxation import Relaxation
from wss.solvers.budget import Budget
from wss.solvers.highs import Highs
from wss.solvers.scip import cutoff

# It stops when a round closes less than this share of the gap.
_WORTHWHILE = 0.02
# An LP's optimum holds to its tolerances only, and HiGHS misjudges a box that is much thinner.
_SAFETY = 1e-5
# Only the costs change between LPs, which suits the primal simplex method.
_PRIMAL = {"simplex_strategy": 4}


def narrow_box(relaxation: Relaxation, budget: Budget, known: float) -> float:
    """Narrow the box to the plans that cost at most `known`, and return the bound on those."""
    bound, terms = -np.inf, relaxation.products
    low, high = relaxation.box
    wanted = np.append(np.unique(terms.factor), np.unique(terms.amount))
    while len(wanted):
        linear, highs = relaxation.linear(relaxation.box), Highs(budget, _PRIMAL)
        found = Highs(budget).solve_program(linear)
        if found.x is None:
            break
        gain, bound = found.bound - bound, max(bound, found.bound)
        if gain <= _WORTHWHILE * (known - bound) or known - bound <= _SAFETY * abs(bound):
            break
        relaxation.refine(found.x, _SAFETY * abs(bound))
        cheap = linear.costing_at_most(cutoff(known))
        highs.solve_program(cheap)
        # A side that some solution has touched cannot move.
        touched = np.zeros((2, len(low)), dtype=bool)
        for column in wanted:
            for side, sign in enumerate((1, -1)):
                if touched[side, column] or budget.spent:
                    continue
                highs.change(cost=sign * (np.arange(cheap.size) == column).astype(float))
                if (x := highs.again().x) is not None:
                    x = x[: len(low)]
                    touched |= np.array([x - low, high - x]) <= 2 * _SAFETY
                    edge = x[column] - sign * _SAFETY * max(abs(x[column]), 1)
                    relaxation.box[side][column] = np.clip(edge, low[column], high[column])
    return bound
