"""The Pyomo model as vectors and differentiable functions, by way of an NL file and casadi."""

from __future__ import annotations

import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from pyomo.repn.plugins.nl_writer import NLWriter

from wss.model.network import DRY, TOLERANCE, Floats, Indices, Network
from wss.model.pyomo_model import build_model
from wss.model.state import Decisions, State


class Program:
    """min f(x) subject to row_low ≤ g(x) ≤ row_high and low ≤ x ≤ high.

    `columns[name]` and `rows[name]` give the position of each (node or pipe, period) of a model
    component, and -1 where it has none. A component without periods sits in the last one.
    """

    def __init__(self, network: Network, model: Any = None) -> None:
        self.network = network
        self.model = build_model(network.case) if model is None else model
        builder = casadi.NlpBuilder()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model.nl"
            with path.open("w", encoding="utf-8", newline="\n") as file:
                info = NLWriter().write(
                    self.model,
                    file,
                    symbolic_solver_labels=False,
                    linear_presolve=False,
                    scale_model=False,
                    skip_trivial_constraints=False,
                )
            builder.import_nl(str(path))
        self.variables, self.constraints = info.variables, info.constraints
        self.low, self.high = np.array(builder.x_lb), np.array(builder.x_ub)
        self.row_low, self.row_high = np.array(builder.g_lb), np.array(builder.g_ub)
        symbols = casadi.vertcat(*builder.x)
        functions = casadi.Function("model", [symbols], [builder.f, casadi.vertcat(*builder.g)])
        x = casadi.SX.sym("x", len(self.low))
        cost, rows = functions(x)
        self.nlp = {"x": x, "f": casadi.densify(cost), "g": casadi.densify(rows)}
        self.columns = self._positions(self.variables)
        self.rows = self._positions(self.constraints)
        self.switches = self.positions("running")

    def _positions(self, entries: list[Any]) -> dict[str, Indices]:
        net = self.network
        positions: dict[str, Indices] = {}
        for position, entry in enumerate(entries):
            name, key = entry.parent_component().local_name, entry.index()
            owner, period = key if isinstance(key, tuple) and len(key) == 2 else (key, -1)
            index = net.pipe_index if owner in net.pipe_index else net.node_index
            if owner in index:
                if name not in positions:
                    size = max(len(net.pipe_ids), len(net.node_ids))
                    positions[name] = np.full((size, net.periods), -1)
                positions[name][index[owner], period] = position
        return positions

    def positions(self, *names: str) -> Indices:
        """Where the named variables or rows are, in the order of their ids and periods."""
        tables = [(self.columns | self.rows).get(name, np.zeros(0, np.intp)) for name in names]
        return np.concatenate([table[table >= 0] for table in tables])

    def read(self, x: Floats, name: str, owners: slice, default: Floats | float = 0.0) -> Floats:
        """A variable's values as (owners, periods)."""
        shape = owners.stop - owners.start, self.network.periods
        columns = self.columns[name][owners] if name in self.columns else np.full(shape, -1)
        return np.where(columns >= 0, x[columns], default)

    def write(self, x: Floats, name: str, first: int, values: Floats) -> None:
        """Set a variable from (owners, periods), whose first owner has the number `first`."""
        if name in self.columns:
            columns = self.columns[name][first : first + len(values)]
            x[columns[columns >= 0]] = values[columns >= 0]

    def point(self, state: State) -> Floats:
        """The first plan of a simulated state, moved into the variables' bounds."""
        net, x = self.network, np.zeros(len(self.low))
        for name, owners in (
            ("flow", net.sources),
            ("supply", net.supplies),
            ("shortage", net.passages),
            ("level", net.aquifers),
            ("volume", net.reservoirs),
            ("spill", net.reservoirs),
            ("salinity", net.sources),
            ("stored_salinity", net.aquifers),
        ):
            self.write(x, name, owners.start, state[name][:, :, 0])
        self.write(x, "running", 0, 1.0 * (state["supply"][:, :, 0] > TOLERANCE))
        return np.clip(x, self.low, self.high)

    def decisions(self, x: Floats, *, switched: bool = True) -> Decisions:
        """The plan at `x`. With `switched`, a supply that is off gives exactly nothing."""
        net = self.network
        feed = net.get("plants", "feed_salinity")
        least, most = net.get("plants", "removal_min"), net.get("plants", "removal_max")
        removal = 1 - self.read(x, "salinity", net.plants, feed) / np.maximum(feed, DRY)
        flow = self.read(x, "flow", slice(0, len(net.pipe_ids)))
        if switched:
            flow[(self.read(x, "running", slice(0, len(net.node_ids)), 1.0) < 0.5)[net.tail]] = 0
        spill = self.read(x, "spill", net.reservoirs)
        return Decisions(
            np.where(flow > DRY, flow, 0), np.clip(removal, least, most), np.maximum(spill, 0)
        )

    def held(self, x: Floats) -> tuple[Floats, Floats]:
        """The bounds with the on/off pattern fixed as in `x`."""
        low, high = self.low.copy(), self.high.copy()
        low[self.switches] = high[self.switches] = np.round(x[self.switches])
        return low, high

    @cached_property
    def curved(self) -> Indices:
        """The variables in which the cost is not linear."""
        return np.flatnonzero(casadi.which_depends(self.nlp["f"], self.nlp["x"], 2, False))

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.nlp)


class Derivatives:
    """Evaluates f, ∇f, g and g's Jacobian (compressed columns) into arrays that it reuses."""

    def __init__(self, nlp: dict[str, Any]) -> None:
        x, cost, rows = nlp["x"], nlp["f"], nlp["g"]
        jacobian = casadi.jacobian(rows, x)
        outputs = [cost, casadi.densify(casadi.gradient(cost, x)), rows, jacobian]
        self.column_starts = np.array(jacobian.colind(), dtype=np.int32)
        self.row_indices = np.array(jacobian.row(), dtype=np.int32)
        self._x = np.zeros(x.numel())
        self._results = [np.zeros(output.nnz()) for output in outputs]
        self.cost, self.gradient, self.rows, self.jacobian = self._results
        # Buffers skip casadi's conversions, which cost far more than the arithmetic.
        self._function = casadi.Function("derivatives", [x], outputs)
        self._buffer, self._evaluate = self._function.buffer()
        self._buffer.set_arg(0, self._x.data)
        for index, result in enumerate(self._results):
            self._buffer.set_res(index, result.data)

    def update(self, x: Floats) -> None:
        self._x[:] = x
        self._evaluate()
