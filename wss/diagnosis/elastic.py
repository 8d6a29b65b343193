"""The elastic program: the balances hold, and each limit may be missed at a price.

Its columns are the model's variables, then a slack for each limit, a switch for each running_min,
and a pair of slacks for each salt balance, which only keep a linearization solvable.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wss.diagnosis.effort import Effort, Solver
from wss.diagnosis.equations import Equations, Rows, matrix, with_entries
from wss.diagnosis.slacks import Mask, Slacks, Trial, safe_level
from wss.model.bounds import proven_ceilings, search_ceilings
from wss.model.network import Floats
from wss.model.state import Decisions

# Of the usual demand: a node with less water is priced as if it had this much.
_LITTLE_WATER = 0.05
_OFF = 1e-8


class Terms(NamedTuple):
    """For each limit: the price of a move by its whole scale, and the most that it may move.

    A demand is cut by at least `cut`.
    """

    price: Floats
    room: Floats
    cut: Floats | None = None


class Step(NamedTuple):
    """An LP's solution. `pressure` is what moving each limit by its scale would save."""

    x: Floats
    objective: float
    bound: float
    pressure: Floats
    reduced_costs: Floats


def _widened(rows: Any, columns: int) -> Any:
    return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], columns))


class Elastic:
    def __init__(self, slacks: Slacks, effort: Effort) -> None:
        self.slacks, self.network = slacks, slacks.judge.network
        self.equations = eq = Equations(self.network)
        self.slack = eq.size + np.arange(len(slacks))
        self.switches = eq.size + len(slacks) + np.arange(slacks.running.sum())
        self._first_leak = eq.size + len(slacks) + len(self.switches)
        self.size = self._first_leak + 2 * len(eq.salt)
        self._low, self._high = np.zeros(self.size), np.full(self.size, np.inf)
        self._low[: eq.size], self._high[: eq.size] = eq.physical_bounds()
        self._high[self.switches] = 1
        self._supplies = self._columns("supply", slacks.running)
        self._fixed_rows()
        self._blend_rows()
        self._linear = sparse.vstack([self._rows, self._salt.linear], format="coo")
        self.little_water = _LITTLE_WATER * slacks.usual_water
        self._quantity_solver, self._salt_solver = Solver(effort), Solver(effort)

    def _columns(self, name: str, where: Mask) -> Any:
        return self.equations.columns[name][self.slacks.index[where], self.slacks.period[where]]

    def _fixed_rows(self) -> None:
        """The water balances, and `side × (value − bound) ≤ slack` for all limits but blends."""
        slacks, net, eq = self.slacks, self.network, self.equations
        shape, top = (len(slacks), self.size), slacks.side * slacks.limits.bound

        def entries(where: Mask, values: Any, columns: Any) -> Any:
            return matrix(values, np.flatnonzero(where), columns, shape)

        rows = entries(np.ones(len(slacks), dtype=bool), -1, self.slack)
        for name in ("flow", "supply", "level", "volume", "spill", "shortage", "stored_salinity"):
            where = slacks.quantity == name
            rows += entries(where, slacks.side[where], self._columns(name, where))
        where = slacks.quantity == "total"
        for columns in eq.columns["supply"][slacks.index[where]].T:
            rows += entries(where, 1, columns)
        where = slacks.quantity == "removal"
        feed = self._high[self._columns("salinity", where)]
        rows += entries(where, -slacks.side[where] / feed, self._columns("salinity", where))
        top[where] -= slacks.side[where]
        running = slacks.running
        rows += entries(running, -1, self._supplies)
        rows += entries(running, slacks.bound[running], self.switches)

        cells = slacks.index[running], slacks.period[running]
        proven = proven_ceilings(net).supply[cells]
        useful = np.maximum(search_ceilings(net).supply[cells], net.demand.sum(axis=0)[cells[1]])
        most = 2 * np.maximum(useful, slacks.bound[running])
        #: Whether no feasible plan is cut off by the ceiling that a switch puts on its supply.
        self.switches_are_exact = bool((most >= proven).all())
        count = np.arange(len(self.switches))
        off = matrix(1, count, self._supplies, (len(count), self.size))
        off -= matrix(most, count, self.switches, off.shape)

        parts = [off, _widened(eq.water.linear, self.size), rows[~slacks.salty]]
        simple = slacks.salty & ~slacks.blend
        self._rows = sparse.vstack([*parts, rows[simple]], format="csr")
        self._row_high: Floats = np.concatenate(
            [0.0 * count, -eq.water.constant, top[~slacks.salty], top[simple]]
        )
        self._row_low = np.full(len(self._row_high), -np.inf)
        self._row_low[len(count) : len(count) + len(eq.water)] = -eq.water.constant
        wet = slice(sum(part.shape[0] for part in parts))
        self._water_rows = self._rows[wet].tocsc(), (self._row_low[wet], self._row_high[wet])

    def _blend_rows(self) -> None:
        """A blend's limit is its mixing row, with the moved bound in place of its own salinity.

        That measures the excess as salt, so it vanishes smoothly as the node dries.
        """
        slacks, eq, salt = self.slacks, self.equations, self.equations.salt
        self._blends = slacks.blend & (eq.rows["mixing"][slacks.index, slacks.period] >= 0)
        where = self._blends
        source = eq.rows["mixing"][slacks.index[where], slacks.period[where]]
        own, slack = self._columns("salinity", where), self.slack[where]
        side, bound, count = slacks.side[where], slacks.bound[where], np.arange(where.sum())
        shape = len(count), self.size

        copy = matrix(side, count, source, (len(count), len(salt)))
        linear = (copy @ salt.linear).tocoo()
        mine = linear.col == own[linear.row]
        constant = copy @ salt.constant
        constant[linear.row[mine]] += (linear.data * bound[linear.row])[mine]
        slopes = matrix(
            np.where(mine, side[linear.row], 1) * linear.data,
            linear.row,
            np.where(mine, slack[linear.row], linear.col),
            shape,
        )
        numbers = np.arange(len(salt.row))
        terms = (copy @ matrix(salt.weight, salt.row, numbers, (len(salt), len(numbers)))).tocoo()
        row, amount, salinity = terms.row, salt.amount[terms.col], salt.salinity[terms.col]
        mine = salinity == own[row]
        slopes += matrix((terms.data * bound[row])[mine], row[mine], amount[mine], shape)

        count = np.arange(2 * len(salt))
        signs = np.where(count % 2, 1, -1)
        leaks = matrix(signs, count // 2, self._first_leak + count, (len(salt), self.size))
        self._salt = Rows(
            np.append(salt.constant, constant),
            sparse.vstack([_widened(salt.linear, self.size) + leaks, slopes], format="csr"),
            np.append(salt.row, len(salt) + row),
            np.append(salt.amount, amount),
            np.append(salt.salinity, np.where(mine, slack[row], salinity)),
            np.append(salt.weight, np.where(mine, side[row], 1) * terms.data),
        )
        self._one_sided = np.arange(len(self._salt)) >= len(salt)
        if not self.network.salinity_limits[0].any():
            # With no floor, a node may be booked as saltier than it is, which frees the flows.
            mixing = eq.rows["mixing"]
            self._one_sided[mixing[mixing >= 0]] = True

    def water_at_blends(self, trial: Trial) -> Floats:
        """The water behind each limit on a blend; infinite for the other limits."""
        slacks, water = self.slacks, np.full(len(self.slacks), np.inf)
        nodes = slacks.index[slacks.blend] - self.network.mixers.start
        water[slacks.blend] = trial.state["water"][nodes, slacks.period[slacks.blend], 0]
        return water

    def _program(self, terms: Terms) -> tuple[Floats, Floats, Floats]:
        cost, low, high = np.zeros(self.size), self._low.copy(), self._high.copy()
        cost[self.slack] = terms.price / self.slacks.scale * (terms.room > 0)
        high[self.slack] = terms.room
        if terms.cut is not None:
            demands = self.slacks.demand
            low[self._columns("shortage", demands)] = terms.cut[demands]
        return cost, low, high

    def _solve(
        self,
        solver: Solver,
        program: tuple[Floats, Floats, Floats],
        rows: tuple[Any, tuple[Floats, Floats]],
        pattern: Floats | None,
    ) -> Step | None:
        """Solve with the on/off pattern held, or with the best one if none is given."""
        cost, low, high = program
        bound = None
        if pattern is None and len(self.switches):
            if (found := solver.solve(cost, (low, high), *rows)) is None:
                return None
            bound, supply = found.bound, found.x[self._supplies]
            running = self.slacks.running
            least = self.slacks.bound[running] - found.x[self.slack[running]]
            pattern = 1.0 * (supply > _OFF)
            if ((supply > _OFF) & (supply < least - _OFF)).any():
                if (found := solver.solve(cost, (low, high), *rows, self.switches)) is None:
                    return None
                pattern = found.x[self.switches].round()
                bound = max(bound, found.bound) if self.switches_are_exact else bound
        if pattern is not None:
            low[self.switches] = high[self.switches] = pattern
        if (found := solver.solve(cost, (low, high), *rows)) is None:
            return None
        saving = (cost - found.reduced_costs)[self.slack]
        # Where a zone is served in full, the dual of "no shortage" may be that of "no surplus".
        demands = self.slacks.demand
        saving[demands] -= np.maximum(found.reduced_costs[self._columns("shortage", demands)], 0)
        # A supply that is off may be so because of its running_min.
        saving[self.slacks.running] += np.abs(found.row_duals[: len(self.switches)])
        pressure = np.maximum(saving * self.slacks.scale, 0)
        bound = found.bound if bound is None else bound
        return Step(found.x, found.bound, bound, pressure, found.reduced_costs)

    def quantities(self, terms: Terms) -> Step | None:
        """Solve for the water alone. The step's `bound` is a floor for the whole problem."""
        return self._solve(self._quantity_solver, self._program(terms), self._water_rows, None)

    def cautious_plan(self, terms: Terms) -> Decisions | None:
        """A plan for the water alone, which leaves each aquifer enough to take in its recharge."""
        net, (cost, low, high) = self.network, self._program(terms)
        self.equations.write(low, "level", net.aquifers.start, safe_level(net))
        step = self._solve(self._quantity_solver, (cost, low, high), self._water_rows, None)
        if step is None:
            return None
        return self.equations.decisions(step.x)._replace(removal=net.get("plants", "removal_max"))

    def uncovered_evaporation(self) -> Floats | None:
        """The evaporation (reservoirs, periods) that no water can cover, whatever the limits."""
        net = self.network
        columns = self.equations.columns["shortage"][net.reservoirs]
        cost, low, high = self._program(Terms(np.zeros(len(self.slacks)), self.slacks.room))
        # The latest periods are the cheapest, because that is when the water runs out.
        cost[columns] = np.linspace(2, 1, net.periods)
        high[columns] = net.get("reservoirs", "evaporation")
        found = self._quantity_solver.solve(cost, (low, high), *self._water_rows)
        return None if found is None else found.x[columns]

    def linearized(
        self,
        terms: Terms,
        x: Floats,
        radius: Floats,
        water: Floats,
        leak_price: float,
        pattern: Floats | None,
    ) -> Step | None:
        """Solve with the salt balances linearized at `x`, within `radius` of it."""
        cost, low, high = self._program(terms)
        cost[self._first_leak :] = leak_price
        low, high = np.clip(x - radius, low, high), np.clip(x + radius, low, high)
        values, rows, columns, constant = self._salt.tangent(x)
        lacking = np.maximum(self.little_water - water[self._blends], 0)
        blends, slack = np.arange(len(self.equations.salt), len(constant)), self.slack[self._blends]
        constant[blends] += lacking * x[slack]
        slopes = with_entries(
            self._linear,
            np.append(values, -lacking),
            len(self._row_low) + np.append(rows, blends),
            np.append(columns, slack),
        )
        row_low = np.append(self._row_low, np.where(self._one_sided, -np.inf, -constant))
        row_bounds = row_low, np.append(self._row_high, -constant)
        return self._solve(self._salt_solver, (cost, low, high), (slopes, row_bounds), pattern)
