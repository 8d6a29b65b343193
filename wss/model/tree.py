"""A case's scenarios as a tree: they share their steps for as long as their values agree."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from wss.case import Case
from wss.case.schema import ID_TABLES
from wss.model.arrays import Floats, Indices, totals
from wss.model.steps import Steps

#: By (id, column), the values that replace the case's own.
Series = dict[tuple[str, str], Floats]
# Steps times ids. Quality makes a program far larger, and its search far slower.
_MOST_CELLS, _MOST_CELLS_WITH_QUALITY = 2_000_000, 200_000


class Tree(Steps):
    """`paths` has each scenario's step in each period, and `series` a value for each step."""

    def __init__(self, case: Case, paths: Indices, chances: Floats, series: Series) -> None:
        self.paths, self.chances, self.series = paths, chances, series
        count = int(paths.max()) + 1
        period, parent = np.zeros(count, dtype=np.intp), np.full(count, -1)
        period[paths], parent[paths[:, 1:]] = np.arange(paths.shape[1]), paths[:, :-1]
        self.probability = totals(paths.ravel(), chances.repeat(paths.shape[1]), count)
        super().__init__(case, period, parent, self.probability)

    @classmethod
    def of(cls, case: Case) -> Tree:
        """Its case also has the values that all scenarios give to what cannot vary by period."""
        names, chances = case.scenario_names, np.array(case.probabilities)
        if not chances.all():
            raise ValueError(
                f'the scenario "{names[chances.argmin()]}" has a probability of 0, so nothing '
                "would steer its plan; give it a small one, or remove it"
            )
        given, fixed = _scenario_values(case)
        case = case.with_values(fixed) if fixed else case
        paths = np.zeros((len(names), len(case.periods)), dtype=np.intp)
        branch, count = np.zeros(len(names)), 0
        for t in range(len(case.periods)):
            seen = np.column_stack([branch, *(values[:, t] for values in given.values())])
            # A blank is a value like any other, and NaN would differ from itself.
            seen[np.isnan(seen)] = -np.inf
            numbers: dict[bytes, int] = {}
            branch = np.array([numbers.setdefault(r.tobytes(), len(numbers)) for r in seen + 0.0])
            paths[:, t], count = count + branch, count + len(numbers)
        refuse_large(case, count)
        _, cells = np.unique(paths, return_index=True)
        return cls(case, paths, chances, {key: v.ravel()[cells] for key, v in given.items()})

    def values(self, table: str, column: str) -> Floats:
        values, ids = super().values(table, column), self.case.ids(table)
        for (id, name), series in self.series.items():
            if name == column and id in ids:
                values[ids.index(id)] = series
        return values

    def apart(self, scenarios: Indices) -> Tree:
        """Some scenarios, sharing no step. Their chances are scaled to add up to 1."""
        steps, chances = self.paths[scenarios].T, self.chances[scenarios]
        series = {key: values[steps.ravel()] for key, values in self.series.items()}
        paths = np.arange(steps.size).reshape(steps.shape).T
        return Tree(self.case, paths, chances / chances.sum(), series)

    def mean(self) -> Tree:
        """The one scenario that has each period's expected values."""
        series = {}
        for key, values in self.series.items():
            # As offsets, so that a value which all scenarios share stays exact.
            usual = np.nan_to_num(values[self.paths[0]], posinf=0, neginf=0)
            offsets = self.chances @ (values[self.paths] - usual) / self.chances.sum()
            series[key] = usual + offsets
        return Tree(self.case, np.arange(self.paths.shape[1])[None], np.ones(1), series)

    def with_values(self, changes: Iterable[tuple[int, str, str, float]]) -> Tree:
        """With other values, each given as (step, id, column, value)."""
        series = {key: values.copy() for key, values in self.series.items()}
        for step, id, column, value in changes:
            table = f"{self.case.kind(id)}s"
            if (id, column) not in series:
                series[id, column] = self.values(table, column)[self.case.ids(table).index(id)]
            series[id, column][step] = value
        return Tree(self.case, self.paths, self.chances, series)

    @cached_property
    def widths(self) -> Indices:
        """The number of steps in each period."""
        return np.bincount(self.period)

    @cached_property
    def shared(self) -> int:
        """The number of periods in which all scenarios agree."""
        return int((self.widths == 1).sum())

    def differing(self, period: int) -> set[str]:
        """The columns in which the scenarios differ in a period."""
        steps = self.generations[period]
        return {name for (_, name), v in self.series.items() if len(np.unique(v[steps])) > 1}

    def along(self, values: Floats) -> Floats:
        """Each scenario's sum of (steps, ...)."""
        return values[self.paths].sum(axis=1)


def refuse_large(case: Case, steps: int) -> None:
    ids = sum(len(case.ids(table)) for table in ID_TABLES)
    most = (_MOST_CELLS_WITH_QUALITY if case.has_quality else _MOST_CELLS) // ids
    if steps > most:
        raise ValueError(
            f"the tree of scenarios would have {steps:,} steps, and a network of this size can "
            f"have {most:,}; use fewer scenarios or periods"
        )


def _scenario_values(case: Case) -> tuple[Series, dict[str, float]]:
    """What the scenarios set, as (scenarios, periods), and apart what cannot vary by period."""
    table, names = case.table("scenarios"), case.scenario_names
    number = {name: s for s, name in enumerate(names)}
    time = {period: t for t, period in enumerate(case.periods)}
    who = np.array([number[name] for name in table["scenario"].tolist()])
    when = np.array([time[key] for key in zip(table["year"], table["season"], strict=True)])
    series, fixed = {}, {}
    for header in (header for header in table.columns if "." in header):
        id, _, column = header.rpartition(".")
        owner, cells = f"{case.kind(id)}s", table[header].to_numpy(dtype=float)
        own, given = case.values(owner, column)[:, case.ids(owner).index(id)], ~np.isnan(cells)
        values = np.tile(own, (len(names), 1))
        if case.varies(owner, column):
            values[who[given], when[given]] = cells[given]
            series[id, column] = values
        elif given.any():
            values[who[given], 0] = cells[given]
            if len(np.unique(values[:, 0])) > 1:
                raise ValueError(
                    f'the scenarios differ in "{header}", which holds for the whole horizon, so '
                    "they have no past in common to hedge from; give all of them one value, or "
                    "compare them with `wss scenarios`"
                )
            fixed[header] = float(values[0, 0])
    return series, fixed
