"""Save a case, or a template for one."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from wss.case import Case
from wss.case.schema import FORMAT, NEWEST_FORMAT, SETTINGS, TABLES
from wss.files import guide
from wss.files.atomic import write_files
from wss.files.delimited import table_bytes
from wss.files.reading import PathLike
from wss.files.source import is_workbook, table_files, workbooks_in

_INTRODUCTION = """\
# A water supply case

Each CSV file here is one table. Replace the example rows with your own, and leave empty or
delete the tables that you do not need. Then run `wss validate` and `wss solve` on this folder.

Volumes are million m³ (MCM) per period, unit costs $/m³, levels m and salinities mg/L.
The settings volume_unit and money_unit change that, and a header may name its own unit, as in
`demand (ML/d)`.

## Tables

"""


def _target(given: PathLike) -> Path:
    path = Path(given).expanduser()
    if path.suffix.lower() in (".xls", ".xlsm", ".ods", ".csv") and not path.is_dir():
        raise ValueError(f"a case is saved as a folder or an .xlsx workbook, not as {path.name}")
    if path.is_file() and not is_workbook(path):
        raise FileExistsError(f"{path} is a file; name a folder or an .xlsx workbook")
    return path


def _used_columns(name: str, table: pd.DataFrame) -> pd.DataFrame:
    columns = TABLES[name].columns
    own = [header for header in table.columns if "." not in header]
    filled = (table[own].notna() & (table[own] != "")).any()
    needed = [c.name for c in columns.values() if c.required or c.name == "season"]
    return table.drop(columns=[h for h in own if not filled[h] and h not in needed])


def _settings(case: Case, format: int) -> pd.DataFrame:
    """The settings, marked with a format. Numbers are numbers, so that -0.1 is not guarded text."""
    table = case.table("settings")
    rows = {row["key"]: row for row in table.to_dict("records")}
    if format > FORMAT or "format" in rows:
        rows["format"] = rows.get("format", {"key": "format", "note": ""}) | {"value": format}
    for key, row in rows.items():
        if not SETTINGS[key].is_text:
            number = float(row["value"])
            row["value"] = int(number) if number.is_integer() else number
    return pd.DataFrame(list(rows.values()), columns=table.columns, dtype=object)


def write_case(case: Case, path: PathLike) -> None:
    """Save a case as a folder of CSV files, or as a workbook if `path` ends in .xlsx.

    A case that is already there is replaced, and a folder's other files stay.
    """
    if not isinstance(case, Case):
        raise TypeError(f"expected a Case and then a path, not {type(case).__name__}")
    path = _target(path)
    tables = {name: case.table(name) for name in TABLES} | {
        "settings": _settings(case, case.format)
    }
    tables = {
        name: _used_columns(name, table)
        for name, table in tables.items()
        if len(table) or any("." in header for header in table.columns)
    }
    if is_workbook(path):
        from wss.files.workbook import workbook_bytes

        write_files(path.parent, {path.name: workbook_bytes(tables)})
    else:
        files = {f"{name}.csv": table_bytes(table) for name, table in tables.items()}
        write_files(path, files, remove=[file.name for file in table_files(path)])


def _example() -> Case:
    return Case(
        sources=[{"id": "river", "salinity": 120, "flow_max": 20, "unit_cost": 0.3}],
        zones=[{"id": "town", "salinity_max": 250}],
        pipes=[{"id": "main", "from": "river", "to": "town", "unit_cost": 0.05}],
        periods=[
            {"year": 1, "season": "winter", "town.demand": 4},
            {"year": 1, "season": "summer", "town.demand": 6},
        ],
        settings={"discount_rate": 0},
    )


def write_template(path: PathLike) -> None:
    """Write a tiny valid case with every table and column, and a guide to their units and meaning.

    It is a workbook if `path` ends in .xlsx, else a folder. Nothing is ever overwritten.
    """
    path, example = _target(path), _example()
    tables = {name: example.table(name) for name in TABLES}
    tables["settings"] = _settings(example, NEWEST_FORMAT)
    if is_workbook(path):
        from wss.files.workbook import workbook_bytes

        if path.exists():
            raise FileExistsError(f"{path} already exists; choose another name")
        comments = {
            (name, column.name): guide.comment(column)
            for name, table in TABLES.items()
            for column in table.columns.values()
        }
        book = workbook_bytes({"guide": guide.guide_table()} | tables, comments)
        write_files(path.parent, {path.name: book})
        return
    files = {f"{name}.csv": table_bytes(table) for name, table in tables.items()}
    files["README.md"] = (_INTRODUCTION + guide.guide_markdown()).encode()
    if path.is_dir():
        taken = [*table_files(path), *workbooks_in(path), *path.glob("README.md")]
        if taken:
            raise FileExistsError(f"{path} already holds {taken[0].name}; choose a new folder")
    write_files(path, files)
