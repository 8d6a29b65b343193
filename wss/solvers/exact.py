"""Solving by structure: the relaxation, which for a linear or a convex case is the case itself."""

from __future__ import annotations

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from wss.model.arrays import Floats
from wss.model.evaluator import Evaluator
from wss.model.program import Program
from wss.model.relaxation import Relaxation, water_only
from wss.model.translate import decisions_of
from wss.solvers.highs import QUICK, Bases, Highs, Solution
from wss.solvers.ipopt import Ipopt
from wss.solvers.tracker import OPTIMALITY, Tracker

# With more products than this, relaxing them takes longer than it is worth before a search.
_MOST_PRODUCTS = 1500
_MOST_ROUNDS, _ROUNDS_BEFORE_A_SEARCH = 12, 3
# Nodes times columns, after which a run with no time limit settles for its gap.
_MOST_BRANCHING = 2e8
# With no cost to guide it, the simplex method stalls in an LP of more columns than this.
_MOST_UNPRICED = 100_000
#: The last LP bases of each solve, from which pricing its plan takes a few steps only.
BASES: WeakKeyDictionary[Evaluator, Bases] = WeakKeyDictionary()


class NoWater(Exception):
    """Not even the relaxation has a solution, so a search is of no use."""


def solve_relaxation(tracker: Tracker, program: Program) -> Floats | None:
    """Raise the run's bound, offer the relaxation's plans, and return its last point."""
    water, linear = water_only(program), program.is_convex and not len(program.powers)
    with tracker.stage("linear program" if linear else "relaxation"):
        point = _Solver(tracker, water, whole=not len(program.products)).run()
        if (
            point is not None
            and 0 < len(program.products) <= _MOST_PRODUCTS
            and not tracker.optimal
        ):
            tighter = _Solver(tracker, program, whole=False).run()
            point = point if tighter is None else tighter
    return point


class _Solver:
    """Outer approximation: LPs or MILPs under the curved costs, and Ipopt where those are convex.

    `whole` tells that the program is all of the case, so that its optimum is worth any effort.
    """

    def __init__(self, tracker: Tracker, program: Program, whole: bool) -> None:
        self._tracker, self._program, self._whole = tracker, program, whole
        nodes = 1e9 if tracker.time_limit < np.inf else _MOST_BRANCHING / max(program.size, 1000)
        options: dict[str, Any] = {"mip_max_nodes": int(nodes)} if whole else dict(QUICK)
        priced = program.columns.cost.any() or len(program.powers)
        if program.size > _MOST_UNPRICED and not (priced or len(program.integers)):
            options["solver"] = "ipm"
        self._highs, self._relaxation = Highs(tracker, options), Relaxation(program)
        if whole:
            BASES[tracker.evaluator] = self._highs.bases

    def _offer(self, x: Floats) -> bool:
        decisions = decisions_of(self._program, x[: self._program.size], self._tracker.evaluator)
        return self._tracker.offer(decisions)[0].feasible

    def _solve(self, linear: Program) -> Solution:
        """A MILP's whole numbers are exact only to a tolerance, which an LP then removes."""
        found = self._highs.solve_program(linear, integer=True)
        if found.x is None or not len(linear.integers):
            return found
        exact = self._highs.solve_program(linear, linear.fixing(linear.integers, found.x))
        return found if exact.x is None else found._replace(x=exact.x)

    def run(self) -> Floats | None:
        tracker, program, point = self._tracker, self._program, None
        if program.rows.guessed.any():
            self._without_guesses()
        for number in range(_MOST_ROUNDS):
            found = self._solve(self._relaxation.linear())
            if found.status == "infeasible" and not tracker.score.feasible:
                raise NoWater
            tracker.raise_bound(found.bound * program.cost_unit)
            if found.x is None:
                break
            point = found.x[: program.size]
            keeps_limits = self._offer(point)
            if not tracker.optimal and self._whole and self._relaxation.separate(point):
                continue
            if tracker.optimal or not len(program.powers):
                break
            tolerance = OPTIMALITY * abs(found.objective) / 10
            short = self._relaxation.refine(found.x, tolerance)
            if program.is_convex and (self._whole or keeps_limits):
                keeps_limits = self._polish(point)
            if short <= tolerance or not (keeps_limits or number + 1 < _ROUNDS_BEFORE_A_SEARCH):
                break
        return point

    def _polish(self, start: Floats) -> bool:
        """The tangents at the optimum of a convex program make its relaxation exact."""
        with self._tracker.stage("ipopt"):
            found = Ipopt(self._program, self._tracker).solve(
                start, *self._program.held(start), warm=False
            )
            self._relaxation.refine(found.x)
            return self._offer(found.x)

    def _without_guesses(self) -> None:
        """Find a plan under the guessed ceilings, and then prove ceilings for all cheaper plans."""
        tracker, program = self._tracker, self._program
        rows = program.rows[np.s_[:]]
        guessed, rows.guessed = np.flatnonzero(rows.guessed), np.zeros(len(rows), dtype=bool)
        trusting = Relaxation(replace(program, rows=rows))
        found = self._solve(trusting.linear())
        if found.x is None or not self._offer(found.x):
            return
        entries = program.linear[guessed].tocoo()
        capped = ~program.columns.integer[entries.col]
        linear = self._relaxation.linear()
        known = tracker.score.cost / program.cost_unit
        cheaper = linear.costing_at_most(known + 1e-6 * abs(known - linear.offset))
        cost = np.zeros(linear.size)
        cost[entries.col[capped]] = -entries.data[capped]
        most = self._highs.solve_program(cheaper.with_columns(cost=cost))
        if most.status == "optimal":
            # No amount is negative, so none exceeds the most that they can add up to.
            rise = np.maximum(linear.offset - most.bound + entries.data[~capped], 0)
            lifted = guessed[entries.row[~capped]], entries.col[~capped]
            proven = trusting.program.extended(entries=(-rise, *lifted))
            self._relaxation = Relaxation(proven)
