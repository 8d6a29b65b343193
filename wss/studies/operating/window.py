"""Solving the windows of one period, again and again, as their past and their guide change."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from wss.model.arrays import Floats
from wss.model.network import TOLERANCE
from wss.model.program import Columns, Program, Rows
from wss.model.relaxation import water_only
from wss.solvers.budget import Budget
from wss.solvers.descent import Descent, Point, Style
from wss.solvers.highs import QUICK, Highs
from wss.solvers.ipopt import Ipopt
from wss.solvers.moves import Moves
from wss.solvers.tracker import NO_PLAN, Score
from wss.studies.operating.steering import TRIES, Cut

# Missing a limit costs this many times the dearest water, and that much more for each rank.
_MISSING, _A_RANK = 100.0, 4.0
# A miss that is only foreseen counts for less than one that happens.
_FORESEEN = 0.5
_RESTARTS, _MOST_RESTARTS = 2, 40
# A plan within this share of the best may overtake it once Ipopt has polished it.
_PROMISING = 2e-3
_CAREFUL, _QUICK = Style(reach=0.3, caution=10), Style(reach=0.2, caution=1, settled=1e-4)
_NEGLIGIBLE = 1e-7
# For each row and column. From a poor start the simplex method can stall for minutes.
_MOST_PIVOTS = 10


class _Variant:
    """The windows' program, in which the limits below the rank `yielding` may be missed."""

    def __init__(self, cut: Cut, yielding: int, dearest: float) -> None:
        program, bounds, last = cut.program, cut.bounds, yielding == TRIES[-1]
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
                Columns.of(role="slack", cost=price, high=np.inf if last else loose.room),
                Rows.of(role="limit", low=-np.inf, high=loose.side * loose.bound),
                (values, *places),
            )
        if last:
            # Nature itself can overdraw a store. The simulator then says so.
            balances = np.isin(program.rows.role, ("balance", "aquifer_water"))
            program = program.elastic(balances, dearest * _MISSING * _A_RANK**yielding)
        self.program: Program = program
        self.rows = program.linear.tocsc()
        self.held = slice(cut.free, len(cut.columns))
        program.columns.width[self.held] = 0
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

    def solve(self, x: Floats, prices: Floats, opening: bool, hurried: bool) -> None:
        """Read the past from `x`, and write the plans there. The `opening` one has no past."""
        cut, (lack, cell, weight) = self._cut, self._cut.charges
        # Where time counts, one descent that may miss limits spares a fruitless one that may not.
        tries = TRIES[2:] if self._quick and not self._linear else TRIES
        first, self._first, self._hurried = self._first, False, hurried
        for yielding in tries:
            if yielding not in self._variants:
                self._variants[yielding] = _Variant(cut, yielding, self._dearest)
            variant = self._variants[yielding]
            columns = variant.program.columns
            columns.low[variant.held] = columns.high[variant.held] = x[cut.columns[cut.free :]]
            columns.cost[lack] = prices[cell] * weight
            if (columns.low > columns.high).any():
                continue
            found = self._exactly(variant, first) if self._linear else None
            if not self._linear or (found is not None and self._runs_both_ways(found)):
                planned = x[cut.columns[: cut.free]] if found is None else found[: cut.free]
                score, found, _ = self._locally(
                    variant, planned, opening, self._quick and not first
                )
                if score is NO_PLAN or (score.violation > TOLERANCE / 2 and yielding < TRIES[-1]):
                    continue
            if found is not None:
                x[cut.columns[: cut.free]] = found[: cut.free]
                self._start = found[: cut.free] if first and self._quick else self._start
                return
        if not self._highs.budget.spent:
            raise RuntimeError(f"a window has no plan. {' '.join(self._highs.budget.notes)}")

    def _runs_both_ways(self, x: Floats) -> bool:
        pairs = self._cut.program.pairs
        return bool(len(pairs) and np.minimum(x[pairs.first], x[pairs.second]).max() > _NEGLIGIBLE)

    @cached_property
    def _integers(self) -> Any:
        return self._cut.program.integers if len(self._cut.program.integers) else None

    def _exactly(self, variant: _Variant, first: bool) -> Floats | None:
        highs, columns, rows = self._highs, variant.program.columns, variant.program.rows
        if variant.basis is not None:
            highs.bases[variant.rows.shape] = variant.basis
        elif not first:
            highs.bases.clear()
        box, sides = (columns.low, columns.high), (rows.low, rows.high)
        x = highs.solve(columns.cost, box, variant.rows, sides, self._integers).x
        if x is not None and self._integers is not None:
            # Whole numbers are exact only to a tolerance, which an LP removes.
            exact = highs.solve(columns.cost, variant.program.held(x), variant.rows, sides).x
            return x if exact is None else exact
        if first and x is not None:
            variant.basis = highs.bases[variant.rows.shape]
        return x

    def _locally(self, variant: _Variant, planned: Floats, opening: bool, quick: bool) -> Point:
        """`planned` is NaN where no earlier window has looked."""
        program, budget = variant.program, self._highs.budget
        moves = Moves(program, budget, rng := np.random.default_rng(self._seed))
        moves.descent = descent = _Yielding(variant, budget, rng)
        start, box = descent.random_point(), (program.columns.low, program.columns.high)
        if quick and self._start is not None:
            start[: len(planned)] = self._start
            return descent.run(descent.assess(np.clip(start, *box)).x, _QUICK)
        water = Highs(budget).solve_program(water_only(program))
        if water.status == "infeasible":
            return Point(NO_PLAN, start)
        start = start if water.x is None else water.x
        np.copyto(start[: len(planned)], planned, where=~np.isnan(planned))
        known = descent.assess(np.clip(start, *box))
        best = descent.run(known.x, _CAREFUL)
        if not best.score.feasible:
            best = min(best, moves.descend(known.x, _CAREFUL), key=_score)
        if not np.isnan(planned).any():
            best = min(best, known, key=_score)
        if self._quick or self._hurried:
            return best
        # Later windows begin from what this one foresees, so a long first one is worth more.
        restarts = _RESTARTS * (2 * program.columns.step.max(initial=0) * opening + 1)
        ipopt = Ipopt(program, budget)

        def polished(point: Point) -> Point:
            if not point.score.feasible or best.score.beats(point.score, _PROMISING):
                return point
            x, converged = ipopt.solve(point.x, *program.held(point.x), warm=True)
            return min(point, descent.assess(x), key=_score) if converged else point

        best = polished(best)
        for number in range(min(restarts, _MOST_RESTARTS)):
            moves.to_beat = best.score.cost if best.score.feasible else np.inf
            options = moves.restart, moves.kick, moves.reblend
            move = options[0 if best.score is NO_PLAN else number % len(options)]
            best = min(best, polished(move(best.x)), key=_score)
        return best


class _Yielding(Descent):
    """It pays for each miss at the true concentrations, rather than at those of its last LP."""

    def __init__(self, variant: _Variant, budget: Budget, rng: np.random.Generator) -> None:
        super().__init__(variant.program, budget, rng)
        self._variant, pivots = variant, _MOST_PIVOTS * sum(variant.rows.shape)
        self.highs = Highs(budget, QUICK | {"simplex_iteration_limit": pivots})

    def settled(self, x: Floats) -> tuple[Floats, Floats]:
        (x, water), loose = super().settled(x), self._variant.loose
        x[self._variant.slacks] = np.maximum(loose.side * (x[loose.column] - loose.bound), 0)
        return x, water


def _score(point: Point) -> Score:
    return point.score
