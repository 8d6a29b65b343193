"""Proofs that no blend can meet the limits on quality."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from wss.model.arrays import Floats
from wss.model.build import state_program, state_water
from wss.model.builder import Form
from wss.model.evaluator import Evaluator
from wss.model.network import TOLERANCE
from wss.model.program import Program
from wss.model.relaxation import Relaxation
from wss.solvers.budget import Budget
from wss.solvers.highs import QUICK, Highs

# The mass that the relaxation must lose, as a share of the mass in play, to rule out rounding.
_MARGIN = 10 * TOLERANCE

Box = tuple[Floats, Floats]


class Impossibility:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._net = evaluator, evaluator.network
        self._transport = state_water(evaluator, Form.LEAN, ranged=True)
        self.has_blends = False
        self._reach: dict[int, Box] = {}

    @property
    def supply_ceilings(self) -> Floats:
        """(supplies, steps): what no feasible plan exceeds."""
        builder, supplies = self._transport.builder, self._net.owners("supplies")
        return (
            builder.implied(builder.find("supply", supplies))[1]
            if len(supplies)
            else np.zeros((0, 0))
        )

    def reach(self, constituent: int) -> Box:
        """The lowest and the highest concentration that each node can have in each step."""
        if constituent not in self._reach:
            anything = 0 * self._net.demand, np.full(self._net.demand.shape, np.inf)
            _, self._reach[constituent] = self._transport.ranges(
                self._net.constituents[constituent], anything
            )
        return self._reach[constituent]

    @cached_property
    def unreachable_limit(self) -> int | None:
        """The number of a limit that no supply can meet, at a node that must have water."""
        net, limits = self._net, self._evaluator.limits
        forced = net.get("pipes", "flow_min") * np.minimum(net.efficiency, 1)
        water = np.maximum(net.demand - net.shortage_max, (net.entering + net.leaving) @ forced / 2)
        water[net.span("outlets")] = np.maximum(
            water[net.span("outlets")], net.get("outlets", "flow_min")
        )
        water[net.span("reservoirs")] = 0
        gaps = np.zeros(len(limits) + 1)
        for number in np.unique(limits.constituent[limits.constituent >= 0]):
            which = np.flatnonzero((limits.constituent == number) & ~np.isnan(limits.full))
            own = limits[which]
            low, high = (side[own.owner, own.step] for side in self.reach(number))
            nearest = np.where(low > high, own.bound, np.clip(own.bound, low, high))
            # As the evaluator measures it.
            off = (
                own.side
                * (nearest - own.bound)
                / np.maximum(np.maximum(nearest, own.bound), own.floor)
            )
            gaps[which] = off * np.minimum(water[own.owner, own.step] / own.full, 1)
        return int(gaps.argmax()) if gaps.max() > _MARGIN else None

    def blending_fails(self, budget: Budget, may_go_on: Callable[[], bool]) -> bool:
        """Whether the relaxation has no solution: as a whole, or in each part of a branching.

        Every row may leak at a price, so the verdict rests on a number, not on a solver's status.
        """
        program = state_program(self._transport, self._evaluator).scaled()
        self.has_blends = bool(program.rows.soft.any())
        if not (self.has_blends or len(program.pairs)):
            return False
        relaxation = Relaxation(program.without_cost())
        boxes, highs = [relaxation.box], Highs(budget, QUICK)
        kinds = program.columns.constituent < 0, program.columns.role == "concentration"
        while True:
            box = boxes.pop()
            linear = relaxation.linear(box)
            leaky = linear.elastic(linear.rows.role != "envelope", 1.0)
            if (found := highs.solve_program(leaky)).x is None:
                return False
            x = found.x[: program.size]
            if found.bound <= _MARGIN * np.prod([np.abs(x[kind]).max(initial=1) for kind in kinds]):
                if (halves := _branch(program, box, x, relaxation.errors(found.x))) is None:
                    return False
                boxes += halves
            if not boxes or not may_go_on():
                return not boxes


def _with(box: Box, column: int, low: float = -np.inf, high: float = np.inf) -> list[Box]:
    sides = box[0].copy(), box[1].copy()
    sides[0][column], sides[1][column] = max(low, box[0][column]), min(high, box[1][column])
    return [sides] if sides[0][column] <= sides[1][column] else []


def _branch(program: Program, box: Box, x: Floats, errors: Floats) -> list[Box] | None:
    """Part the box where the solution is furthest from a real plan; None if it is one."""
    first, second = program.pairs.first, program.pairs.second
    if (both := np.minimum(x[first], x[second])).max(initial=0) > _MARGIN:
        return [
            half for side in (first, second) for half in _with(box, side[both.argmax()], high=0)
        ]
    if (fractions := np.abs(x - x.round()) * program.columns.integer).max() > _MARGIN:
        column = int(fractions.argmax())
        return _with(box, column, high=np.floor(x[column])) + _with(box, column, np.ceil(x[column]))
    if errors[column := int(errors.argmax())] <= _MARGIN:
        return None
    low, high = box[0][column], min(box[1][column], 2 * x[column] + 1)
    cut = float(np.clip(x[column], low + (high - low) / 4, high - (high - low) / 4))
    return _with(box, column, high=cut) + _with(box, column, cut)
