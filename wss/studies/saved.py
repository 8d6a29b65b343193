"""Scenarios' plans on disk, and whether one still answers its inputs."""

from __future__ import annotations

import hashlib
import json
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from wss.bundled import release
from wss.case import Case
from wss.case.schema import FORMAT, ID_TABLES, tables_with
from wss.files import write_case, write_files
from wss.files.source import table_files
from wss.plan import Plan
from wss.results.writing import earlier_files, json_bytes, write_results
from wss.studies.folder import CASES, PLANS, folder_name, read_json

_RECEIPT = "scenario.json"
_PLAN_FILES = ("summary.json", "flows.csv", "nodes.csv")


def fingerprint(case: Case, options: Mapping[str, Any]) -> str:
    """A digest of all that decides a plan. Names, notes and drawing positions do not."""
    ids = [case.ids(table) for table in ID_TABLES]
    shape = [release(), options, ids, case.pipe_ends, case.periods, case.discount_rate]
    shape += [case.constituents, case.returns, case.rules]
    digest = hashlib.sha256(json.dumps(shape, sort_keys=True).encode())
    for table in ID_TABLES:
        for column in tables_with(case.constituents[1:])[table].columns.values():
            if not column.is_text and column.name not in ("x", "y"):
                digest.update(repr(case.values(table, column.name).tolist()).encode())
    return digest.hexdigest()


class Files(NamedTuple):
    """A plan's files and those of its scenario's case, by name."""

    plan: dict[str, bytes]
    case: dict[str, bytes]

    @property
    def digest(self) -> str:
        """It lets a rerun notice a file that was lost or edited."""
        contents = [self.plan.get(name, b"") for name in _PLAN_FILES]
        contents += [self.case[name] for name in sorted(self.case)]
        return hashlib.sha256(b"".join(contents)).hexdigest()


def _read(paths: Iterable[Path]) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in paths}


def files_of(plan: Plan) -> Files:
    """Workers make the files, which takes far longer than it takes to store them."""
    with tempfile.TemporaryDirectory() as folder:
        write_results(plan, results := Path(folder, PLANS))
        write_case(plan.case, case := Path(folder, CASES))
        return Files(_read(results.iterdir()), _read(case.iterdir()))


def save(out: Path, name: str, inputs: str, files: Files, row: Mapping[str, Any]) -> None:
    receipt = {
        "format": FORMAT,
        "scenario": name,
        "inputs": inputs,
        "contents": files.digest,
        "row": {column: value for column, value in row.items() if value == value},
    }
    plan, case = (out / part / folder_name(name) for part in (PLANS, CASES))
    write_files(case, files.case, remove=[file.name for file in table_files(case)])
    write_files(plan, files.plan | {_RECEIPT: json_bytes(receipt)}, remove=earlier_files(plan))


def finished_row(out: Path, name: str, inputs: str) -> dict[str, Any] | None:
    """The scenario's row of the table, if it was solved with these inputs and is intact."""
    plan, case = (out / part / folder_name(name) for part in (PLANS, CASES))
    receipt = read_json(plan / _RECEIPT)
    if receipt.get("inputs") == inputs:
        with suppress(OSError):
            files = Files(_read(plan / name for name in _PLAN_FILES), _read(table_files(case)))
            if files.digest == receipt.get("contents"):
                return receipt.get("row")
    return None
