"""The ways to start a descent: from afar, from a disturbed plan, or in one part of it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from wss.model.arrays import Floats, Mask, matrix, reached
from wss.model.program import Program
from wss.solvers.budget import Budget
from wss.solvers.descent import USUAL, Descent, Point, Style
from wss.solvers.tracker import NO_PLAN

_REPAIRS = 2
_REPAIR = Style(caution=1000, switchings=(0,), round_up_from=0.5)
_LAST_HAIR = Style(reach=1e-2, caution=1e4, hurried=True, floor=np.inf)


class Moves:
    """Each takes the best point so far. `dearness` scales the price of missing a soft row."""

    def __init__(
        self, program: Program, budget: Budget, rng: np.random.Generator, dearness: float = 1.0
    ) -> None:
        self.program, self.budget, self._rng, self._dearness = program, budget, rng, dearness
        #: The cost of the best feasible point, or ∞ without one.
        self.to_beat = np.inf

    @cached_property
    def descent(self) -> Descent:
        return Descent(self.program, self.budget, self._rng, self._dearness)

    def _log_uniform(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._rng.random())

    def _aimed(self, style: Style) -> Style:
        """LPs stop a little short of a curved optimum, which Ipopt then reaches."""
        margin = 1e-3 * abs(self.to_beat) if len(self.program.powers) else 0
        return style._replace(hurried=self.to_beat == np.inf, ceiling=self.to_beat + margin)

    def without_flows(self, start: Floats) -> Floats:
        """With no flow to linearize around, the first LP meets the start's blends exactly."""
        columns, start = self.program.columns, start.copy()
        flows = np.isin(columns.role, ("flow", "reverse_flow"))
        start[flows] = columns.low[flows]
        return start

    def descend(self, start: Floats, style: Style = USUAL) -> Point:
        """Descend, and while the end is infeasible go on with dear slack and more supplies on."""
        end = self.descent.run(start, self._aimed(style))
        for _ in range(_REPAIRS):
            if end.score.feasible or end.score is NO_PLAN:
                break
            again = self.descent.run(end.x, self._aimed(_REPAIR))
            end = again if again.score is not NO_PLAN else end
        return end

    def refine(self, start: Floats, reach: float = 0.2) -> Point:
        """Descend nearby, with the whole numbers held."""
        bounds = self.program.fixing(self.program.integers, start)
        return self.descent.run(start, Style(reach, caution=2 / reach), bounds)

    def improve(self, best: Floats) -> Point:
        """Descend nearby, and then in a small box if the end is a hair past some limit."""
        end, held = self.refine(best), self.program.fixing(self.program.integers, best)
        return end if end.score.feasible else self.descent.run(end.x, _LAST_HAIR, held)

    def restart(self, _: Floats) -> Point:
        start = self.descent.random_point()
        if self._rng.random() < 0.5:
            start = self.without_flows(start)
        style = Style(caution=self._log_uniform(0.5, 50))
        if self._rng.random() < 0.5:
            style = style._replace(switchings=(6,), round_up_from=self._log_uniform(1e-3, 0.3))
        return self.descend(start, style)

    def kick(self, best: Floats) -> Point:
        """Descend with some blends redrawn and the first costs tilted."""
        descent, start = self.descent, best.copy()
        blends = descent.factors
        redrawn = blends[self._rng.random(len(blends)) < self._log_uniform(0.03, 0.6)]
        start[redrawn] = descent.random_point()[redrawn]
        tilt = self._rng.lognormal(0, self._log_uniform(0.02, 0.7), len(start))
        return self.descend(
            start, Style(self._log_uniform(0.05, 1), self._log_uniform(0.5, 20), tilt)
        )

    def reblend(self, best: Floats) -> Point:
        """Descend with one or two blends emptied, each set to the water of one of its feeds."""
        descent, columns, terms = self.descent, self.program.columns, self.program.products
        if not len(factors := descent.factors):
            return self.kick(best)
        cells = (columns.owner * (columns.step.max() + 1) + columns.step)[factors]
        own = factors[np.isin(cells, self._rng.choice(cells, self._rng.integers(1, 3)))]
        start = best.copy()
        start[terms.amount[np.isin(terms.factor, own)]] = 0
        start[own] = descent.settled(start)[0][own]
        style = Style(self._log_uniform(0.05, 1), self._log_uniform(1, 30))
        return self.descend(np.clip(start, columns.low, columns.high), style)

    def restep(self, best: Floats) -> Point:
        """Descend with one step's flows and blends redrawn, or exchanged with another step's."""
        columns, start = self.program.columns, best.copy()
        chosen = columns.role == "flow"
        chosen[self.descent.factors] = True
        steps = self._rng.choice(columns.step.max() + 1, 2, replace=False)
        one, other = (np.flatnonzero(chosen & (columns.step == step)) for step in steps)
        if len(one) == len(other) and self._rng.random() < 0.5:
            start[one], start[other] = best[other], best[one]
        else:
            start[one] = self.descent.random_point()[one]
        style = Style(self._log_uniform(0.02, 0.3), self._log_uniform(3, 30))
        return self.descend(np.clip(start, columns.low, columns.high), style)

    def flip(self, best: Floats) -> Point:
        """Descend with a switch flipped, and often an opposite one too."""
        program, start = self.program, best.copy()
        switches = self._rng.permutation(program.switches)
        opposite = switches[best[switches].round() != best[switches[0]].round()]
        flipped = np.append(switches[0], opposite[: self._rng.integers(2)])
        start[flipped] = 1 - start[flipped].round()
        held = program.integers if self._rng.random() < 0.5 else flipped
        style = self._aimed(Style(reach=0.5, caution=10))
        return self.descent.run(start, style, program.fixing(held, start))

    def within(self, part: Mask, best: Floats, *, nearby: bool = False) -> Point:
        """Search one part with the rest held, or only descend. The score is that of the whole."""
        moves = Moves(self.program.restricted(part, best), self.budget, self._rng, self._dearness)
        moves.to_beat, options = self.to_beat, [moves.restart, moves.kick, moves.reblend]
        options += [moves.flip] * bool(len(moves.program.switches))
        move = moves.improve if nearby else options[self._rng.integers(len(options))]
        end, x = move(best[part]), best.copy()
        x[part] = end.x
        return Point(end.score, x)


class Parts:
    """Draws parts of a program: columns that its rows tie closely together."""

    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self._program, self._rng, terms = program, rng, program.products
        shape = program.linear.shape
        self._stands: Any = abs(program.linear) + matrix(
            1, terms.row, [terms.amount, terms.factor], shape
        )
        self._stands.data[:] = 1
        self._by_column = self._stands.T.tocsr()
        self._seeds = np.unique(
            np.concatenate([terms.factor, program.integers, program.pairs.first])
        )
        entries, defines = self._stands.tocoo(), program.rows.defines
        heads, step = defines[entries.row], program.columns.step
        feeds = (heads >= 0) & (step[entries.col] == step[heads])
        self._feeds, self._swept = (entries.col[feeds], heads[feeds]), 0

    def draw(self, size: int) -> Mask:
        """About so many columns around one, and the concentrations that those change."""
        rng, part = self._rng, np.zeros(self._program.size, dtype=bool)
        front = rng.choice(self._seeds if len(self._seeds) else np.arange(len(part)), 1)
        opened = np.zeros(len(self._program.rows), dtype=bool)
        while len(front) and part.sum() < size:
            part[front] = True
            rows = np.unique(self._by_column[front].indices)
            rows = rows[~opened[rows]]
            opened[rows] = True
            front = np.unique(self._stands[rows].indices)
            front = rng.permutation(front[~part[front]])[: max(size - part.sum(), 0)]
        return reached(part, *self._feeds)

    def steps(self, count: int) -> Mask:
        """A run of steps."""
        step = self._program.columns.step
        first = self._rng.integers(1 - count, step.max() + 1).clip(
            0, max(step.max() + 1 - count, 0)
        )
        return (first <= step) & (step < first + count)

    def next_steps(self, count: int) -> Mask:
        """The run of steps after the last one drawn here, and after the horizon the first again."""
        step, first = self._program.columns.step, self._swept
        self._swept = first + count if first + count <= step.max() else 0
        return (first <= step) & (step < first + count)
