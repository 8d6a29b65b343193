"""A case as numbered nodes and pipes, with parameter arrays and its own typical sizes."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from wss.case import Case
from wss.case.schema import ID_TABLES, NODE_TABLES, SUPPLY_TABLES, tables_with
from wss.model.arrays import Floats, Indices, matrix
from wss.model.steps import Steps

#: A limit may be off by this share of its size.
TOLERANCE = 1e-6
_VOLUMES = ("flow_min", "flow_max", "inflow", "recharge", "volume_initial")
_CONCENTRATIONS = ("{}", "{}_initial", "recharge_{}", "inflow_{}", "feed_{}", "{}_added")


def _positive(*arrays: Floats) -> Floats:
    values = np.abs(np.concatenate([array.ravel() for array in arrays]))
    return values[(values > 0) & (values < np.inf)]


def typical(*arrays: Floats) -> float:
    """The median size of the values that are neither zero nor infinite; 0 if there are none."""
    values = _positive(*arrays)
    return float(np.median(values)) if len(values) else 0.0


class Network:
    """Owners are numbered table by table: the nodes, then the pipes, rules and projects.

    Parameter arrays have the shape (owners, steps).
    """

    def __init__(self, case: Case, steps: Steps | None = None) -> None:
        self.case, self.steps = case, steps or Steps.chain(case)
        self.constituents, self._schema = case.constituents, tables_with(case.constituents[1:])
        self._tables = ID_TABLES
        self.ids = tuple(name for table in self._tables for name in case.ids(table))
        self.index = {name: i for i, name in enumerate(self.ids)}
        ends = np.cumsum([0, *(len(case.ids(table)) for table in self._tables)]).tolist()
        self._spans = dict(zip(self._tables, map(slice, ends, ends[1:]), strict=False))
        self._spans["supplies"] = slice(0, self._spans[SUPPLY_TABLES[-1]].stop)
        self.node_count = self._spans["pipes"].start
        self._spans["nodes"] = slice(0, self.node_count)
        self.node_ids, self.pipe_ids = self.ids[: self.node_count], case.ids("pipes")
        self.tail, self.head = self._numbered(case.pipe_ends)
        self.returning, self.return_to = self._numbered(case.returns)
        self.two_way = case.values("pipes", "two_way")[0] > 0
        both = np.flatnonzero(self.two_way)
        #: An arc for each pipe, and then one for the reverse of each two-way pipe.
        self.arc_pipe = np.append(np.arange(len(self.tail)), both)
        self.arc_tail = np.append(self.tail, self.head[both])
        self.arc_head = np.append(self.head, self.tail[both])
        #: The owner to which each project adds.
        self.enlarged = np.array([self.index[id] for id in case.enlarged], dtype=np.intp)
        self._columns: dict[tuple[str, str], Floats] = {}

    def _numbered(self, links: tuple[tuple[str, str], ...]) -> Indices:
        pairs = [[self.index[end] for end in link] for link in links]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2).T.copy()

    def span(self, table: str) -> slice:
        """The numbers of one table's owners, or of all "supplies" or "nodes"."""
        return self._spans[table]

    def owners(self, *tables: str) -> Indices:
        return np.concatenate([np.arange(len(self.ids))[self.span(table)] for table in tables])

    def has(self, table: str, column: str) -> bool:
        return column in self._schema[table].columns

    def get(self, table: str, column: str) -> Floats:
        """A column of one table, or of all "supplies"."""
        if (table, column) not in self._columns:
            tables = SUPPLY_TABLES if table == "supplies" else (table,)
            values = [self.steps.values(name, column) for name in tables]
            self._columns[table, column] = np.concatenate(values)
        return self._columns[table, column]

    def capacity(self, table: str, column: str) -> Floats:
        """A table's flow_max or volume_max with every unit of every project in service."""
        most, owners = self.get(table, column).copy(), self.owners(table)
        own = np.isin(self.enlarged, owners)
        added = self.get("projects", "size") * self.get("projects", "units_max")
        np.add.at(most, self.enlarged[own] - self.span(table).start, added[own])
        return most

    def by_node(self, column: str, otherwise: float = 0.0) -> Floats:
        """A column for every node, from the tables that have it."""
        values = np.full((self.node_count, len(self.steps)), otherwise, dtype=float)
        for table in NODE_TABLES:
            if self.has(table, column):
                values[self.span(table)] = self.get(table, column)
        return values

    def _everywhere(self, *columns: str) -> list[Floats]:
        return [self.get(t, c) for t in self._tables for c in columns if self.has(t, c)]

    @cached_property
    def _sizes(self) -> tuple[float, float]:
        if len(demands := _positive(self.demand)):
            return float(demands.mean()), float(demands.max())
        at_nodes = [self.by_node(column) for column in _VOLUMES]
        return (typical(*at_nodes) or typical(*self._everywhere(*_VOLUMES)) or 1.0,) * 2

    @property
    def volume(self) -> float:
        """A typical amount of water in one step."""
        return self._sizes[0]

    @property
    def volume_floor(self) -> float:
        """An amount below this is held to the tolerance as if it were this large."""
        return min(1.0, self._sizes[1])

    @property
    def speck(self) -> float:
        """A supply below this is off, and a shortage below it is none."""
        return TOLERANCE * self.volume_floor

    @property
    def dry(self) -> float:
        """A node with no more water than this has no concentration."""
        return 1e-3 * self.speck

    @cached_property
    def cost(self) -> float:
        """What a typical volume costs."""
        prices = self._everywhere("unit_cost", "levy_base")
        return self.volume * (
            typical(*prices) or typical(*self._everywhere("shortage_cost")) or 1.0
        )

    @property
    def trace(self) -> float:
        """Added to each node's water, so that a dry node divides cleanly."""
        return 1e-4 * self.dry

    def given(self, constituent: str) -> Floats:
        """The concentrations above zero that the case gives its waters."""
        return _positive(*self._everywhere(*(c.format(constituent) for c in _CONCENTRATIONS)))

    def concentration(self, constituent: str) -> float:
        """A typical concentration: that of the limits, or else of the waters."""
        return self._concentrations[constituent]

    @cached_property
    def _concentrations(self) -> dict[str, float]:
        return {name: self._usual(name) for name in self.constituents}

    def _usual(self, constituent: str) -> float:
        limits = self._everywhere(f"{constituent}_min", f"{constituent}_max")
        # A limit far above any water stands for none.
        most = 100 * self.given(constituent).max(initial=0)
        usual = typical(*(values[values <= most] for values in limits))
        return usual or typical(self.given(constituent)) or typical(*limits) or 1.0

    @cached_property
    def demand(self) -> Floats:
        return self.by_node("demand")

    @cached_property
    def shortage_max(self) -> Floats:
        """The demand that may go unmet: all of it where shortage has a price, else none."""
        return np.where(np.isnan(self.by_node("shortage_cost", np.nan)), 0, self.demand)

    @cached_property
    def efficiency(self) -> Floats:
        return 1 - self.get("pipes", "loss")

    @cached_property
    def leaving(self) -> Any:
        """Sparse (nodes, pipes): sums the flows out of each node."""
        return self.incidence(self.tail)

    @cached_property
    def entering(self) -> Any:
        """Sparse (nodes, pipes): sums the flows into each node."""
        return self.incidence(self.head)

    def incidence(self, nodes: Indices) -> Any:
        return matrix(1, nodes, np.arange(len(nodes)), (self.node_count, len(nodes)))

    def lowest(self, table: str, quantity: str) -> Floats:
        """The floor of a level or a volume, with its final minimum in the last period."""
        final = np.where(self.steps.last, self.get(table, f"{quantity}_final_min"), np.nan)
        return np.fmax(self.get(table, f"{quantity}_min"), final)
