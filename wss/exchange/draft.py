"""What the importers share: the tables of a case that is being put together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wss.case import Case, CaseError
from wss.case.problems import Problem, listed
from wss.case.schema import TABLES
from wss.case.sheet import Floats
from wss.files.encoding import code_pages, decode_unicode
from wss.files.grid import FileError


def mistake(place: str, mend: str) -> CaseError:
    return CaseError([Problem(place, None, None, None, mend)])


def averaged(values: Floats, edges: Floats, periods: Floats) -> Floats:
    """The means, between the times `periods`, of values that each hold between two `edges`."""
    cuts = np.union1d(periods, edges[(edges > periods[0]) & (edges < periods[-1])])
    row, period = (np.searchsorted(times, cuts[:-1], "right") - 1 for times in (edges, periods))
    parts = values[..., row] * (np.diff(cuts) / np.diff(periods)[period])
    return np.add.reduceat(parts, np.searchsorted(cuts, periods[:-1]), axis=-1)


class Draft:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self.settings: dict[str, str] = {"name": path.stem}
        #: The columns that name and measure the periods, and the scenarios' names.
        self.calendar: dict[str, Any] = {}
        self.scenarios: list[str] = []
        self.taken: set[str] = set()
        self.tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._by_period: dict[str, Floats] = {}
        self._by_scenario: dict[str, Floats] = {}

    def text(self, path: Path) -> str:
        data = path.read_bytes()
        try:
            text = decode_unicode(data)
        except FileError as error:
            raise mistake(path.name, "it is damaged, or not a text file") from error
        if text is None:
            page = next(iter(code_pages([data], [])), "latin-1")
            self.notes.append(f"{path.name} is not Unicode, and was read as {page}.")
            return data.decode(page, "replace")
        return text

    def note(self, text: str, names: Iterable[str]) -> None:
        """Say something of these names, if there are any."""
        if names := list(dict.fromkeys(names)):
            self.notes.append(f"{text}: {listed(names)}.")

    def new_id(self, wanted: str) -> str:
        id, number = wanted, 1
        while id in self.taken:
            id = f"{wanted} {(number := number + 1)}"
        self.taken.add(id)
        return id

    def add(self, table: str, id: str, **cells: Any) -> str:
        """An array is by period, or by (scenario, period). The first scenario is the case's own."""
        row = {"id": id}
        for column, value in cells.items():
            if isinstance(value, np.ndarray):
                values, header = np.atleast_2d(value) + 0.0, f"{id}.{column}"
                if (values != values[0]).any():
                    self._by_scenario[header] = values
                if (values[0] != values[0, 0]).any():
                    self._by_period[header] = values[0]
                    continue
                value = float(values[0, 0])
            known = TABLES[table].columns.get(column)
            if value is not None and (not known or known.required or value != known.default):
                row[column] = value
        self.tables[table].append(row)
        return id

    def pipe(self, wanted: str, tail: str, head: str, **cells: Any) -> str:
        return self.add("pipes", self.new_id(wanted), **{"from": tail, "to": head}, **cells)

    def case(self) -> Case:
        tables: dict[str, Any] = {**self.tables, "settings": self.settings}
        tables["periods"] = pd.DataFrame(self.calendar | self._by_period)
        if self.scenarios:
            shape = len(self.scenarios), len(tables["periods"])
            columns = {"date": self.calendar["date"]} | self._by_scenario
            tables["scenarios"] = pd.DataFrame(
                {"scenario": np.repeat(self.scenarios, shape[1])}
                | {name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()}
            )
        try:
            return Case(**tables)
        except CaseError as error:
            raise CaseError(map(self._placed, error.problems)) from None

    def _placed(self, problem: Problem) -> Problem:
        """The user has no tables yet, so a row's id says more than its number."""
        place, rows = f"{self.path.name}, as a case's {problem.file}", self.tables.get(problem.file)
        if rows and problem.row and (id := rows[problem.row - 1].get("id")):
            return replace(problem, file=f'{place}, "{id}"', row=None)
        return replace(problem, file=place)
