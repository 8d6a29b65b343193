"""Read a plan back, as it was written or as a planner has edited it."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wss.case import Case, CaseError, Problem
from wss.case.cells import is_blank
from wss.case.problems import Names, Problems, fold, nearest
from wss.case.schema import FORMAT, NODE_TABLES, TABLES, Column, Table
from wss.case.sheet import Cells, Floats, Sheet
from wss.case.tables import find_column
from wss.files.atomic import recover
from wss.files.grid import PLAN_LIMITS
from wss.files.reading import PathLike, locate
from wss.files.source import Source, is_workbook, table_files

if TYPE_CHECKING:
    from wss.plan import ConstraintFunction, CostFunction, Plan

SUMMARY, WORKBOOK = "summary.json", "results.xlsx"
# A workbook saved this long after the CSV files beside it has been edited.
_EDITED_SECONDS = 2
_NUMBER = re.compile(r"\d+(\.\d+)?")


def _table(name: str, *columns: Column) -> Table:
    keys = [TABLES["periods"].columns[key] for key in ("year", "season")]
    return Table(name, "", {c.name: c for c in (*keys, TABLES["pipes"].columns["id"], *columns)})


# A decision outside its limits is not a reading mistake: the simulator reports it as a violation.
_FLOW = Column("flow", "MCM", "", required=True, low=-inf, open_low=True)
_SPILL = replace(_FLOW, name="spill", required=False)
_REMOVAL = Column("removal", "fraction", "", required=True, low=-inf, open_low=True, high=1)
_TABLES = {"flows": _table("flows", _FLOW), "nodes": _table("nodes", _REMOVAL, _SPILL)}
_SUMMARY_TABLE = {"summary": TABLES["settings"]}


def read_summary(path: PathLike) -> dict[str, Any] | None:
    """The summary in a results folder or workbook, or None if it has none."""
    path = Path(path).expanduser()
    if path.is_dir():
        recover(path)
    if is_workbook(path):
        file, summary = path.name, _sheet_summary(path)
    elif (path / SUMMARY).is_file():
        file, summary = SUMMARY, _json_summary(path / SUMMARY)
    else:
        return read_summary(path / WORKBOOK) if (path / WORKBOOK).is_file() else None
    for key in ("format", "cost"):
        value = (summary or {}).get(key)
        if value is not None and type(value) not in (int, float):
            raise CaseError([Problem(file, None, key, str(value), "write a number, or remove it")])
    if summary and (summary.get("format") or FORMAT) > FORMAT:
        mend = f"the results have a newer format than {FORMAT}; upgrade wss-smbo to read them"
        raise CaseError([Problem(file, None, "format", str(summary["format"]), mend)])
    return summary


def _json_summary(file: Path) -> dict[str, Any]:
    row = None
    try:
        if isinstance(summary := json.loads(file.read_bytes()), dict):
            return summary
    except (ValueError, RecursionError) as error:
        row = getattr(error, "lineno", None)
    mend = "it is not a valid JSON object; mend it, or delete it, as a plan needs none"
    raise CaseError([Problem(file.name, row, None, None, mend)])


def _sheet_summary(path: Path) -> dict[str, Any] | None:
    """The sheet has keys such as `stages.1.cost` for what is nested in the JSON."""
    source = Source(_SUMMARY_TABLE, PLAN_LIMITS, strict=False)
    source.read(path)
    sheet = source.sheets.get("summary")
    if sheet is None or [fold(header) for header in sheet.headers[:2]] != ["key", "value"]:
        return None
    summary: dict[str, Any] = {}
    for key, value in zip(*sheet.columns[:2], strict=True):
        *parents, last = str(key).split(".")
        level = summary
        for parent in parents:
            if not isinstance(level.get(parent), dict):
                level[parent] = {}
            level = level[parent]
        level[last] = float(value) if isinstance(value, float) else value
    return {key: _with_lists(value) for key, value in summary.items()}


def _with_lists(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    items = {key: _with_lists(item) for key, item in value.items()}
    return list(items.values()) if all(key.isdigit() for key in items) else items


def read_plan(
    case: Case,
    path: PathLike,
    *,
    extra_cost: CostFunction | None = None,
    constraints: Sequence[ConstraintFunction] = (),
) -> Plan:
    """Read the decisions in a results folder or workbook, and recompute all else from them.

    It needs each pipe's flow, each plant's removal and each reservoir's spill, in any row order.
    Raises `CaseError` with every mistake.
    """
    from wss.plan import simulate

    if not isinstance(case, Case):
        raise TypeError(f"expected a Case and then a path, not {type(case).__name__}")
    path = locate(path, "plan", _TABLES)
    read_summary(path)
    decisions = _decisions(case, path)
    if path.is_dir():
        _refuse_edited_workbook(case, path, decisions)
    flow, removal, spill = decisions
    return simulate(case, flow, removal, spill, extra_cost=extra_cost, constraints=constraints)


def _refuse_edited_workbook(case: Case, folder: Path, decisions: list[Floats]) -> None:
    book = folder / WORKBOOK
    written = min((file.stat().st_mtime for file in table_files(folder, _TABLES)), default=inf)
    if book.is_file() and book.stat().st_mtime > written + _EDITED_SECONDS:
        pairs = zip(decisions, _decisions(case, book), strict=True)
        # Excel keeps 15 digits.
        if not all(np.allclose(a, b, rtol=1e-12, atol=1e-12) for a, b in pairs):
            mend = f"it holds another plan than the CSV files beside it; name {book} to use it"
            raise CaseError([Problem(WORKBOOK, None, None, None, f"{mend}, or move it away")])


def _decisions(case: Case, path: Path) -> list[Floats]:
    nodes = [id for table in NODE_TABLES for id in case.ids(table)]
    names = (*nodes, *case.ids("pipes"), *(season for _, season in case.periods))
    wanted = {"flows": [(_FLOW, "pipes")], "nodes": [(_REMOVAL, "plants"), (_SPILL, "reservoirs")]}
    needed = [name for name, parts in wanted.items() if any(case.ids(t) for _, t in parts)]
    source = Source({name: _TABLES[name] for name in needed}, PLAN_LIMITS, False, names)
    source.read(path)
    decisions = []
    for name, parts in wanted.items():
        rows = None
        if name in source.sheets:
            ids = case.ids("pipes") if name == "flows" else nodes
            rows = _Rows(case, source.sheets[name], _TABLES[name], ids, source.problems)
        elif name in needed and name not in source.unread:
            file = f"{name}.csv" if path.is_dir() else f"{path.name}, sheet {name}"
            columns = ", ".join(["year, season, id", *(c.name for c, t in parts if case.ids(t))])
            mend = f"the plan in {path} lacks this table; add it, with the columns {columns}"
            source.problems.add(file, None, None, None, mend)
        for column, table in parts:
            empty = np.zeros((len(case.periods), 0))
            decisions.append(rows.values(column, case.ids(table)) if rows else empty)
    source.problems.raise_any()
    return decisions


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


class _Rows:
    """A result table's rows, by period and id. Columns that hold no decision are ignored."""

    def __init__(
        self, case: Case, sheet: Sheet, table: Table, ids: Sequence[str], problems: Problems
    ) -> None:
        self.case, self.sheet, self.table, self.problems = case, sheet, table, problems
        self.cells: dict[str, Cells] = {}
        for header, cells in zip(sheet.headers, sheet.columns, strict=True):
            try:
                name = find_column(header, table.columns, table.name).name
            except LookupError as error:
                if "no such column" not in str(error):
                    problems.add(sheet.file, sheet.header_row, header, None, str(error))
                continue
            if self.cells.setdefault(name, cells) is not cells:
                mend = "this column is there twice; remove one"
                problems.add(sheet.file, sheet.header_row, header, None, mend)
        self.index: dict[tuple[int, str], int] = {}
        before = len(problems)
        self._index_rows(ids)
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
        blanks = {cell for cell in set(cells) if is_blank(cell)}
        for row, cell in zip(self.sheet.rows, cells, strict=True):
            if cell in blanks:
                self.problems.add(
                    self.sheet.file, row, name, "", "this cell is required; fill it in"
                )
        if column.is_text:
            matcher = _matcher(possible)
            return [matcher.get(t, t) for t in self.sheet.texts(cells, name, column, self.problems)]
        years = self.sheet.numbers(cells, name, column, self.problems).tolist()
        return [int(year) if year == year else "" for year in years]

    def _index_rows(self, ids: Sequence[str]) -> None:
        periods = {period: t for t, period in enumerate(self.case.periods)}
        known, file = set(ids), self.sheet.file
        years = self._keys("year", {year for year, _ in periods})
        seasons = self._keys("season", {season for _, season in periods})
        names = self._keys("id", known)
        if years is None or seasons is None or names is None:
            return
        blamed: set[Any] = set()
        labels, similar = Names([f"{y} {s}" for y, s in periods]), Names(ids)
        for i, (year, season, id) in enumerate(zip(years, seasons, names, strict=True)):
            row, t = self.sheet.rows[i], periods.get((year, season))
            if "" in (year, season, id):
                continue
            if t is None and (year, season) not in blamed:
                blamed.add((year, season))
                mend = labels.suggest(f"{year} {season}", "is this the plan of another case?")
                mend = f"the case has no such period; {mend}"
                self.problems.add(file, row, "season", f"{year} {season}", mend)
            elif id not in known and id not in blamed:
                blamed.add(id)
                kind = "pipe" if self.table.name == "flows" else "node"
                mend = similar.suggest(id, "is this the plan of another case?")
                self.problems.add(file, row, "id", id, f"the case has no such {kind}; {mend}")
            elif t is not None and (first := self.index.setdefault((t, id), i)) != i:
                mend = (
                    f"this id and period repeat those of row {self.sheet.rows[first]}; remove one"
                )
                self.problems.add(file, row, "id", id, mend)

    def values(self, column: Column, ids: Sequence[str]) -> Floats:
        values = np.zeros((len(self.case.periods), len(ids)))
        if not ids or not self._has(column.name):
            return values
        cells, file = self.cells[column.name], self.sheet.file
        numbers = self.sheet.numbers(cells, column.name, column, self.problems).tolist()
        for k, id in enumerate(ids):
            missing = []
            for t, period in enumerate(self.case.periods):
                if (i := self.index.get((t, id))) is None:
                    missing.append(period)
                elif numbers[i] == numbers[i]:
                    values[t, k] = numbers[i]
                elif column.required and is_blank(cells[i]):
                    mend = f'the plan needs the {column.name} of "{id}"; fill it in'
                    self.problems.add(file, self.sheet.rows[i], column.name, "", mend)
            if missing and self.sound:
                more = f" and {len(missing) - 1} more periods" if len(missing) > 1 else ""
                mend = f"it has no row for {missing[0][0]} {missing[0][1]}{more}"
                self.problems.add(file, None, "id", id, f"{mend}; add its {column.name} there")
        return values
