"""The Pyomo model linearized at a plan: which small changes are allowed, and what they cost."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from wss.model.network import TOLERANCE, Floats, Indices
from wss.plan import Plan
from wss.pricing.dry import DryRoutes
from wss.pricing.margins import Changes
from wss.solvers.program import Program

# A limit binds within this share of max(1, its size): solvers stop a hair inside.
_BINDS = 2 * TOLERANCE
# A limit further off than this share of a typical flow cannot be what holds the plan back.
_REACH = 2e-3
# Where the optimality conditions do not quite hold, the misfit should land on unused routes.
_DRY_REACH = 1e-2


class Tangent:
    """`changes` has the program's rows and columns first, then those of totals and dry routes.

    Of the judge's limits, `column` says which change each one bounds (-1: none), `step` how far
    that change may go for a unit of relaxation, and `slack` how far the plan is from it.
    """

    def __init__(self, program: Program, plan: Plan) -> None:
        self.program, self.plan = program, plan
        net, state = program.network, plan._judge.simulator.run(plan._decisions)
        self.limits = plan._judge.limits
        supply = plan._get("supply")
        self.off = np.zeros((len(net.node_ids), net.periods), dtype=bool)
        self.off[net.supplies] = net.switched & (supply <= TOLERANCE)
        self.dry = ~plan._wet
        self.dry[net.mixers] |= plan._get("water") <= TOLERANCE
        self.dry[net.plants] = supply[net.plants] <= TOLERANCE

        x = program.point(state)
        routes = DryRoutes(program, x, plan._get("salinity"), self.dry, self.off)
        matrix, cost = self._derivatives(x, routes.columns)
        self._locate_limits(len(x))
        self._measure_limits(self.limits.values(state)[:, 0])
        low, high = self._room(len(cost))
        self.changes = routes.added_to(Changes(matrix, cost, low, high, self._reach(x, routes)))

    def cells(self, name: str, *, rows: bool = False) -> Indices:
        """(nodes, periods): the column or row that each node has in a model component, or -1."""
        table = (self.program.rows if rows else self.program.columns).get(name)
        return np.full(self.dry.shape, -1) if table is None else table[: len(self.dry)]

    def _derivatives(self, x: Floats, dry_arcs: Indices) -> tuple[sparse.csc_array, Floats]:
        """The Jacobian and the gradient, with a column added for each supply's total."""
        program, at = self.program, self.program.derivatives
        at.update(x)
        rows, values = at.row_indices, at.jacobian.copy()
        columns = np.repeat(np.arange(len(x)), np.diff(at.column_starts))
        mixing = self.cells("mixing", rows=True)
        salinity = np.zeros(len(at.rows))
        salinity[mixing[mixing >= 0]] = np.maximum(self.plan._get("salinity")[mixing >= 0], 1)
        # Water as salty as a blend does not move it, whatever the last digits say.
        same = np.abs(values) <= _BINDS * salinity[rows]
        void = np.append(mixing[self.dry], program.positions("running_min", "running_max"))
        dropped = np.isin(rows, void) | ((salinity[rows] > 0) & np.isin(columns, dry_arcs))
        keep = ~dropped & ~(same & np.isin(columns, program.positions("flow", "volume")))
        totals = program.positions("total_max")
        entries = (
            np.append(rows[keep], totals),
            np.append(columns[keep], len(x) + np.arange(len(totals))),
        )
        matrix = sparse.csc_array(
            (np.append(values[keep], -np.ones(len(totals))), entries),
            shape=(len(at.rows), len(x) + len(totals)),
        )
        return matrix, np.append(at.gradient, np.zeros(len(totals)))

    def _locate_limits(self, variables: int) -> None:
        limits, net = self.limits, self.program.network
        index = net.node_index | net.pipe_index
        self.owner = np.array([index[name] for name in limits.owner], dtype=np.intp)
        self.column, self.step = np.full(len(limits), -1), limits.side.copy()
        variable = {"removal": "salinity", "underload": "supply"}
        for quantity in set(limits.quantity):
            chosen = limits.quantity == quantity
            cells = self.owner[chosen], limits.period[chosen]
            if quantity == "total":
                self.column[chosen] = variables + np.arange(chosen.sum())
            elif (name := variable.get(quantity, quantity)) in self.program.columns:
                self.column[chosen] = self.program.columns[name][cells]
            if quantity == "removal":
                feed = net.get("plants", "feed_salinity")
                self.step[chosen] *= -feed[cells[0] - net.plants.start, cells[1]]
            if quantity in ("salinity", "removal"):
                self.column[np.flatnonzero(chosen)[self.dry[cells]]] = -1
            if quantity == "underload":
                self.step[chosen] = -1
            if quantity in ("supply", "underload"):
                self.column[np.flatnonzero(chosen)[self.off[cells]]] = -1
        self.column[self.step == 0] = -1

    def _measure_limits(self, values: Floats) -> None:
        limits, net = self.limits, self.program.network
        slack, size = limits.side * (limits.bound - values), np.maximum(np.abs(limits.bound), 1)
        removal = limits.quantity == "removal"
        size[removal] = 1 - limits.bound[removal]
        # In a trickle the judge lets salinity be further off, and so do the solvers.
        blend = np.flatnonzero(limits.quantity == "salinity")
        water = self.plan._get("water")[self.owner[blend] - net.mixers.start, limits.period[blend]]
        size[blend] /= np.clip(water, 1e-3, 1)
        self.slack = np.where(slack > _BINDS * size, slack, 0)

    def _room(self, columns: int) -> tuple[Floats, Floats]:
        """How far each variable may fall and rise. The model's own bounds are partly derived."""
        low, high = np.full(columns, -np.inf), np.full(columns, np.inf)
        down, up = (self.column >= 0) & (self.step < 0), (self.column >= 0) & (self.step > 0)
        np.maximum.at(low, self.column[down], (self.slack * self.step)[down])
        np.minimum.at(high, self.column[up], (self.slack * self.step)[up])
        net, salinity = self.program.network, self.cells("salinity")
        pure = salinity[net.plants][net.get("plants", "feed_salinity") == 0]
        held = np.concatenate(
            [self.program.switches, self.cells("supply")[self.off], salinity[self.dry], pure]
        )
        low[held[held >= 0]] = high[held[held >= 0]] = 0
        return low, high

    def _reach(self, x: Floats, routes: DryRoutes) -> Floats:
        """A small step for each decision. The other variables follow from them."""
        program = self.program
        flow = self.plan._get("flow")
        typical = float(np.median(flow[flow > TOLERANCE])) if (flow > TOLERANCE).any() else 1.0
        reach = np.full(len(x) + len(program.positions("total_max")), np.inf)
        reach[program.positions("flow", "spill")] = _REACH * typical
        reach[routes.columns] = _DRY_REACH * _REACH * typical
        plants = self.cells("salinity")[program.network.plants]
        reach[plants[plants >= 0]] = _REACH * np.maximum(x[plants[plants >= 0]], 1)
        return reach
