"""The quadratic programs behind gradient steps, solved as non-negative least squares."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from smbo.triangle import Floats

Flags = NDArray[np.bool_]


def solve_program(
    factor: Floats, gradient: Floats, rows: Floats, room: Floats, soft: int, likely: Flags
) -> tuple[Floats, Floats]:
    """Minimize gradient·d + |factorᵀ d|²/2 with rows @ d <= room; return d and the multipliers.

    `factor` is lower triangular. If the rows conflict, the first `soft` of them are met as
    nearly as possible. Rows join the program only when `likely` or found violated, because few
    of thousands ever bind.
    """
    pull = solve_triangular(factor, gradient, lower=True, check_finite=False)
    step = -solve_triangular(factor, pull, lower=True, trans="T", check_finite=False)
    multipliers = np.zeros(len(rows))
    chosen = np.empty(0, dtype=int)
    normals = np.empty((gradient.size, 0))
    waiting = np.count_nonzero(rows, axis=1) > 0
    joining = np.flatnonzero(waiting & (likely | (room < 0)))
    give = 0.0
    while True:
        if not joining.size:
            excess = rows @ step - room
            joining = np.flatnonzero(waiting & (excess > 0))
            if not joining.size:
                return step, multipliers
            # The rows that the step meets first are the likeliest to bind.
            share = room[joining] / (room[joining] + excess[joining])
            joining = joining[np.argsort(share)[: max(10, gradient.size)]]
        waiting[joining] = False
        chosen = np.concatenate([chosen, joining])
        added = solve_triangular(factor, rows[joining].T, lower=True, check_finite=False)
        normals = np.hstack([normals, added])
        lengths = np.linalg.norm(normals, axis=0)
        units = normals / lengths
        needs = -(room[chosen] / lengths + pull @ units)
        weights = None if give else _least_distance(units, needs)
        if weights is None:
            give = 1e-3
            slacks = give * np.eye(chosen.size)[chosen < soft]
            weights = _least_distance(np.vstack([units, slacks]), needs)
        if weights is None:
            raise np.linalg.LinAlgError("the quadratic program has no solution")
        multipliers[chosen] = weights / lengths
        free = pull + units @ weights
        step = -solve_triangular(factor, free, lower=True, trans="T", check_finite=False)
        joining = joining[:0]


def _least_distance(units: Floats, needs: Floats) -> Floats | None:
    """Multipliers of the shortest v with unitsᵀ v >= needs (Lawson and Hanson), if there is one."""
    size = needs.max()
    if size <= 0:
        return np.zeros(needs.size)
    system = np.vstack([units, needs / size])
    if not np.isfinite(system).all():
        return None
    last = np.zeros(len(system))
    last[-1] = 1.0
    try:
        weights, residual = nnls(system, last, maxiter=10 * sum(system.shape))
    except RuntimeError:
        return None
    if residual < 1e-5:
        return None
    return weights * (size / (1.0 - system[-1] @ weights))
