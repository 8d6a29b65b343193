"""Scenarios' plans on disk, and whether one still answers its inputs."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wss.case import Case
from wss.case.schema import FORMAT, ID_TABLES, TABLES
from wss.files import write_case, write_files
from wss.plan import Plan
from wss.results import write_results
from wss.studies.folder import CASES, PLANS, folder_name, json_bytes, read_json

_RECEIPT = "scenario.json"
_VERSION = version("wss-smbo")


def fingerprint(case: Case, options: Mapping[str, Any]) -> str:
    """A digest of all that decides a plan. Names, notes and drawing positions do not."""
    ids = [case.ids(table) for table in ID_TABLES]
    shape = [_VERSION, options, ids, case.pipe_ends, case.periods, case.discount_rate]
    digest = hashlib.sha256(json.dumps(shape, sort_keys=True).encode())
    for table in ID_TABLES:
        for column in TABLES[table].columns.values():
            if not column.is_text and column.name not in ("x", "y"):
                digest.update(repr(case.values(table, column.name).tolist()).encode())
    return digest.hexdigest()


def _contents(out: Path, folder: str) -> str | None:
    """A digest of a plan's and its case's files, so that a lost or edited one is noticed."""
    files = [out / PLANS / folder / name for name in ("summary.json", "flows.csv", "nodes.csv")]
    files += sorted((out / CASES / folder).glob("*.csv"))
    try:
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    except OSError:
        return None


def save(out: Path, name: str, inputs: str, plan: Plan, row: Mapping[str, Any]) -> None:
    """The receipt comes last, so that a scenario is finished only when all of it is there."""
    folder = folder_name(name)
    write_case(plan.case, out / CASES / folder)
    write_results(plan, out / PLANS / folder)
    receipt = {
        "format": FORMAT,
        "scenario": name,
        "inputs": inputs,
        "contents": _contents(out, folder),
        "row": {column: value for column, value in row.items() if value == value},
    }
    write_files(out / PLANS / folder, {_RECEIPT: json_bytes(receipt)})


def finished_row(out: Path, name: str, inputs: str) -> dict[str, Any] | None:
    """The scenario's row of the table, if it was solved with these inputs and is intact."""
    folder = folder_name(name)
    receipt = read_json(out / PLANS / folder / _RECEIPT)
    if receipt.get("inputs") == inputs and receipt.get("contents") == _contents(out, folder):
        return receipt.get("row")
    return None
