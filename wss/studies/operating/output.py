"""The folder of an operation. A guide that the user has edited there is never replaced."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wss.case import Case
from wss.files import table_bytes
from wss.files.reading import PathLike
from wss.results.reading import SUMMARY
from wss.studies.folder import REPORT, read_json
from wss.studies.futures import check_futures_folder, future_of, write_futures

if TYPE_CHECKING:
    from wss.studies.operating.operation import Operation

_STUDY, _GUIDE = "operate", "guide.csv"


def _is_given(file: Path, guide: object) -> bool:
    named = isinstance(guide, str | os.PathLike) and file.exists()
    return named and file.samefile(Path(str(guide)).expanduser())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def check_output(case: Case, out: PathLike, guide: object) -> Path:
    """Raise now unless the results can be written there."""
    folder = check_futures_folder(case, out, _STUDY)
    file, written = folder / _GUIDE, read_json(folder / SUMMARY).get("guide_digest")
    if file.exists() and not _is_given(file, guide) and _digest(file.read_bytes()) != written:
        raise FileExistsError(
            f"{file} is your own or has been edited, and would be lost; "
            "move it away, or write to another folder"
        )
    return folder


def write_operation(result: Operation, folder: Path, guide: object, run: dict[str, Any]) -> None:
    from wss.studies.operating.page import operation_page

    tables = {"comparison.csv": result.comparison.reset_index(), "failures.csv": result.failures}
    files = {name: table_bytes(table) for name, table in tables.items()}
    files[REPORT], summary = operation_page(result), result.summary | run
    if _is_given(file := folder / _GUIDE, guide):
        files[_GUIDE] = content = file.read_bytes()
        if read_json(folder / SUMMARY).get("guide_digest") == _digest(content):
            summary["guide_digest"] = _digest(content)
    elif result.guide is not None:
        files[_GUIDE] = table_bytes(result.guide)
        summary["guide_digest"] = _digest(files[_GUIDE])
    futures = [future_of(name, result.chances[name], plan) for name, plan in result.plans.items()]
    write_futures(result.case, folder, _STUDY, futures, summary, files)
