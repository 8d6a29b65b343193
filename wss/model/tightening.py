"""Bound tightening: the ranges that the linear rows leave each column."""

from __future__ import annotations

from typing import Any

import numpy as np

from wss.model.arrays import Floats, totals

_MOST_SWEEPS = 300
# Sweeps times entries. Any sweep leaves valid bounds, so a large program may stop early.
_MOST_WORK = 1e7
_ROUNDING = 1e-12


def tighten(
    linear: Any, sides: tuple[Floats, Floats], low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Propagate each row's range to its columns, until the bounds hardly move."""
    entries = linear.tocoo()
    keep = entries.data != 0
    row, column, weight = entries.row[keep], entries.col[keep], entries.data[keep]
    rising = weight > 0
    for _ in range(int(np.clip(_MOST_WORK / (len(row) + 1), 3, _MOST_SWEEPS))):
        lower, upper = low.copy(), high.copy()
        for side, at_low, is_upper in ((sides[1], rising, rising), (sides[0], ~rising, ~rising)):
            term = weight * np.where(at_low, low[column], high[column])
            endless = np.isinf(term)
            term[endless] = 0
            size = totals(row, np.abs(term), len(side))[row] / np.abs(weight)
            rest = totals(row, term, len(side))[row] - term
            known = totals(row, endless, len(side))[row] == endless
            bound = (side[row] - rest) / weight
            above, below = known & is_upper, known & ~is_upper
            np.minimum.at(upper, column[above], (bound + _ROUNDING * size)[above])
            np.maximum.at(lower, column[below], (bound - _ROUNDING * size)[below])
        # Bounds cross only where there is no plan, or by rounding.
        lower = np.minimum(lower, high)
        upper = np.maximum(upper, lower)
        finite = np.isinf([low, high]).sum() == np.isinf([lower, upper]).sum()
        settled = finite and (upper - lower >= 0.999 * (high - low)).all()
        low, high = lower, upper
        if settled:
            break
    return low, high
