"""Successive linear programs: a local descent on any program, which copes with dry nodes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wss.model.arrays import Floats, Indices, totals
from wss.model.derivatives import Blends, Derivatives
from wss.model.network import typical
from wss.model.program import Program
from wss.solvers.budget import Budget
from wss.solvers.highs import QUICK, Highs
from wss.solvers.tracker import NO_PLAN, Score

_MOST_STEPS = 50
# Until this step the concentrations follow the flows; after it the box closes fast.
_ROAMING_STEPS = 20
_NO_SLACK, _FEASIBLE, _NEARLY_FEASIBLE = 1e-9, 5e-8, 0.05
_PRICE_GROWTH, _PRICE_RANGE = 2.0, 1e5
_HOPE = 4.0
# Exact edge weights save pivots, but take long to set up for many rows. The program is scaled.
_FEW_ROWS, _SMALL_LP = 1000, {"simplex_dual_edge_weight_strategy": -1, "simplex_scale_strategy": 0}
#: No amount goes beyond this many times its range. An LP sees no friction ahead.
FAR = 1000


class Point(NamedTuple):
    """A point of a program, its score there, and the reduced costs of the LP that led to it."""

    score: Score
    x: Floats
    reduced_costs: Floats | None = None


class Style(NamedTuple):
    """How one descent goes."""

    #: The concentrations' first step, as a share of their ranges.
    reach: float = 1.0
    #: Scales the first price of missing a soft row.
    caution: float = 3.0
    #: Multiplies the first step's costs.
    tilt: Floats | float = 1.0
    #: The steps that choose the whole numbers. Before them, those may be fractions.
    switchings: tuple[int, ...] = (2, 6)
    #: Those steps keep on what was above this fraction.
    round_up_from: float | None = None
    #: Whether a feasible point matters more than its cost.
    hurried: bool = False
    #: It ends on reaching this cost, or when the cost moves by no more than this share.
    floor: float = -np.inf
    settled: float = 1e-6
    #: It gives up on settling above this cost.
    ceiling: float = np.inf


USUAL = Style()


class Descent:
    """Steps from LP to LP, inside a shrinking box, while the price of missed soft rows rises.

    `assess` may take the place of the program's own score, and may change the point that it gets.
    """

    def __init__(
        self,
        program: Program,
        budget: Budget,
        rng: np.random.Generator,
        dearness: float = 1.0,
        assess: Callable[[Floats], Score] | None = None,
    ) -> None:
        self.program, self.rng, self._assess = program, rng, assess
        # A step that stalls is not worth finishing.
        options = QUICK | {"simplex_iteration_limit": 30 * (program.size + len(program.rows) + 30)}
        if len(program.rows) <= _FEW_ROWS:
            options |= _SMALL_LP
        self.highs, rows, columns = Highs(budget, options), program.rows, program.columns
        self._row_low = np.where(rows.one_sided, -np.inf, rows.low)
        elastic = replace(program, rows=replace(rows, low=self._row_low)).elastic(rows.soft)
        self._derivatives, self._slacks = (
            Derivatives(elastic),
            np.zeros(elastic.size - program.size),
        )
        self._matrix = self._derivatives.pattern.matrix(
            np.zeros(len(self._derivatives.pattern.rows))
        )
        self._blends = Blends(self._derivatives)
        self.factors = np.union1d(program.products.factor, self._blends.columns)
        self._boxed = np.union1d(program.curved, self.factors)
        self._least = np.clip(columns.least, columns.low, columns.high)
        self._least[np.isinf(self._least)] = 0
        self._dearness = dearness
        self.reprice(columns.cost)

    def reprice(self, cost: Floats) -> None:
        """Take other linear costs. Slack begins at what diluting with the dearest water costs."""
        columns = self.program.columns
        self._derivatives.program.columns.cost[: len(cost)] = cost
        middle = np.append(self._least + columns.width / 2, self._slacks)
        slopes = self._derivatives.gradient(middle)[: len(cost)]
        slopes = slopes[(columns.constituent < 0) & ~columns.integer & (columns.origin == 0)]
        spread = max(typical(columns.width[self.factors]), 0.1)
        self._price = self._dearness * np.abs(slopes).max(initial=1e-3) / spread

    def random_point(self) -> Floats:
        return self._least + self.rng.random(self.program.size) * self.program.columns.width

    def settled(self, x: Floats) -> tuple[Floats, Floats]:
        """The point with its true concentrations, and the water of each blend."""
        settled, water = self._blends.settle(np.append(x, self._slacks), self.rng)
        return settled[: len(x)], water

    def assess(self, x: Floats) -> Point:
        """The point with its true concentrations, as near as its bounds allow, and its score."""
        program, blends = self.program, self._blends
        settled, water = self.settled(x)
        if self._assess is not None:
            score = self._assess(settled)
            return Point(score, np.clip(settled, program.columns.low, program.columns.high))
        inside = np.clip(settled, program.columns.low, program.columns.high)
        values = program.values(settled)
        missed = np.maximum(self._row_low - values, values - program.rows.high)
        missed[blends.rows] = np.abs(settled - inside)[blends.columns] * np.minimum(water, 1)
        both = np.minimum(x[program.pairs.first], x[program.pairs.second])
        violation = float(max(missed.max(initial=0), both.max(initial=0)))
        return Point(Score.of(program.cost(inside), violation, _FEASIBLE), inside)

    def _step(
        self, x: Floats, cost: Floats, low: Floats, high: Floats, price: float, integer: bool
    ) -> tuple[Floats, float] | None:
        """The optimum of the linearization at `x`, and how far it misses the soft rows."""
        program, terms, slacks = self.program, self.program.products, self._slacks
        self._matrix.data = self._derivatives.jacobian(x)
        shift = totals(
            terms.row, terms.weight * x[terms.amount] * x[terms.factor], len(program.rows)
        )
        found = self.highs.solve(
            np.append(cost, slacks + price),
            (np.append(low, slacks), np.append(high, slacks + np.inf)),
            self._matrix,
            (self._row_low + shift, program.rows.high + shift),
            program.integers if integer else None,
        )
        return None if found.x is None else (found.x[: len(x)], float(found.x[len(x) :].sum()))

    def run(
        self,
        start: Floats,
        style: Style = USUAL,
        bounds: tuple[Floats, Floats] | None = None,
    ) -> Point:
        """Descend from `start`, and return the best point on the way."""
        program, columns, integers = self.program, self.program.columns, self.program.integers
        low, high = bounds or (columns.low, columns.high)
        if (columns.cost < 0).any() or len(program.powers):
            far = self._least + FAR * (columns.width + 1)
            high = np.where(np.isinf(high) & (columns.constituent < 0), far, high)
        outer = low, high
        switchings = style.switchings if (low[integers] < high[integers]).any() else ()
        best, x, tilt = Point(NO_PLAN, start), start, style.tilt
        radius, price = columns.width / 2, style.caution * self._price
        radius[self.factors] = style.reach * columns.width[self.factors]
        last_move, last_cost, calm = np.zeros(len(x)), np.inf, 0
        sides, changes = _Sides(program, start), [np.inf, np.inf]
        for step in range(_MOST_STEPS):
            switching = step in switchings
            near_low, near_high = (side.copy() for side in (outer if switching else (low, high)))
            # Flows must be free to reach the balances first, and to follow a new pattern.
            free = step == 0 or switching
            boxed = self.factors if free else self._boxed
            near_low[boxed] = np.clip(x - radius, low, high)[boxed]
            near_high[boxed] = np.clip(x + radius, low, high)[boxed]
            near_high[sides.closed(free)] = 0
            cost = self._derivatives.gradient(np.append(x, self._slacks))[: len(x)] * tilt
            if switching and style.round_up_from is not None:
                # A reward rather than a bound, since running them all may be impossible.
                wanted = program.switches[x[program.switches] > style.round_up_from]
                cost[wanted] = -np.abs(cost) @ np.abs(x)
            if (found := self._step(x, cost, near_low, near_high, price, switching)) is None:
                break
            y, slack = found
            if switching:
                low, high = low.copy(), high.copy()
                low[integers] = high[integers] = y[integers] = y[integers].round()
            wanted_duals = not switching and (len(program.pairs) or self._assess is not None)
            reduced = self.highs.duals()[1][: len(x)] if wanted_duals else None
            sides.follow(y, reduced)
            relaxed, (score, settled, _) = step < min(switchings, default=0), self.assess(y)
            # Of equal points, the later one has the more settled duals.
            equal = reduced is not None and score.feasible and not best.score.beats(score, 1e-10)
            if not relaxed and (score < best.score or equal):
                best = Point(score, settled, reduced)
            calm = calm + 1 if abs(score.cost - last_cost) <= style.settled * abs(score.cost) else 0
            done = best.score.feasible and best.score.cost <= style.floor and not switching
            if done or (
                step >= max(switchings, default=0) and calm >= (2 if score.feasible else 10)
            ):
                break
            # Two small steps in a row far above the cost to beat will not get there.
            changes = [changes[1], abs(score.cost - last_cost)]
            if (
                step >= max(switchings, default=0)
                and score.cost - _HOPE * max(changes) > style.ceiling
            ):
                return Point(NO_PLAN, start) if not best.score.feasible else best
            move, roaming = y - x, step < _ROAMING_STEPS
            hurried = style.hurried and score.violation < _NEARLY_FEASIBLE
            if hurried and not relaxed and slack <= _NO_SLACK:
                radius *= 0.15
            elif not switching:
                radius *= np.where(move * last_move < 0, 0.5, 0.9 if roaming else 0.5)
            x, last_move, last_cost, tilt = settled if roaming else y, move, score.cost, 1.0
            if slack > _NO_SLACK:
                price = min(price * _PRICE_GROWTH, self._price * _PRICE_RANGE)
        return best


class _Sides:
    """Which column of each pair may be above zero. It changes when that one has come to zero."""

    def __init__(self, program: Program, start: Floats) -> None:
        self._first, self._second = program.pairs.first, program.pairs.second
        #: Opposite flows, of which only the difference counts.
        self._opposite = program.columns.constituent[self._first] < 0
        self._uses_first = start[self._first] >= start[self._second]

    def closed(self, free: bool) -> Indices:
        closed = np.where(self._uses_first, self._second, self._first)
        return closed[~self._opposite] if free else closed

    def follow(self, x: Floats, reduced_costs: Floats | None) -> None:
        first, second = self._first, self._second
        both = np.minimum(x[first], x[second])
        x[first] -= both
        x[second] -= both
        idle = np.maximum(x[first], x[second]) <= _NO_SLACK
        turn = False if reduced_costs is None else reduced_costs[self.closed(False)] < -_NO_SLACK
        self._uses_first = np.where(idle, self._uses_first ^ turn, x[first] > x[second])
