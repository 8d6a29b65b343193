"""The program linearized at a plan: which small changes are allowed, and what they cost."""

from __future__ import annotations

import numpy as np

from wss.analysis.pricing.dry import DryRoutes
from wss.analysis.pricing.margins import Changes
from wss.model.arrays import Floats, reached
from wss.model.build import state_program, state_water
from wss.model.builder import Form
from wss.model.derivatives import Derivatives
from wss.model.network import TOLERANCE, typical
from wss.model.outcome import Outcome
from wss.model.translate import locate, point_of
from wss.solvers.budget import Budget

# A limit binds within this share of its size: solvers stop a hair inside.
_BINDS = 2 * TOLERANCE
# A limit further off than this share of a typical flow cannot be what holds the plan back.
_REACH = 2e-3
# Nor can a limit on quality that is further off than this share of the concentration.
_FAR = 0.05
# Where the optimality conditions do not quite hold, the misfit should land on unused routes.
_DRY_REACH = 1e-2
# Pivots are slow where blends tie a long record together, so it is begun so many steps at a time.
_WINDOW = 700


class Tangent:
    """`changes` has the program's rows and columns first, then those of the dry routes.

    Of the evaluator's limits, `column` says which change each one bounds (-1: none), `step` how far
    that change may go for a unit of relaxation, and `slack` how far the plan is from it.
    """

    def __init__(self, outcome: Outcome, budget: Budget) -> None:
        self.outcome, evaluator, net = outcome, outcome.evaluator, outcome.network
        transport = state_water(evaluator, Form.LOOSE)
        program = state_program(transport, evaluator).scaled()
        x = point_of(program, outcome.state)
        self.balance = transport.builder.balance
        self.program, self.column, _, factor = locate(program, evaluator.gauge)
        x = np.append(x, program.values(x)[program.rows.low != program.rows.high])
        self.step, columns = evaluator.limits.side / factor, self.program.columns

        switches = columns[(columns.role == "running") & (x < 0.5)]
        self.off = np.zeros(net.demand.shape, dtype=bool)
        self.off[switches.owner, switches.step] = True
        self.dry = (
            ~outcome.wet | (outcome["water"] <= net.speck) & ~evaluator.simulator.lagged[:, None]
        )
        chosen = np.unique(columns.owner[columns.role == "concentration"])
        chosen = chosen[transport.feeds[chosen] == 0]
        self.dry[chosen] = outcome["leaving"][chosen] <= net.speck

        derivatives = Derivatives(self.program)
        routes = DryRoutes(transport, derivatives, outcome, x, self.dry, budget)
        self._measure_limits()
        matrix = derivatives.pattern.matrix(self._slopes(derivatives, x, routes))
        changes = Changes(matrix, derivatives.gradient(x), *self._room(x), self._reach(x, routes))
        self.changes = self._without_idle_quality(routes.added_to(changes, self.off), x)

    def _without_idle_quality(self, changes: Changes, x: Floats) -> Changes:
        """Empty the mixing rows that no near limit depends on. Their duals are zero."""
        defines, entries = self.program.rows.defines, changes.matrix.tocoo()
        blends = defines[defines >= 0]
        defined = np.append(defines, np.full(entries.shape[0] - len(defines), -1))[entries.row]
        room = np.minimum(-changes.low, changes.high)[blends]
        needed = np.ones(len(changes.cost), dtype=bool)
        needed[blends] = (room < _FAR * np.maximum(x[blends], 1)) | (changes.cost[blends] != 0)
        real = entries.data != 0
        needed[entries.col[real & (defined < 0)]] = True
        mixed = real & (defined >= 0)
        needed = reached(needed, defined[mixed], entries.col[mixed])
        entries.data = np.where(mixed & ~needed[defined], 0, entries.data)
        low, high = (np.where(needed, side, 0) for side in (changes.low, changes.high))
        step, window = self.program.columns.step, None
        if needed[blends].any() and step.max() >= 4 * _WINDOW:
            window = np.pad(step // _WINDOW, (0, len(needed) - len(step)))
        return Changes(entries, changes.cost, low, high, changes.reach, window)

    def _slopes(self, derivatives: Derivatives, x: Floats, routes: DryRoutes) -> Floats:
        """The Jacobian, without what dry nodes and held switches make void."""
        rows, columns = self.program.rows, self.program.columns
        row, column, values = (
            derivatives.pattern.rows,
            derivatives.pattern.columns,
            derivatives.jacobian(x),
        )
        mixing = np.flatnonzero(rows.defines >= 0)
        void, same = rows.role == "running_max", np.zeros(len(rows))
        void[mixing] = self.dry[rows.owner[mixing], rows.step[mixing]]
        # Water of a blend's own quality does not move it, whatever the last digits say.
        own = rows.defines[mixing]
        size = np.maximum(x[own], 0.01) * columns.unit[own] * self.outcome.network.volume
        same[mixing] = _BINDS * size / rows.unit[mixing]
        rerouted = (same[row] > 0) & np.isin(column, routes.columns)
        level = (np.abs(values) <= same[row]) & (columns.constituent[column] < 0)
        return np.where(void[row] | rerouted | level, 0, values)

    def _measure_limits(self) -> None:
        gauge, state = self.outcome.evaluator.gauge, self.outcome.state
        limits = gauge.limits
        slack = limits.side * (limits.bound - gauge.values(state)[:, 0])
        size = np.where(
            limits.zero == 1, 1 - limits.bound, np.maximum(np.abs(limits.bound), limits.floor)
        )
        # In a trickle the evaluator lets quality be further off, and so do the solvers.
        blend = np.flatnonzero(~np.isnan(limits.full))
        size[blend] /= np.clip(gauge.water(state, blend)[:, 0] / limits.full[blend], 1e-3, 1)
        noise = 1e-9 / np.abs(self.step)
        self.slack = np.where(slack > np.maximum(_BINDS * size, noise), slack, 0)

        at_node = np.flatnonzero(limits.owner < len(self.dry))
        cells, quantity = (limits.owner[at_node], limits.step[at_node]), limits.quantity[at_node]
        on_quality = (limits.constituent[at_node] >= 0) | (quantity == "removal")
        on_supply = (quantity == "supply") | (quantity == "underload")
        self.column[at_node[on_quality & self.dry[cells] | on_supply & self.off[cells]]] = -1

    def _room(self, x: Floats) -> tuple[Floats, Floats]:
        """How far each column may fall and rise."""
        columns, pairs = self.program.columns, self.program.pairs
        amount = columns.constituent < 0
        low, high = (
            np.where(amount, side - x, sign * np.inf)
            for side, sign in ((columns.low, -1), (columns.high, 1))
        )
        near = _BINDS * self.outcome.network.volume_floor / self.outcome.network.volume + 1e-9
        low, high = np.where(low < -near, low, 0), np.where(high > near, high, 0)
        down, up = (self.column >= 0) & (self.step < 0), (self.column >= 0) & (self.step > 0)
        np.maximum.at(low, self.column[down], (self.slack * self.step)[down])
        np.minimum.at(high, self.column[up], (self.slack * self.step)[up])
        at_node = (columns.owner >= 0) & (columns.owner < len(self.dry))
        cells = np.where(at_node, columns.owner, 0), columns.step
        held = columns.integer | (columns.role == "residue")
        held |= (columns.role == "supply") & self.off[cells]
        held |= (columns.role == "concentration") & self.dry[cells]
        for one, other in ((pairs.first, pairs.second), (pairs.second, pairs.first)):
            held[one[(x[other] > near) & amount[one]]] = True
        low[held] = high[held] = 0
        return low, high

    def _reach(self, x: Floats, routes: DryRoutes) -> Floats:
        """A small step for each decision. The other columns follow from them."""
        columns, reach = self.program.columns, np.full(len(x), np.inf)
        flows = (
            (columns.role == "flow") | (columns.role == "reverse_flow") | (columns.role == "spill")
        )
        usual = typical(x[flows & (x > TOLERANCE)]) or 1.0
        reach[flows] = _REACH * usual
        reach[routes.columns[flows[routes.columns]]] = _DRY_REACH * _REACH * usual
        chosen = np.setdiff1d(
            np.flatnonzero(columns.role == "concentration"), self.program.rows.defines
        )
        reach[chosen] = _REACH * np.maximum(x[chosen], 0.01)
        return reach
