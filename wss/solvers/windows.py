"""A first feasible plan of a long or large case, one window of time after another."""

from __future__ import annotations

import numpy as np

from wss.model.arrays import Floats, Mask, totals
from wss.model.program import Program
from wss.solvers.budget import Budget
from wss.solvers.descent import Point, Style
from wss.solvers.moves import Moves

#: The columns of a window, unless one step has more.
WINDOW = 600
# Leaving the guide costs this many times the window's dearest water.
_STRAYING = 10.0
# A store may be fuller than the guide has it, by this share of the room that is left.
_FULLER = 0.5
_MOST_WIDENINGS = 3
# A descent that trades a limit for cost early seldom recovers, so each try starts afresh.
_TRIES = Style(reach=0.3, caution=30), Style(reach=1, caution=1e3), Style(reach=0.1, caution=1e4)


class Windows:
    """Rows that reach into later steps, such as a store's balance, are held near a `guide`."""

    def __init__(
        self, program: Program, guide: Floats, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._program, self._guide, self._budget, self._rng = program, guide, budget, rng
        self._step, self._steps = program.columns.step, int(program.columns.step.max()) + 1
        self._length = max(1, WINDOW * self._steps // program.size)
        entries, rows = program.linear.tocoo(), program.rows
        self._first, self._last = rows.step.copy(), rows.step.copy()
        np.minimum.at(self._first, entries.row, self._step[entries.col])
        np.maximum.at(self._last, entries.row, self._step[entries.col])
        self._bases: dict[tuple[int, int], object] = {}

    def run(self) -> Floats:
        x, first, widenings = self._guide.copy(), 0, 0
        while first < self._steps and not self._budget.spent:
            start, end = (
                max(first - widenings * self._length, 0),
                min(first + self._length, self._steps),
            )
            free = (start <= self._step) & (self._step < end)
            found = self._solve(x, free, start, end)
            if not found.score.feasible and widenings < _MOST_WIDENINGS and start > 0:
                # Earlier steps may have left a store too low or too salty.
                widenings += 1
                continue
            x[free] = found.x[: free.sum()]
            first, widenings = end, 0
        return x

    def _solve(self, x: Floats, free: Mask, start: int, end: int) -> Point:
        rows = self._program.rows
        ahead = (self._last >= end) & (self._first < end) & ~rows.soft
        keep = ((start <= self._last) & (self._last < end)) | ahead
        window = self._guided(self._program.restricted(free, x, keep), keep, ahead[keep], end)
        moves = Moves(window, self._budget, self._rng)
        moves.descent.highs.bases = self._bases
        point = np.append(x[free], np.zeros(window.size - free.sum()))
        earlier = x[(2 * start - end <= self._step) & (self._step < start)]
        if len(earlier) == free.sum():
            # The window before is the best guess at this one's blends.
            point[: len(earlier)] = earlier
        point = np.clip(point, window.columns.low, window.columns.high)
        ends = []
        for style in _TRIES:
            run = moves.descend if len(window.integers) else moves.descent.run
            ends.append(run(point, style._replace(floor=np.inf, hurried=True)))
            if ends[-1].score.feasible:
                break
        return min(ends, key=lambda end: end.score)

    def _guided(self, window: Program, keep: Mask, ahead: Mask, end: int) -> Program:
        """Let the rows that reach ahead be missed at a price, and give sums their share so far."""
        program, rows, which = self._program, window.rows, np.flatnonzero(ahead)
        numbers = np.flatnonzero(keep)[which]
        entries = program.linear[numbers].tocoo()
        earlier, columns = self._step[entries.col] < end, program.columns
        share = totals(entries.row, earlier, len(which)) / np.bincount(
            entries.row, minlength=len(which)
        )
        room = _FULLER * entries.data * np.minimum(columns.high - self._guide, 1e9)[entries.col]
        exact, value = (
            (program.rows.low == program.rows.high)[numbers],
            program.linear[numbers] @ self._guide,
        )
        fuller = exact * totals(entries.row, room * earlier, len(which))
        for name, pick in (("low", np.minimum), ("high", np.maximum)):
            side, whole = getattr(rows, name), getattr(program.rows, name)[numbers]
            spare = np.where(np.isfinite(whole), whole - value, 0)
            # An equation is met where the earlier columns are as in the guide.
            side[which] += pick(fuller, 0) - np.where(exact, 1, 1 - share) * spare
        price = _STRAYING * np.abs(window.columns.cost[~window.columns.integer]).max(initial=1)
        return window.elastic(ahead, price)
