"""What a hedge is measured against: perfect foresight, and planning for the mean scenario."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.evaluator import Evaluator
from wss.model.relaxation import water_only
from wss.model.state import Decisions
from wss.model.tree import Tree
from wss.solvers.budget import Budget
from wss.solvers.highs import Highs
from wss.solvers.tracker import Tracker
from wss.studies.hedging.aim import TAIL, Aim, aim_of, pursue

_CELLS_AT_ONCE, _LEAST_EVALUATIONS = 20_000, 100
# Stores take up a difference in these, so the same flows can be run in every scenario.
_NATURAL = {"inflow", "recharge", "evaporation"}
NO_TIME = "the time ran out"


class Rival(NamedTuple):
    """Another way to plan: its aim, and how much lower that might be. Or why it has none."""

    aim: float | None = None
    gap: float | None = None
    reason: str = ""
    decisions: Decisions | None = None
    #: It is proven to fail, and in these scenarios among any others.
    fails: bool = False
    failing: tuple[int, ...] = ()


def tracker_for(aim: Evaluator, budget: Budget, share: float, evaluations: float | None) -> Tracker:
    """A run with a share of the time that is left."""
    seconds = max(share * budget.seconds_left, 1e-9)
    return Tracker(aim, evaluations=evaluations, time_limit=seconds, parent=budget)


def gap_of(tracker: Tracker) -> float | None:
    return None if tracker.bound is None else tracker.score.cost - tracker.bound


def _on(decisions: Decisions, steps: Indices) -> Decisions:
    return Decisions(*(values[:, steps] for values in decisions))


def with_foresight(
    aim: Aim, hedged: Decisions, budget: Budget, seed: int, evaluations: float, linear: bool
) -> Rival:
    """Each scenario's own best plan, searched from the hedge's, so that none is dearer.

    Linear ones are solved many at once, unless they would then share their first projects.
    """
    tree, count = aim.tree, len(aim.tree.chances)
    together = linear and not tree.case.ids("projects")
    size = max(together * _CELLS_AT_ONCE // (len(aim.network.ids) * tree.paths.shape[1]), 1)
    costs, gap, searched = np.zeros(count), 0.0, False
    for first in range(0, count, size):
        if budget.spent:
            return Rival(reason=NO_TIME)
        group = np.arange(first, min(first + size, count))
        own, share = Aim(tree.apart(group)), 1 if linear else len(group) / (count - first)
        effort = max(evaluations * len(group) / count, min(evaluations, _LEAST_EVALUATIONS))
        tracker = tracker_for(own, budget, share, effort)
        pursue(tracker, own, seed, [_on(hedged, tree.paths[group].T.ravel())])
        searched |= tracker.seconds_left > 0 or tracker.found_by != "start"
        assert tracker.best is not None
        costs[group], short = own.costs_of(tracker.best), gap_of(tracker)
        gap += math.nan if short is None else short * tree.chances[group].sum()
    if not searched:
        return Rival(reason=NO_TIME)
    gap *= 1 - aim.risk + aim.risk / TAIL
    return Rival(aim_of(costs, tree.chances, aim.risk), None if math.isnan(gap) else gap)


def held_periods(tree: Tree) -> int:
    """For how many periods the mean scenario's flows are run."""
    return tree.shared or int(tree.differing(0) <= _NATURAL)


def for_the_mean(aim: Aim, budget: Budget, seed: int, evaluations: float) -> Rival:
    """Do what is best for the mean scenario until the future shows, and then the best there is."""
    tree, mean = aim.tree, Aim(aim.tree.mean())
    if not (held_periods(tree) or tree.case.ids("projects")):
        return Rival(reason="nothing has to be decided before the scenarios differ")
    tracker = tracker_for(mean, budget, 0.25, evaluations)
    impossible = pursue(tracker, mean, seed, [])
    if tracker.best is None or not tracker.score.feasible:
        none = "the mean scenario has no feasible plan" + " that the search found" * (
            not impossible
        )
        return Rival(reason=NO_TIME if tracker.seconds_left <= 0 else none)
    start, held = _on(tracker.best, tree.period), _on(tracker.best, tree.period)
    held.flow[:, tree.period >= held_periods(tree)] = np.nan
    held.units[:, tree.period > tree.shared] = np.nan
    bound = Aim(tree, aim.risk, held)
    tracker = tracker_for(bound, budget, 1, evaluations)
    if pursue(tracker, bound, seed, [start]):
        return Rival(fails=True, failing=_failing(tree, held, budget))
    if not tracker.score.feasible:
        none = "no way was found to follow its plan within the limits of every scenario"
        return Rival(reason=NO_TIME if tracker.seconds_left <= 0 else none)
    assert tracker.best is not None
    reached = aim_of(bound.costs_of(tracker.best), tree.chances, aim.risk)
    return Rival(reached, gap_of(tracker), decisions=tracker.best)


def _failing(tree: Tree, held: Decisions, budget: Budget) -> tuple[int, ...]:
    """The scenarios whose water cannot be balanced after the held decisions, even if foreseen."""
    apart = tree.apart(np.arange(len(tree.chances)))
    program = water_only(Aim(apart, held=_on(held, tree.paths.T.ravel())).program()).without_cost()
    columns, rows = program.columns, program.rows
    crossed, columns.high = columns.low > columns.high, np.maximum(columns.low, columns.high)
    x = Highs(budget).solve_program(program.elastic(np.ones(len(rows), bool), 1.0)).x
    if x is None:
        return ()
    values: Floats = program.values(x[: program.size])
    missed = (np.maximum(rows.low - values, values - rows.high) > 1e-6) & ~rows.guessed
    steps = np.append(rows.step[missed], columns.step[crossed])
    return tuple(np.flatnonzero(np.isin(apart.paths, steps).any(axis=1)).tolist())
