"""Solving the windows of one period, again and again, as their past and their guide change."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from wss.model.arrays import Floats
from wss.model.program import Columns, Program, Rows
from wss.solvers.descent import Descent, Point, Style
from wss.solvers.highs import Highs
from wss.solvers.ipopt import Ipopt
from wss.solvers.moves import Moves
from wss.solvers.tracker import NO_PLAN, Score
from wss.studies.operating.steering import PHYSICAL, Cut

# Missing a limit costs this many times the dearest water, and that much more for each rank.
_MISSING, _A_RANK = 100.0, 4.0
# A miss that is only foreseen counts for less than one that happens.
_FORESEEN = 0.5
_RESTARTS, _FIRST_RESTARTS = 2, 12
_QUICK = Style(reach=0.2, caution=1, settled=1e-4)
_NEGLIGIBLE = 1e-7


class _Variant:
    """The windows' program, in which the limits below the rank `yielding` may be missed."""

    def __init__(self, cut: Cut, yielding: int, dearest: float) -> None:
        program, bounds = cut.program, cut.bounds
        loose = bounds[bounds.rank < yielding]
        low, high = bounds[bounds.rank >= yielding].box(program.columns)
        # The ranges of a program without limits are wider than is worth a search.
        least = np.clip(program.columns.least, low, high)
        program = program.with_columns(
            low=low, high=high, width=np.minimum(program.columns.width, np.abs(high - least))
        )
        self.loose, self.slacks = loose, program.size + np.arange(len(loose))
        if len(loose):
            price = dearest * _MISSING * _A_RANK**loose.rank
            price[program.columns.step[loose.column] > 0] *= _FORESEEN
            values = np.array([loose.side, -np.ones(len(loose))])
            places = len(program.rows) + np.arange(len(loose)), [loose.column, self.slacks]
            program = program.extended(
                Columns.of(role="slack", cost=price),
                Rows.of(role="limit", low=-np.inf, high=loose.side * loose.bound),
                (values, *places),
            )
        if yielding > PHYSICAL:
            # Nature itself can overdraw a store. The simulator then says so.
            balances = np.isin(program.rows.role, ("balance", "aquifer_water"))
            program = program.elastic(balances, dearest * _MISSING * _A_RANK**yielding)
        self.program: Program = program
        self.rows = program.linear.tocsc()
        self.held = slice(cut.free, len(cut.columns))
        #: The first solve's basis, from which all later ones start.
        self.basis: Any = None


class Window:
    """Every solve starts from where the first ended, so that a guide has one cost in any order.

    A `quick` one is for comparing guides: it settles for one short descent where it is not linear.
    """

    def __init__(self, cut: Cut, highs: Highs, dearest: float, quick: bool, seed: int) -> None:
        self._cut, self._highs, self._dearest = cut, highs, dearest
        self._quick, self._seed, self._first = quick, seed, True
        program = cut.program
        self._linear = not (len(program.products) or len(program.powers))
        self._variants: dict[int, _Variant] = {}
        self._start: Floats | None = None

    def solve(self, x: Floats, prices: Floats, before: Window | None) -> None:
        """Read the past from `x`, and write the windows' plans there."""
        cut, (lack, cell, weight) = self._cut, self._cut.charges
        found = None
        for yielding in (0, PHYSICAL, PHYSICAL + 1)[self._quick and not self._linear :]:
            if yielding not in self._variants:
                self._variants[yielding] = _Variant(cut, yielding, self._dearest)
            variant = self._variants[yielding]
            columns = variant.program.columns
            columns.low[variant.held] = columns.high[variant.held] = x[cut.columns[cut.free :]]
            columns.cost[lack] = prices[cell] * weight
            if (columns.low > columns.high).any():
                continue
            found = self._exactly(variant) if self._linear else None
            if not self._linear or (found is not None and self._runs_both_ways(found)):
                start = x[cut.columns[: cut.free]] if found is None else found[: cut.free]
                found = self._locally(variant, yielding > 0, start, before)
            if found is not None:
                break
        self._first = False
        if found is not None:
            x[cut.columns[: cut.free]] = found[: cut.free]
        elif not self._highs.budget.spent:
            raise RuntimeError(f"a window has no plan. {' '.join(self._highs.budget.notes)}")

    def _runs_both_ways(self, x: Floats) -> bool:
        pairs = self._cut.program.pairs
        return bool(len(pairs) and np.minimum(x[pairs.first], x[pairs.second]).max() > _NEGLIGIBLE)

    @cached_property
    def _integers(self) -> Any:
        return self._cut.program.integers if len(self._cut.program.integers) else None

    def _exactly(self, variant: _Variant) -> Floats | None:
        highs, columns, rows = self._highs, variant.program.columns, variant.program.rows
        if variant.basis is not None:
            highs.start_from(variant.basis, variant.rows.shape)
        box, sides = (columns.low, columns.high), (rows.low, rows.high)
        x = highs.solve(columns.cost, box, variant.rows, sides, self._integers).x
        if x is not None and self._integers is not None:
            # Whole numbers are exact only to a tolerance, which an LP removes.
            exact = highs.solve(columns.cost, variant.program.held(x), variant.rows, sides).x
            return x if exact is None else exact
        if self._first and x is not None:
            variant.basis = highs.basis
        return x

    def _locally(
        self, variant: _Variant, elastic: bool, planned: Floats, before: Window | None
    ) -> Floats | None:
        """`planned` is NaN where no earlier window has looked."""
        program, budget, free = variant.program, self._highs.budget, self._cut.free
        columns, loose, rng = program.columns, variant.loose, np.random.default_rng(self._seed)

        def with_misses(x: Floats) -> Score:
            x[variant.slacks] = np.maximum(loose.side * (x[loose.column] - loose.bound), 0)
            return Score.of(program.cost(np.clip(x, columns.low, columns.high)), 0)

        moves = Moves(program, budget, rng)
        if elastic:
            moves.descent = Descent(program, budget, rng, assess=with_misses)
        known = self._start if self._start is not None or before is None else before._start
        start = moves.without_flows(moves.descent.random_point())
        if known is not None and len(known) == free:
            start[:free] = known
        np.copyto(start[:free], planned, where=~np.isnan(planned))
        start = np.clip(start, columns.low, columns.high)
        hurried = self._quick or budget.seconds > budget.seconds_left
        if self._quick and not self._first:
            best = moves.descent.run(start, _QUICK)
        else:
            best = moves.descend(start, Style(reach=0.3, caution=10))
            if not np.isnan(planned).any() and not elastic:
                best = min(moves.descent.assess(start), best, key=_score)
            restarts = _FIRST_RESTARTS if before is None else _RESTARTS
            for number in range(0 if hurried else restarts):
                move = moves.kick if number % 2 and best.score is not NO_PLAN else moves.restart
                best = min(best, move(best.x), key=_score)
        if not hurried and best.score.feasible:
            polished = Ipopt(program, budget).solve(best.x, *program.held(best.x), warm=True)
            if polished.converged:
                best = min(best, moves.descent.assess(polished.x), key=_score)
        if not best.score.feasible:
            return None
        if self._start is None:
            self._start = best.x[:free]
        return best.x


def _score(point: Point) -> Score:
    return point.score
