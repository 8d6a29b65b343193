"""What a hedge minimizes: the mean cost, mixed with the mean of the costliest tenth."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from wss.model.arrays import Floats, Mask, matrix
from wss.model.build import build_program
from wss.model.builder import Form
from wss.model.derivatives import Derivatives
from wss.model.evaluator import Evaluator
from wss.model.program import Columns, Program, Rows
from wss.model.state import Decisions, State
from wss.model.translate import point_of
from wss.model.tree import Tree
from wss.solvers.exact import NoWater
from wss.solvers.hybrid import run_hybrid
from wss.solvers.search import Search
from wss.solvers.tracker import Tracker

TAIL = 0.1
# The mean keeps a trace of weight, or the cheaper scenarios could waste money.
MOST_RISK = 1 - 1e-6
# In typical volumes: held flows have this room, since blends meet their limits only so nearly.
_PLAY = 1e-7
_MOST_ROUNDS, _GAIN, _SEARCH_SHARE = 40, 1e-6, 0.8


def tail_weights(costs: Floats, chances: Floats) -> Floats:
    """Each scenario's weight in the mean of the costliest tenth."""
    order, weights = np.argsort(-costs, kind="stable"), np.zeros(len(costs))
    weights[order] = np.diff(np.minimum(chances[order].cumsum(), TAIL), prepend=0) / TAIL
    return weights


def aim_of(costs: Floats, chances: Floats, risk: float) -> float:
    return float(((1 - risk) * chances + risk * tail_weights(costs, chances)) @ costs)


class Aim(Evaluator):
    """Assesses a tree's plans by the aim. They must take the `held` decisions that are not NaN."""

    def __init__(self, tree: Tree, risk: float = 0.0, held: Decisions | None = None) -> None:
        super().__init__(tree.case, tree)
        self.tree, self.risk = tree, min(risk, MOST_RISK)
        self._held = {} if held is None else {"flow": held.flow, "units": held.units}

    def costs(self, state: State) -> Floats:
        """(scenarios, plans)."""
        costs = np.zeros(state.values.shape[1:])
        for term in state.terms:
            costs += np.einsum("os,osp->sp", term.price, term.amount)
        return self.tree.along(costs / self.tree.probability[:, None])

    def costs_of(self, decisions: Decisions) -> Floats:
        return self.costs(self.simulator.run(decisions))[:, 0]

    def assess(self, state: State) -> tuple[Floats, Floats]:
        cost, violation = super().assess(state)
        if self.risk:
            cost = np.array([aim_of(c, self.tree.chances, self.risk) for c in self.costs(state).T])
        for name, values in self._held.items():
            size = np.fmax(np.abs(values), self.network.volume if name == "flow" else 1)
            off = np.nan_to_num(np.abs(state[name] - values[:, :, None]) / size[:, :, None])
            violation = np.maximum(violation, off.max(axis=(0, 1), initial=0) - 2 * _PLAY)
        return cost, violation

    def program(self) -> Program:
        """The program of the mean cost, with the held decisions fixed."""
        # The levy's squares would mix up the costs of sibling steps that differ in its slope.
        mixed = self.risk and any(column == "levy_slope" for _, column in self.tree.series)
        program = build_program(self, Form.LITERAL if mixed else Form.LEAN)
        held, columns = dict(self._held), program.columns
        if held:
            flow, two_way = held["flow"], self.network.two_way
            held |= {"flow": np.maximum(flow, 0), "reverse_flow": np.maximum(-flow[two_way], 0)}
        for name in held.keys() & program.measures.keys():
            index, offset, factor, _ = program.measures[name]
            known = (index >= 0) & ~np.isnan(held[name])
            index, value = index[known], ((held[name] - offset) / factor)[known]
            play = _PLAY * (value > 0) * (name != "units" and len(program.products) > 0)
            # Bounds that cross tell HiGHS that a scenario does not allow the decision.
            low, high = columns.low[index], columns.high[index]
            value = np.where(np.isclose(value, near := value.clip(low, high), 1e-9), near, value)
            columns.low[index] = np.maximum(low, value - play)
            columns.high[index] = np.minimum(high, value + play)
        return program

    def with_tail(self, program: Program, near: Decisions) -> Program:
        """Add Rockafellar and Uryasev's rows: each scenario's excess of cost over a threshold.

        Rows hold no powers, so they take the curved costs by their tangents at the plan `near`.
        The objective keeps what the tangents leave out, at the most weight that the tail can give
        it. The program is thus exact at `near`, and does not understate a convex cost elsewhere.
        """
        tree, risk, columns, powers = self.tree, self.risk, program.columns, program.powers
        state, count = self.simulator.run(near), len(tree.chances)
        x, costs = point_of(program, state), self.costs(state)[:, 0] / program.cost_unit
        slopes = Derivatives(program).gradient(x)
        # Units belong to the step before their year, and the last place stands for the start.
        step = np.where(columns.role == "units", tree.parent[columns.step], columns.step)
        places, chance = len(tree) + 1, np.append(tree.probability, tree.chances.sum())
        paths = np.column_stack([tree.paths, np.full(count, len(tree))])
        passes = matrix(1, np.arange(count)[:, None], paths, (count, places))
        priced: Mask = slopes != 0
        cells = step[priced] % places, np.flatnonzero(priced)
        spent = passes @ matrix((slopes / chance[step])[priced], *cells, (places, program.size))
        # Without curved costs the rows are exact, even if `near` breaks a balance.
        rest = costs - spent @ x if len(powers) else np.zeros(count)

        most = np.minimum(1 / chance[step[powers.base]], 1 / TAIL) * (powers.weight > 0)
        curved = replace(program, powers=replace(powers, weight=risk * most * powers.weight))
        curved = replace(curved.with_columns(cost=np.zeros(program.size)), offset=0.0)
        tangent = Derivatives(curved).gradient(x)
        threshold = costs[tail_weights(costs, tree.chances) > 0].min()
        offset = (1 - risk) * program.offset + risk * threshold + tangent @ x - curved.cost(x)
        program = replace(
            program.with_columns(cost=(1 - risk) * columns.cost - tangent),
            powers=replace(powers, weight=(1 - risk + risk * most) * powers.weight),
            offset=float(offset),
        )

        # The threshold costs as much as the dearest water, which sets the descent's prices.
        unit = np.abs(slopes[~columns.integer & (columns.origin == 0)]).max(initial=1)
        sizes = {"width": 1 + np.abs(costs).max() / unit, "step": np.append(0, tree.paths[:, -1])}
        added = Columns.of(
            role=["threshold", *["excess"] * count],
            low=np.append(-np.inf, np.zeros(count)),
            cost=risk * unit * np.append(1, tree.chances / TAIL),
            origin=np.append(0, np.ones(count)),
            **sizes,
        )
        rows = Rows.of(role="tail", step=tree.paths[:, -1], low=(rest - threshold) / unit)
        spent, own = spent.tocoo(), np.arange(count)
        entries = (
            np.append(-spent.data / unit, np.ones(2 * count)),
            len(program.rows) + np.concatenate([spent.row, own, own]),
            np.concatenate([spent.col, program.size + 0 * own, program.size + 1 + own]),
        )
        return program.extended(added, rows, entries)


def pursue(tracker: Tracker, aim: Aim, seed: int, starts: list[Decisions]) -> bool:
    """Search for the aim's best plan. Returns whether it is proven that there is none."""
    program = aim.program()
    with tracker.stage("start"):
        for start in starts:
            tracker.offer(start)
    curved = bool(aim.risk and len(program.powers))
    # A floor under the tangents' program is no floor under the aim.
    aim.has_own_cost = curved
    with suppress(NoWater):
        if curved:
            _settle(tracker, aim, program, seed, 1 - _SEARCH_SHARE)
            tracker.time_limit, limit = _SEARCH_SHARE * tracker.time_limit, tracker.time_limit
        near = tracker.best or aim.at_rest()
        run_hybrid(tracker, seed, aim.with_tail(program, near) if aim.risk else program)
        if curved:
            tracker.time_limit = limit
            _settle(tracker, aim, program, seed, 1)
        return False
    return True


def _settle(tracker: Tracker, aim: Aim, program: Program, seed: int, share: float) -> None:
    """Move the tangents to the best plan and descend, for as long as that gains."""
    for _ in range(_MOST_ROUNDS):
        before, late = tracker.score, tracker.seconds > share * tracker.time_limit
        if tracker.best is None or tracker.spent or late:
            return
        search = Search(tracker, aim.with_tail(program, tracker.best), np.random.default_rng(seed))
        search.descend(search.best)
        if not tracker.score.beats(before, _GAIN):
            return
