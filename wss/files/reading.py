"""Read a case from a folder."""

from __future__ import annotations

import csv
import os
from pathlib import Path

from wss.case import Case
from wss.case.build import build
from wss.case.case import from_tables
from wss.case.problems import Problems
from wss.case.schema import TABLES
from wss.case.sheet import Sheet


def read_case(path: str | os.PathLike[str]) -> Case:
    path = Path(path)
    if not path.is_dir():
        raise FileNotFoundError(f"there is no case at {path}")
    sheets = {}
    for name in TABLES:
        if (file := path / f"{name}.csv").exists():
            header, *rows = csv.reader(file.read_text(encoding="utf-8-sig").splitlines())
            columns = list(zip(*rows, strict=True)) or [() for _ in header]
            sheets[name] = Sheet(file.name, header, list(columns), range(2, len(rows) + 2), 1)
    return from_tables(build(sheets, Problems()), path.resolve())
