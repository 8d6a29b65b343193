"""The rows of a plan's table, by period and id."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from wss.case import dates
from wss.case.case import Case, Rows
from wss.case.cells import is_blank
from wss.case.headers import ALIASES, column_name, split_unit
from wss.case.problems import Names, Problems, fold, nearest
from wss.case.schema import TABLES, Column, Table
from wss.case.sheet import Cells, Floats, Sheet, as_sheet
from wss.case.tables import as_written
from wss.case.units import Units

_NUMBER = re.compile(r"\d+(\.\d+)?")
_OTHER_CASE = "is this the plan of another case?"
_KINDS = {"flows": "pipe", "builds": "project"}
_UNITS = Column("units", "", "", required=True, low=-np.inf, open_low=True)
_KEYS = TABLES["periods"].columns["year"], TABLES["projects"].columns["id"]
BUILDS = Table("builds", "", {column.name: column for column in (*_KEYS, _UNITS)})


def _matcher(known: Iterable[str]) -> dict[str, str]:
    """Each name, also as a spreadsheet saves it (007 as 7) where that fits no other name."""
    known = list(known)
    changed: dict[str, set[str]] = {}
    for name in known:
        forms = [unicodedata.normalize(form, name) for form in ("NFC", "NFD")]
        if name.lower() in ("true", "false"):
            forms = [name.upper()]
        if _NUMBER.fullmatch(name):
            plain = f"{float(name):.15g}"
            forms = [plain, plain.replace(".", ",")]
        for form in forms:
            changed.setdefault(form, set()).add(name)
    aliases = {form: names.pop() for form, names in changed.items() if len(names) == 1}
    return aliases | {name: name for name in known}


def _respelled_dates(texts: list[str], seasons: set[str]) -> dict[str, str]:
    """The seasons that a spreadsheet has saved as dates in its own way, if only one way fits."""
    known = {moment: season for season in seasons if (moment := dates.from_iso(season))}
    distinct = [text for text in dict.fromkeys(texts) if text]
    fitting = set()
    for order in dates.ORDERS if known and not seasons.issuperset(distinct) else ():
        found = [known.get(r.moment, "") if r else "" for r in dates.read(distinct, order)]
        if all(found):
            fitting.add(tuple(found))
    return dict(zip(distinct, fitting.pop(), strict=True)) if len(fitting) == 1 else {}


class PlanRows:
    """Columns that hold no decision are ignored. Without seasons, a year is its first period."""

    def __init__(
        self, case: Case, sheet: Sheet, table: Table, ids: Sequence[str], problems: Problems
    ) -> None:
        self.case, self.sheet, self.table, self.problems = case, sheet, table, problems
        self.cells: dict[str, Cells] = {}
        self.headers: dict[str, str] = {}
        for header, cells in zip(sheet.headers, sheet.columns, strict=True):
            name = column_name(header)
            if (name := ALIASES.get(name, name)) in self.cells:
                mend = "this column is there twice; remove one"
                problems.add(sheet.file, sheet.header_row, header, None, mend)
            elif name in table.columns:
                self.cells[name], self.headers[name] = cells, header
        for name in ("month", "date"):
            if name in self.cells:
                self.cells.setdefault("season", self.cells[name])
        self.positions = {id: k for k, id in enumerate(ids)}
        # The row of each period and id, or -1.
        self.index = np.full((len(case.periods), len(ids)), -1)
        before = len(problems)
        self._index_rows()
        self.sound = len(problems) == before

    def _has(self, name: str) -> bool:
        if name not in self.cells:
            others = [h for h in self.sheet.headers if fold(h) not in self.table.columns]
            near = nearest(name, others)
            mend = "this column is missing; add it" + (f', or rename "{near}"' if near else "")
            self.problems.add(self.sheet.file, self.sheet.header_row, name, None, mend)
        return name in self.cells

    def _keys(self, name: str, possible: set[Any]) -> list[Any] | None:
        """A key column. It may be left out if the case leaves no choice."""
        if name not in self.cells and len(possible) == 1:
            return [*possible] * len(self.sheet.rows)
        if not self._has(name):
            return None
        column, cells = self.table.columns[name], self.cells[name]
        if blanks := {cell for cell in set(cells) if is_blank(cell)}:
            for row, cell in zip(self.sheet.rows, cells, strict=True):
                if cell in blanks:
                    mend = "this cell is required; fill it in"
                    self.problems.add(self.sheet.file, row, name, "", mend)
        if not column.is_text:
            years = self.sheet.numbers(cells, name, column, self.problems).tolist()
            return [int(year) if year == year else "" for year in years]
        texts = self.sheet.texts(cells, name, column, self.problems)
        if possible.issuperset(texts):
            return texts
        matcher = _matcher(possible) | (_respelled_dates(texts, possible) if name != "id" else {})
        return [matcher.get(text, text) for text in texts]

    def _index_rows(self) -> None:
        periods = {period: t for t, period in enumerate(self.case.periods)}
        if yearly := "season" not in self.table.columns:
            periods = {(year, " "): t for (year, _), t in reversed(periods.items())}
        span, column = ("year", "year") if yearly else ("period", "season")
        year_of = {season: year for year, season in periods}
        seasons = self._keys("season", set(year_of))
        if "year" not in self.cells and seasons and len(year_of) == len(periods):
            years: list[Any] | None = [year_of.get(season, "?") for season in seasons]
        else:
            years = self._keys("year", {year for year, _ in periods})
        names = self._keys("id", set(self.positions))
        if years is None or seasons is None or names is None:
            return
        when = np.array([periods.get(key, -1) for key in zip(years, seasons, strict=True)], int)
        who = np.array([self.positions.get(name, -1) for name in names], int)
        placed = np.flatnonzero((when >= 0) & (who >= 0))
        _, first = np.unique(when[placed] * len(self.positions) + who[placed], return_index=True)
        kept = placed[first]
        self.index[when[kept], who[kept]] = kept
        blamed: set[Any] = set()
        labels, similar = Names(f"{y} {s}".strip() for y, s in periods), Names(self.positions)
        for i in np.delete(np.arange(len(names)), kept).tolist():
            row, period, id = self.sheet.rows[i], f"{years[i]} {seasons[i]}".strip(), names[i]
            if "" in (years[i], seasons[i], id):
                continue
            if when[i] < 0 and (period,) not in blamed:
                blamed.add((period,))
                mend = f"the case has no such {span}; {labels.suggest(period, _OTHER_CASE)}"
                self.problems.add(self.sheet.file, row, column, period, mend)
            elif who[i] < 0 and id not in blamed:
                blamed.add(id)
                kind = _KINDS.get(self.table.name, "node")
                mend = f"the case has no such {kind}; {similar.suggest(id, _OTHER_CASE)}"
                self.problems.add(self.sheet.file, row, "id", id, mend)
            elif when[i] >= 0 and who[i] >= 0:
                earlier = self.sheet.rows[self.index[when[i], who[i]]]
                mend = f"this id and {span} repeat those of row {earlier}; remove one"
                self.problems.add(self.sheet.file, row, "id", id, mend)

    def _numbers(self, column: Column) -> Floats:
        """A column in the case's units, and then a NaN that stands for a missing row."""
        header, units = self.headers[column.name], Units(self.case.volume_unit)
        unit, factor = split_unit(header)[1], 1.0
        try:
            factor = float(units.conversion(unit, column).factor) if unit else 1.0
        except LookupError as error:
            self.problems.add(self.sheet.file, self.sheet.header_row, header, None, str(error))
        cells, written = self.cells[column.name], as_written(column, unit, units)
        return (
            np.append(self.sheet.numbers(cells, column.name, written, self.problems), np.nan)
            * factor
        )

    def values(self, column: Column, ids: Sequence[str], optional: bool = False) -> Floats:
        """An array (periods, ids), with 0 for a blank cell, and if `optional` for a missing one."""
        rows = self.index[:, [self.positions[id] for id in ids]]
        if not ids or (optional and column.name not in self.cells) or not self._has(column.name):
            return np.zeros(rows.shape)
        values, file = self._numbers(column)[rows], self.sheet.file
        for k in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
            gaps = rows[np.isnan(values[:, k]) & (rows[:, k] >= 0), k].tolist()
            for i in gaps if column.required else ():
                if is_blank(self.cells[column.name][i]):
                    mend = f'the plan needs the {column.name} of "{ids[k]}"; fill it in'
                    self.problems.add(file, self.sheet.rows[i], column.name, "", mend)
            if self.sound and not optional and (missing := np.flatnonzero(rows[:, k] < 0).tolist()):
                year, season = self.case.periods[missing[0]]
                more = f" and {len(missing) - 1} more periods" if len(missing) > 1 else ""
                mend = f"it has no row for {year} {season}{more}; add its {column.name} there"
                self.problems.add(file, None, "id", ids[k], mend)
        return np.where(np.isnan(values), 0.0, values)


def units_of(case: Case, builds: Rows) -> Floats:
    """`started_units` of a table like `Plan.builds`, or of None. Raises `CaseError`."""
    problems = Problems()
    units = started_units(case, as_sheet("builds", [] if builds is None else builds), problems)
    problems.raise_any()
    return units


def started_units(case: Case, sheet: Sheet, problems: Problems) -> Floats:
    """A programme as (periods, projects), with a year's units in its first period."""
    ids = case.ids("projects")
    if not len(sheet.rows):
        return np.zeros((len(case.periods), len(ids)))
    rows = PlanRows(case, sheet, BUILDS, ids, problems)
    return rows.values(_UNITS, ids, optional=_UNITS.name in rows.cells)
