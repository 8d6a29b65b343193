"""Write a plan's results."""

from __future__ import annotations

import json
import math
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wss.case import Case
from wss.case.schema import ID_TABLES, TABLES
from wss.files import table_bytes, write_files
from wss.files.atomic import is_plain_name
from wss.files.reading import PathLike
from wss.files.source import is_workbook, table_files
from wss.results.reading import SUMMARY, WORKBOOK, read_summary

if TYPE_CHECKING:
    from wss.plan import Plan

# These describe one plan, even if a later command added them to its folder.
_DERIVED = (
    *("limits.csv", "violations.csv", "check.json", "report.html", WORKBOOK),
    *("convergence.png", "network.png"),
)


def _refuse_overlap(case: Case, out: Path) -> None:
    if is_workbook(out):
        raise ValueError(f"results go to a folder, not {out.name}; --xlsx adds a workbook to it")
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"cannot write results to {out}: it is a file, not a folder")
    own = case.source is not None and case.source == out.resolve()
    tables = table_files(out, {name: TABLES[name] for name in ID_TABLES})
    if (out / "flows.csv").exists():
        tables = [file for file in tables if file.name != "rules.csv"]
    if own or {file.name for file in tables} - set(earlier_files(out)):
        raise ValueError(
            f"{out} holds {'the' if own else 'a'} case's own files; "
            f"write results to another folder, such as {out / 'results'}"
        )
    if case.source is not None and case.source == (out / WORKBOOK).resolve():
        raise ValueError(f"results in {out} would replace the case's own {WORKBOOK}; rename it")


def check_destination(case: Case, out: PathLike) -> None:
    """Raise ValueError or OSError now if results could not go to `out`. It leaves no trace."""
    out = Path(out).expanduser()
    _refuse_overlap(case, out)
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    try:
        with tempfile.TemporaryFile(dir=existing) as probe:
            probe.write(b"?")
            probe.flush()
    except OSError as error:
        raise type(error)(f"cannot write results to {out}: {error.strerror} ({existing})") from None
    for name in (SUMMARY, "flows.csv", "nodes.csv"):
        if (out / name).is_dir():
            raise IsADirectoryError(f"cannot write {out / name}: a folder has that name")


def _plain(value: Any) -> Any:
    """A value as strict JSON holds it: NaN and infinity become null."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flat(value: Any, key: str = "") -> list[tuple[str, Any]]:
    if not isinstance(value, dict | list):
        return [(key, value)]
    items = value.items() if isinstance(value, dict) else enumerate(value, 1)
    return [row for name, item in items for row in _flat(item, f"{key}.{name}".lstrip("."))]


def earlier_files(out: Path) -> list[str]:
    if not (out / SUMMARY).exists():
        return []
    listed = None
    with suppress(ValueError):
        listed = (read_summary(out) or {}).get("files")
    return [*_DERIVED, *filter(is_plain_name, listed if isinstance(listed, list) else ())]


def table_names(case: Case) -> list[str]:
    """The members of a plan that its folder holds as tables."""
    optional = {"rules": "rules", "builds": "projects"}
    return ["flows", "nodes", *(name for name, table in optional.items() if case.ids(table))]


def json_bytes(content: Mapping[str, Any]) -> bytes:
    return (json.dumps(_plain(content), indent=2) + "\n").encode()


def write_results(
    plan: Plan,
    out: PathLike,
    *,
    xlsx: bool = False,
    tables: Mapping[str, pd.DataFrame] | None = None,
    files: Mapping[str, bytes] | None = None,
    summary: Mapping[str, Any] | None = None,
) -> None:
    """Write summary.json, flows.csv and nodes.csv to the folder `out`, all or nothing.

    A case with rules gets rules.csv too, and one with projects builds.csv.
    `tables` adds or replaces tables by name, `files` adds other files, `summary` adds fields to
    the summary, and `xlsx` adds one workbook of the summary and all tables. The files of an
    earlier run there are removed.
    """
    out, tables = Path(out).expanduser(), dict(tables or {})
    _refuse_overlap(plan.case, out)
    names = table_names(plan.case)
    main = {name: tables[name] if name in tables else getattr(plan, name) for name in names}
    tables = main | tables
    version = {"format": plan.case.format}
    record = _plain(version | plan.summary | version | dict(summary or {}))
    contents = {f"{name}.csv": table_bytes(table) for name, table in tables.items()}
    if xlsx:
        from wss.files.workbook import workbook_bytes

        sheet = pd.DataFrame(_flat(record), columns=["key", "value"], dtype=object)
        contents[WORKBOOK] = workbook_bytes({"summary": sheet} | tables)
    contents |= files or {}
    record["files"] = sorted(contents)
    write_files(out, {SUMMARY: json_bytes(record)} | contents, remove=earlier_files(out))
