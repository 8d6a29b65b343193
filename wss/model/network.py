"""A case as numbered nodes and pipes with parameter arrays."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from wss.case import Case

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

SUPPLY_TABLES = ("sources", "aquifers", "plants")
NODE_TABLES = (*SUPPLY_TABLES, "reservoirs", "junctions", "zones")
FRICTION_EXPONENT = 2.852
# A limit may be off by this share of max(1, its size); a supply below it counts as off.
TOLERANCE = 1e-6
# A node with no more water than this, in MCM, has no salinity.
DRY = 1e-9
_DENSE_ENTRIES = 4096


def operator(matrix: Any) -> Any:
    """Return the matrix in the form that multiplies fastest: dense if small, else CSR."""
    matrix = sparse.csr_array(matrix)
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES else matrix


def multiply_into(matrix: Any, values: Floats, out: Floats) -> None:
    """`out[:] = matrix @ values` for an `operator`, without a copy where it is dense."""
    if isinstance(matrix, np.ndarray):
        np.matmul(matrix, values, out=out)
    else:
        out[:] = matrix @ values


class Network:
    """Nodes are numbered table by table, so each kind is a slice.

    Parameter arrays have the shape (nodes or pipes, periods).
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.periods = len(case.periods)
        self.pipe_ids = case.ids("pipes")
        self.node_ids = tuple(name for table in NODE_TABLES for name in case.ids(table))
        self.pipe_index = {name: i for i, name in enumerate(self.pipe_ids)}
        self.node_index = {name: i for i, name in enumerate(self.node_ids)}
        ends = np.cumsum([0, *(len(case.ids(table)) for table in NODE_TABLES)]).tolist()
        self.sources, self.aquifers, self.plants, self.reservoirs, self.junctions, self.zones = map(
            slice, ends, ends[1:]
        )
        self.supplies = slice(0, self.plants.stop)
        self.mixers = slice(self.reservoirs.start, self.zones.stop)
        self.passages = slice(self.junctions.start, self.zones.stop)
        self.tail = np.array([self.node_index[a] for a, _ in case.pipe_ends], dtype=np.intp)
        self.head = np.array([self.node_index[b] for _, b in case.pipe_ends], dtype=np.intp)
        years = np.array([year for year, _ in case.periods], dtype=float)
        self.discount = (1 + case.discount_rate) ** (years[0] - years)
        self._columns: dict[tuple[str, str], Floats] = {}

    def get(self, table: str, column: str) -> Floats:
        """A column of one table, or of the three supply tables as "supplies"."""
        if (table, column) not in self._columns:
            tables = SUPPLY_TABLES if table == "supplies" else (table,)
            values = np.concatenate([self.case.values(name, column).T for name in tables])
            self._columns[table, column] = np.ascontiguousarray(values)
        return self._columns[table, column]

    def _by_node(self, column: str, default: float, tables: tuple[str, ...]) -> Floats:
        values = np.full((len(self.node_ids), self.periods), default)
        for table in tables:
            values[getattr(self, table)] = self.get(table, column)
        return values

    @cached_property
    def demand(self) -> Floats:
        return self._by_node("demand", 0.0, ("zones",))

    @cached_property
    def shortage_max(self) -> Floats:
        """The demand that may go unmet: all of it where shortage has a price, else none."""
        return np.where(
            np.isnan(self._by_node("shortage_cost", np.nan, ("zones",))), 0, self.demand
        )

    @cached_property
    def salinity_limits(self) -> tuple[Floats, Floats]:
        tables = ("aquifers", "reservoirs", "junctions", "zones")
        low = self._by_node("salinity_min", 0.0, tables)
        return low, self._by_node("salinity_max", np.inf, tables)

    @cached_property
    def efficiency(self) -> Floats:
        return 1 - self.get("pipes", "loss")

    @cached_property
    def switched(self) -> NDArray[np.bool_]:
        """Where a supply has an on/off decision."""
        return (self.get("supplies", "running_min") > 0) | (
            self.get("supplies", "running_cost") > 0
        )

    @cached_property
    def has_revenue(self) -> bool:
        return any((self.get(table, "unit_cost") < 0).any() for table in ("pipes", "supplies"))

    @cached_property
    def leaving(self) -> Any:
        """Sparse (nodes, pipes): sums the flows out of each node."""
        return self._incidence(self.tail)

    @cached_property
    def entering(self) -> Any:
        """Sparse (nodes, pipes): sums the flows into each node."""
        return self._incidence(self.head)

    def _incidence(self, nodes: Indices) -> Any:
        shape = len(self.node_ids), len(nodes)
        return sparse.csr_array((np.ones(len(nodes)), (nodes, np.arange(len(nodes)))), shape=shape)

    def reached(self, starts: Indices, open_pipes: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The nodes that water from `starts` can get to along the open pipes."""
        root = len(self.node_ids)
        tails = np.concatenate([self.tail[open_pipes], np.full(len(starts), root)])
        heads = np.concatenate([self.head[open_pipes], starts])
        graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(root + 1, root + 1))
        found = np.zeros(root + 1, dtype=bool)
        found[breadth_first_order(graph, root, return_predecessors=False)] = True
        return found[:root]

    @cached_property
    def fed(self) -> NDArray[np.bool_]:
        """The nodes that some supply or reservoir can reach."""
        return self.reached(np.arange(self.reservoirs.stop), np.ones(len(self.tail), dtype=bool))

    def lowest(self, table: str, quantity: str) -> Floats:
        """The floor of a level or a volume, with its final minimum in the last period."""
        floor = self.get(table, f"{quantity}_min").copy()
        floor[:, -1] = np.fmax(floor[:, -1], self.get(table, f"{quantity}_final_min")[:, -1])
        return floor
