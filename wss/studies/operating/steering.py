"""The case's program on a tree of windows, with the guide's charges, and its cut into windows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wss.model.arrays import Floats, Indices, Mask, Records, default
from wss.model.build import build_program
from wss.model.builder import Form
from wss.model.evaluator import Evaluator
from wss.model.limits import UPPER
from wss.model.program import Columns, Program, Rows
from wss.model.translate import locate
from wss.studies.operating.guide import season_numbers
from wss.studies.operating.outlook import Windowed

# Of plans that cost the same, the one that keeps most water wins, in the stores listed first.
_KEEPING, _PRECEDENCE = 1e-5, 0.03
#: A window that must miss a limit misses those of the lowest rank. Any other limit has rank 2.
_RANKS = {
    **dict.fromkeys(("volume_final_min", "level_final_min"), 0),
    "demand": 1,
    "evaporation": 3,
    **dict.fromkeys(("flow_max", "volume_max", "running_min", "removal_min", "removal_max"), 4),
}
#: Each try at a window lets the ranks below one of these go. The last is past them all.
TRIES = 0, 2, 4, 5


@dataclass
class Bounds(Records):
    """The limits that a window may have to miss: `side × (x[column] − bound) ≤ 0`."""

    column: Indices
    side: Floats
    bound: Floats
    rank: Indices
    #: How far it can be missed before the model loses its meaning.
    room: Floats = default(np.inf)

    def box(self, columns: Columns) -> tuple[Floats, Floats]:
        """The columns' own bounds, narrowed by these."""
        low, high, upper = columns.low.copy(), columns.high.copy(), self.side > 0
        np.maximum.at(low, self.column[~upper], self.bound[~upper])
        np.minimum.at(high, self.column[upper], self.bound[upper])
        return low, high


class Cut(NamedTuple):
    """Some windows side by side. Its last columns are held: they belong to the past.

    A column's step is its place in its window.
    """

    program: Program
    bounds: Bounds
    #: The numbers of its columns in the whole program, and how many of them are free.
    columns: Indices
    free: int
    #: The guide's charges: their columns, their cells of the guide, and their cost at a price of 1.
    charges: tuple[Indices, Indices, Floats]


class _ByStep:
    """Finds the entries of some steps without reading the others'."""

    def __init__(self, step: Indices, count: int) -> None:
        self._order = np.argsort(step, kind="stable")
        self._starts = np.searchsorted(step[self._order], np.arange(count + 1))

    def __getitem__(self, steps: Indices) -> Indices:
        first = self._starts[steps]
        sizes = self._starts[steps + 1] - first
        return self._order[
            np.repeat(first + sizes - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        ]


class Steering:
    """The program holds only nature's limits; the case's are in `bounds`."""

    def __init__(self, steps: Windowed, units: Floats) -> None:
        """`units` are those of the projects that are started, by (projects, periods)."""
        self.steps, self.evaluator = steps, Evaluator(steps.case, steps)
        self._locate_limits()
        self._carry_totals()
        self._add_guide()
        program, count = self.program, len(steps)
        columns, rows, net = program.columns, program.rows, self.evaluator.network

        # Quality that no limit asks for is left out, and a plant then removes the least.
        limited = np.append(np.unique(self.evaluator.limits.constituent), -1)
        settled = ~np.isin(columns.constituent, limited)
        #: The values of the columns that no window chooses, and NaN for the others.
        self.given = np.full(program.size, np.nan)
        high = self.bounds.box(columns)[1]
        self.given[settled] = np.nan_to_num(high[settled], posinf=0)
        built = columns.role == "units"
        project, period = columns.owner[built] - net.span("projects").start, columns.step[built]
        self.given[built] = units[project, steps.period[period]] / columns.unit[built]
        settled |= built

        # What belongs to a window only at its last step is filed under a second round of steps.
        for_now = np.zeros((len(net.ids) + 1, count), dtype=bool)
        for_now[net.span("rules")] = steps.provisional()
        column_step, row_step = (
            tags.step + count * (for_now[tags.owner, tags.step] | (tags.role == "guide"))
            for tags in (columns, rows)
        )
        column_step[settled] = row_step[~np.isin(rows.constituent, limited)] = -1
        powers = program.powers
        self._columns, self._rows, self._bounds, self._products, self._powers, self._pairs = (
            _ByStep(step, 2 * count)
            for step in (
                column_step,
                row_step,
                column_step[self.bounds.column],
                row_step[program.products.row],
                column_step[np.where(powers.times < 0, powers.base, powers.times)],
                column_step[program.pairs.first],
            )
        )
        chosen = column_step >= 0
        self.whole_numbers = bool(columns.integer[chosen].any())
        self.linear = not (chosen[program.products.factor].any() or len(powers))
        self.columns_a_step = chosen.sum() / count
        self._number, self._row_number = np.full(program.size + 1, -1), np.full(len(rows), -1)

    def _locate_limits(self) -> None:
        limits = self.evaluator.limits
        # A reservoir that has run dry is a failure to record, though nobody can move that limit.
        movable = ~limits.natural | (limits.name == "evaporation")
        gauge = self.evaluator.gauge[movable & (limits.name != "total_max")]
        program, column, offset, factor = locate(build_program(self.evaluator, Form.LOOSE), gauge)
        program.columns.high[program.columns.role == "uncovered"] = np.inf
        limits = gauge.limits
        self.program, self.bounds = (
            program,
            Bounds.of(
                column >= 0,
                column=column,
                side=limits.side * np.sign(factor),
                bound=(limits.bound - offset) / factor,
                rank=[_RANKS.get(name, 2) for name in limits.name],
                room=limits.room / np.abs(factor),
            ),
        )

    def _new(self, role: str, owners: Indices, where: Mask, low: Floats, high: float) -> tuple:
        """Add a row and a column for each owner and step, and give their numbers."""
        program, order = self.program, np.cumsum(where).reshape(where.shape) - 1
        tags = {"role": role, "owner": owners[:, None], "step": np.arange(len(self.steps))}
        rows = Rows.of(where, low=low, high=high, **tags)
        self.program = program.extended(Columns.of(where, **tags), rows)
        return tuple(np.where(where, order + n, -1) for n in (len(program.rows), program.size))

    def _carry_totals(self) -> None:
        """What a supply has given so far stays within its total_max in every window."""
        net, steps = self.evaluator.network, self.steps
        most = net.get("supplies", "total_max")
        if not len(capped := np.flatnonzero(np.isfinite(most[:, 0]))):
            return
        supply, _, factor, _ = self.program.measures["supply"]
        rows, total = self._new("so_far", capped, np.isfinite(most[capped]), np.zeros(1), 0)
        columns = np.array([total, steps.before(total, -1), supply[capped]])
        signs = np.array([1, -1, -1])[:, None, None]
        self.program = self.program.extended(entries=(signs, rows, columns))
        bound = most[capped] / factor[capped]
        added = Bounds.of(column=total, side=UPPER, bound=bound, rank=2)
        self.bounds = Bounds.join([self.bounds, added])

    def _add_guide(self) -> None:
        """store + what it lacks ≥ its target, where each target is a column that is held."""
        net, steps, program = self.evaluator.network, self.steps, self.program
        stores, none = net.owners("aquifers", "reservoirs"), np.zeros((3, 0, len(steps)))
        measures = [program.measures[q][:3] for q in ("level", "volume") if q in program.measures]
        index, offset, factor = np.concatenate([none, *measures], axis=1)
        index, where = index.astype(np.intp), np.zeros(index.shape, dtype=bool)
        where[:, np.concatenate([windows[:, -1] for windows in steps.windows])] = True
        rank = np.arange(len(stores))[:, None] / max(len(stores), 1)
        program.columns.cost[index] -= _KEEPING * (1 - _PRECEDENCE * rank) * steps.weight

        rows, lack = self._new("guide", stores, where, -offset / factor, np.inf)
        season = season_numbers(steps.case)
        cell = np.arange(len(stores))[:, None] * (season.max() + 1) + season[steps.period]
        size, cells = self.program.size, len(stores) * (season.max() + 1)
        #: The columns of the guide's targets.
        self.targets = size + np.arange(cells)
        values = np.array(np.broadcast_arrays(1, 1, -1 / factor))
        self.program = self.program.extended(
            Columns.of(self.targets >= 0, role="target"),
            entries=(values, rows, np.array([index, lack, size + cell])),
        )
        self._cell = np.full(self.program.size, -1)
        self._cell[lack[where]] = cell[where]
        #: A price in the case's units, as a cost of the program.
        self.price_unit = net.volume / program.cost_unit

    def cut(self, windows: Indices) -> Cut:
        """The program of these windows, in time that goes by their size and not the tree's."""
        whole, number = self.program, self._number
        steps = np.hstack([windows, len(self.steps) + windows[:, -1:]]).ravel()
        free, rows = self._columns[steps], self._rows[steps]
        linear, terms = whole.linear[rows], whole.products[self._products[steps]]
        powers, pairs = whole.powers[self._powers[steps]], whole.pairs[self._pairs[steps]]
        number[free] = 0
        used = np.concatenate([linear.indices, terms.amount, terms.factor, powers.base])
        numbers = np.append(free, np.unique(used[number[used] < 0]))
        number[numbers], self._row_number[rows] = np.arange(len(numbers)), np.arange(len(rows))

        columns, kept, bounds = whole.columns[numbers], whole.rows[rows], self.bounds
        bounds, columns.integer[len(free) :] = bounds[self._bounds[steps]], False
        bounds.column, kept.defines = number[bounds.column], number[kept.defines]
        terms.row = self._row_number[terms.row]
        terms.amount, terms.factor = number[terms.amount], number[terms.factor]
        powers.base, powers.times = number[powers.base], number[powers.times]
        pairs.first, pairs.second = number[pairs.first], number[pairs.second]
        entries = linear.data, number[linear.indices], linear.indptr
        linear = sparse.csr_array(entries, shape=(len(rows), len(numbers)))
        number[numbers] = -1

        # In money of the window's own time, so that tolerances mean the same in every window.
        now = self.steps.discount[windows[0, 0]]
        columns.cost[len(free) :] = 0
        columns.cost, powers.weight = columns.cost / now, powers.weight / now
        lack = np.flatnonzero(self._cell[free] >= 0)
        weight = self.price_unit * self.steps.discount[columns.step[lack]] / now
        columns.step = self.steps.period[columns.step] - self.steps.period[windows[0, 0]]
        program = Program(columns, kept, linear, terms, powers, pairs, cost_unit=whole.cost_unit)
        return Cut(program, bounds, numbers, len(free), (lack, self._cell[free[lack]], weight))
