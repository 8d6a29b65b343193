"""The elastic program: the balances hold, and each limit may be missed at a price.

Each limit has a slack, in shares of its scale. A limit on a blend has a second one, for mass.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wss.analysis.diagnosis.slacks import Slacks, Trial
from wss.model.arrays import Floats, Indices, matrix
from wss.model.build import build_program
from wss.model.builder import Form
from wss.model.program import Columns, Products, Program, Rows
from wss.model.state import Decisions
from wss.model.translate import decisions_of, locate, point_of, read
from wss.solvers.budget import Budget
from wss.solvers.descent import Descent, Style
from wss.solvers.highs import QUICK, Highs
from wss.solvers.tracker import NO_PLAN, Score

#: The price of a limit on quality that is meant to hold. A linearization cannot be made to keep it.
FIRM = 300.0
#: Of a typical volume: a node with less water is priced as if it had this much.
LITTLE_WATER = 0.05
_OFF = 1e-8


class Terms(NamedTuple):
    """For each limit: the price of a move by its whole scale, and the most that it may move.

    A demand is cut by at least `cut`.
    """

    price: Floats
    room: Floats
    cut: Floats | None = None


class Step(NamedTuple):
    """An optimum for the water alone. `pressure` is what moving each limit by its scale saves."""

    x: Floats
    moves: Floats
    objective: float
    bound: float
    pressure: Floats


class End(NamedTuple):
    """The best plan of a descent, whether it keeps the firm limits, and what pressed on it."""

    trial: Trial
    clean: bool
    pressure: Floats


class Elastic:
    def __init__(self, slacks: Slacks, budget: Budget, rng: np.random.Generator) -> None:
        self.slacks, self.network, limits = slacks, slacks.evaluator.network, slacks.limits
        self._plain = build_program(slacks.evaluator, Form.LOOSE)
        program, self._column, offset, self._factor = locate(self._plain, slacks.gauge)
        columns = program.columns
        width = np.where(columns.role == "concentration", columns.width.clip(1, 3), columns.width)
        program = program.without_cost().with_columns(width=width)

        self._slack = program.size + np.arange(len(slacks))
        direct, share = ~slacks.blend, limits.side / slacks.scale
        tags = {"role": "limit", "low": -np.inf, "constituent": np.where(slacks.on_quality, 0, -1)}
        rows = Rows.of(direct, high=share * (limits.bound - offset), **tags)
        values = np.array([share * self._factor, -np.ones(len(slacks))])[:, direct]
        places = (
            len(program.rows) + np.arange(len(rows)),
            np.array([self._column, self._slack])[:, direct],
        )
        program = program.extended(
            Columns.of(self._slack >= 0, role="move"), rows, (values, *places)
        )
        self.program = self._with_blends(program, offset)
        self._water = self.program.with_rows(self.program.rows.constituent < 0)
        running = limits[slacks.running]
        self._supplies, self._switches = (
            self._find(name, running.owner, running.step) for name in ("supply", "running")
        )
        self._highs = Highs(budget, QUICK)
        self._descent = Descent(self.program, budget, rng, 2 / LITTLE_WATER, self._assess)

    def _find(self, quantity: str, owners: Indices, steps: Indices) -> Indices:
        if not len(owners):
            return owners
        positions = self.slacks.evaluator.layout.position(quantity, owners)
        return self._plain.measures[quantity].position[positions, steps]

    def _with_blends(self, program: Program, offset: Floats) -> Program:
        """A blend's limit is its mixing row, with the moved bound in place of its concentration.

        That measures the excess as mass, so it vanishes smoothly as the node dries.
        """
        slacks, rows, terms = self.slacks, program.rows, program.products
        defining = np.full(program.size + 1, -1)
        defining[rows.defines[rows.defines >= 0]] = np.flatnonzero(rows.defines >= 0)
        self._blends = np.flatnonzero(slacks.blend & (defining[self._column] >= 0))
        limits, own, slack = (
            slacks.limits[self._blends],
            self._column[self._blends],
            self._slack[self._blends],
        )
        factor, source, count = self._factor[self._blends], defining[own], np.arange(len(own))
        bound, move = (
            (limits.bound - offset[self._blends]) / factor,
            limits.side * limits.scale / factor,
        )
        self._mass, first = program.size + count, len(rows)

        copy = matrix(limits.side, count, source, (len(count), len(rows)))
        linear = (copy @ program.linear).tocoo()
        mine = linear.col == own[linear.row]
        high = copy @ rows.high
        high[linear.row[mine]] -= (linear.data * bound[linear.row])[mine]
        numbers = np.arange(len(terms))
        copied = (copy @ matrix(terms.weight, terms.row, numbers, (len(rows), len(terms)))).tocoo()
        row, amount, other = copied.row, terms.amount[copied.col], terms.factor[copied.col]
        its = other == own[row]
        products = Products.of(
            row=first + row,
            amount=amount,
            factor=np.where(its, slack[row], other),
            weight=np.where(its, move[row], 1) * copied.data,
        )
        little = LITTLE_WATER * self.network.volume * limits.scale / rows.unit[source]
        parts = (
            (
                np.where(mine, move[linear.row], 1) * linear.data,
                linear.row,
                np.where(mine, slack[linear.row], linear.col),
            ),
            ((copied.data * bound[row])[its], row[its], amount[its]),
            (-little, count, self._mass),
        )
        values, places, columns = map(np.concatenate, zip(*parts, strict=True))
        added = Rows.of(role="limit", low=-np.inf, high=high, constituent=limits.constituent)
        masses = Columns.of(count >= 0, role="mass")
        return program.extended(masses, added, (values, first + places, columns), products)

    def _priced(self, terms: Terms) -> tuple[Floats, Floats, Floats]:
        columns, slacks = self.program.columns, self.slacks
        cost, low, high = np.zeros(len(columns)), columns.low.copy(), columns.high.copy()
        cost[self._slack], high[self._slack] = (
            terms.price * (terms.room > 0),
            terms.room / slacks.scale,
        )
        cost[self._mass] = 1.0001 * terms.price[self._blends]
        if terms.cut is not None:
            cut = slacks.demand & (self._column >= 0)
            low[self._column[cut]] = (terms.cut / self._factor)[cut]
        return cost, low, high

    def _pressure(self, cost: Floats, reduced: Floats) -> Floats:
        slacks, saving = self.slacks, (cost - reduced)[self._slack]
        saving[self._blends] = np.maximum(saving[self._blends], (cost - reduced)[self._mass])
        # Where a zone is served in full, the dual of "no shortage" may be that of "no surplus".
        served = slacks.demand & (self._column >= 0)
        saving[served] -= (np.maximum(reduced[self._column], 0) * slacks.scale / self._factor)[
            served
        ]
        # A supply that is off may be so because of its running_min.
        saving[slacks.running] += np.abs(reduced[self._switches]) / 10
        return np.maximum(saving, 0)

    def decisions(self, x: Floats) -> Decisions:
        return decisions_of(self._plain, x[: self._plain.size], self.slacks.evaluator)

    def quantities(
        self, terms: Terms, *, floor: tuple[Indices, Floats] | None = None
    ) -> Step | None:
        """Solve for the water alone. The step's `bound` is a floor for the whole problem."""
        (cost, low, high), highs, slacks = self._priced(terms), self._highs, self.slacks
        if floor is not None:
            low[floor[0]] = floor[1]
        program, whole = self._water.with_columns(cost=cost), self._water.integers
        found = highs.solve_program(program, (low, high))
        bound = found.bound
        if found.x is not None and len(whole):
            supply, least = found.x[self._supplies], slacks.limits.stated[slacks.running]
            least = (
                least - (found.x[self._slack] * slacks.scale)[slacks.running]
            ) / self.network.volume
            pattern = np.ceil(found.x[whole] - 1e-7)
            pattern[np.searchsorted(whole, self._switches)] = supply > _OFF
            # Units cannot just be rounded up, as there may be too few of them.
            raised = (pattern - found.x[whole] > 1e-7) & (program.columns.role[whole] == "units")
            if raised.any() or ((supply > _OFF) & (supply < least - _OFF)).any():
                if (found := highs.solve_program(program, (low, high), integer=True)).x is None:
                    return None
                pattern, bound = found.x[whole].round(), max(bound, found.bound)
            low[whole] = high[whole] = pattern
            found = highs.solve_program(program, (low, high))
        if found.x is None:
            return None
        moves = found.x[self._slack] * slacks.scale
        return Step(found.x, moves, found.objective, bound, self._pressure(cost, highs.duals()[1]))

    def covers(self, ceilings: Floats) -> bool:
        """Whether the switches let each supply (supplies, steps) go up to these ceilings."""
        rows = self._plain.rows
        capped = np.flatnonzero(rows.guessed)
        allowed = -self._plain.linear[capped].minimum(0).sum(axis=1) * rows.unit[capped]
        return bool((allowed >= ceilings[rows.owner[capped], rows.step[capped]]).all())

    def cautious_plan(self, terms: Terms) -> Decisions | None:
        """A plan for the water alone, which leaves each aquifer enough to take in its recharge."""
        net, floor = self.network, None
        if "level" in self._plain.measures:
            index, offset, factor, _ = self._plain.measures["level"]
            height = np.maximum(net.get("aquifers", "recharge"), 0) / net.get(
                "aquifers", "storativity_area"
            )
            floor = index, (net.get("aquifers", "level_bottom") + height - offset) / factor
        if (step := self.quantities(terms, floor=floor)) is None:
            return None
        return self.decisions(step.x)._replace(removal=net.get("plants", "removal_max"))

    def uncovered_evaporation(self) -> Floats | None:
        """The evaporation (reservoirs, steps) that no water can cover, whatever the limits."""
        if "uncovered" not in self._plain.measures:
            return None
        index = self._plain.measures["uncovered"].position
        cost, low, high = self._priced(Terms(np.zeros(len(self.slacks)), self.slacks.room))
        # The latest steps are the cheapest, because that is when the water runs out.
        price = np.broadcast_to(np.linspace(2, 1, index.shape[1]), index.shape)
        cost[index[index >= 0]], high[index[index >= 0]] = price[index >= 0], np.inf
        found = self._highs.solve_program(self._water.with_columns(cost=cost), (low, high))
        return None if found.x is None else read(self._plain, "uncovered", found.x)

    def descend(
        self, start: Trial, terms: Terms, floor: float = 0.0, *, exploring: bool = False
    ) -> End | None:
        """Descend from `start` until the price paid is settled, or is down to a proven `floor`.

        While `exploring`, a blend's excess counts as mass, so that its node may be dried. Otherwise
        it counts as a concentration, as a limit would have to move.
        """
        cost, *bounds = self._priced(terms)
        self._terms, self._firm = terms, (terms.price >= FIRM) | (terms.room == 0)
        self._by_concentration = self.slacks.blend & ~self._firm & (not exploring)
        self._descent.reprice(cost)
        x = np.zeros(self.program.size)
        x[: self._plain.size] = point_of(self._plain, start.state)
        x[self._slack] = start.miss / self.slacks.scale * self._by_concentration
        blends = self._descent.factors[self._descent.factors < self._plain.size]
        x[blends] = self._descent.settled(x)[0][blends].clip(0, 1e4)
        style = Style(
            reach=0.5,
            switchings=(0, 3),
            floor=floor * (1 + 1e-4),
            settled=1e-3 if exploring else 1e-5,
        )
        end = self._descent.run(x, style, (bounds[0], bounds[1]))
        if end.score is NO_PLAN or not (trial := self.slacks.trial(self.decisions(end.x))).sound:
            return None
        reduced = cost if end.reduced_costs is None else end.reduced_costs
        return End(trial, end.score.feasible, self._pressure(cost, reduced))

    def _assess(self, x: Floats) -> Score:
        """What the simulator says that the point pays. The slacks are set to match."""
        slacks, trial = self.slacks, self.slacks.trial(self.decisions(x))
        shares = trial.miss / slacks.scale
        x[self._slack] = np.where(self._by_concentration, shares, 0)
        fading = np.minimum(slacks.water(trial) / (LITTLE_WATER * self.network.volume), 1)
        paid = float(self._terms.price @ (shares * np.where(self._by_concentration, 1, fading)))
        return Score(1.0 * shares[self._firm].any() if trial.sound else 2.0, paid, 0.0)
