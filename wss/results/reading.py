"""Read a plan back, as it was written or as a planner has edited it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wss.case import Case, CaseError, Problem
from wss.case.plan_rows import BUILDS, PlanRows, started_units
from wss.case.problems import Problems, fold
from wss.case.schema import NEWEST_FORMAT, NODE_TABLES, TABLES, Column, Table
from wss.case.sheet import Floats, Sheet
from wss.files.atomic import recover
from wss.files.grid import PLAN_LIMITS
from wss.files.reading import PathLike, locate
from wss.files.source import Source, is_workbook, table_files

if TYPE_CHECKING:
    from wss.plan import ConstraintFunction, CostFunction, Plan

SUMMARY, WORKBOOK = "summary.json", "results.xlsx"
# A workbook saved this long after the CSV files beside it has been edited.
_EDITED_SECONDS = 2


def _table(name: str, *columns: Column) -> Table:
    keys = [TABLES["periods"].columns[key] for key in ("year", "season", "month", "date")]
    return Table(name, "", {c.name: c for c in (*keys, TABLES["pipes"].columns["id"], *columns)})


# A decision outside its limits is not a reading mistake: the simulator reports it as a violation.
_FLOW = Column("flow", "MCM", "", required=True, low=-inf, open_low=True)
_SPILL = replace(_FLOW, name="spill", required=False)
_REMOVAL = Column("removal", "fraction", "", required=True, low=-inf, open_low=True, high=1)
_TABLES = {"flows": _table("flows", _FLOW), "nodes": _table("nodes", _REMOVAL, _SPILL)}
_TABLES["builds"] = BUILDS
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
    if summary and (summary.get("format") or 0) > NEWEST_FORMAT:
        mend = (
            f"the results have a newer format than {NEWEST_FORMAT}; upgrade wss-smbo to read them"
        )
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
    An aquifer's spill is 0 unless it is given. A case with projects needs the table of builds.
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
    flow, removal, spill, aquifer_spill, units = decisions
    more: dict[str, Any] = {"aquifer_spill": aquifer_spill} if aquifer_spill.any() else {}
    more["builds"] = [
        {"year": case.periods[t][0], "id": case.ids("projects")[i], "units": units[t, i]}
        for t, i in np.argwhere(units)
    ]
    return simulate(
        case, flow, removal, spill, extra_cost=extra_cost, constraints=constraints, **more
    )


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
    names = (*nodes, *case.ids("pipes"), *case.ids("projects"), *(s for _, s in case.periods))
    wanted = {"flows": [(_FLOW, "pipes")], "nodes": [(_REMOVAL, "plants"), (_SPILL, "reservoirs")]}
    needed = [name for name, parts in wanted.items() if any(case.ids(t) for _, t in parts)]
    # In format 1 no aquifer spills, so a table that is not needed is not even read.
    read = [*needed, "nodes"] if case.format > 1 and case.ids("aquifers") else needed
    read = [*read, "builds"] if case.ids("projects") else read
    source = Source({name: _TABLES[name] for name in read}, PLAN_LIMITS, False, names)
    source.read(path)
    decisions = []
    for name, parts in wanted.items():
        rows = None
        if name in source.sheets:
            ids = case.ids("pipes") if name == "flows" else nodes
            rows = PlanRows(case, source.sheets[name], _TABLES[name], ids, source.problems)
        elif name in needed and name not in source.unread:
            columns = ", ".join(["year, season, id", *(c.name for c, t in parts if case.ids(t))])
            _lacks(path, name, columns, source.problems)
        for column, table in parts:
            empty = np.zeros((len(case.periods), 0))
            decisions.append(rows.values(column, case.ids(table)) if rows else empty)
    # The nodes came last.
    aquifers = case.ids("aquifers")
    none = np.zeros((len(case.periods), len(aquifers)))
    decisions.append(rows.values(_SPILL, aquifers, optional=True) if rows else none)
    if "builds" in read and "builds" not in (*source.sheets, *source.unread):
        _lacks(path, "builds", "year, id, units (and no rows, to build nothing)", source.problems)
    builds = source.sheets.get("builds", Sheet("builds", [], [], []))
    decisions.append(started_units(case, builds, source.problems))
    source.problems.raise_any()
    return decisions


def _lacks(path: Path, name: str, columns: str, problems: Problems) -> None:
    file = f"{name}.csv" if path.is_dir() else f"{path.name}, sheet {name}"
    mend = f"the plan in {path} lacks this table; add it, with the columns {columns}"
    problems.add(file, None, None, None, mend)
