"""Read another tool's model as a case."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from wss.case import Case
from wss.exchange.draft import Draft
from wss.exchange.epanet import read_epanet
from wss.exchange.pywr.nodes import read_pywr
from wss.files import write_case, write_files
from wss.files.reading import PathLike
from wss.files.source import is_workbook

NOTES = "import-notes.md"


class Imported(NamedTuple):
    """`notes` say what was assumed or left out."""

    case: Case
    notes: tuple[str, ...]


def import_case(file: PathLike, out: PathLike | None = None, *, average: bool = False) -> Imported:
    """Read an EPANET .inp or a Pywr .json model, and save it at `out` if that is given.

    `out` is a new or empty folder, which also gets the notes, or a new .xlsx workbook.
    With `average`, an EPANET model gets one period and not one for each hour.
    Raises `CaseError`, with the place, for a damaged file or one that a case cannot hold.
    """
    path, target = Path(file).expanduser(), None if out is None else Path(out).expanduser()
    kind = path.suffix.lower()
    if kind not in (".inp", ".json"):
        raise ValueError(f"{path} is neither an EPANET .inp file nor a Pywr .json file")
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    if average and kind != ".inp":
        raise ValueError("an average period is for EPANET files; a Pywr model keeps its time steps")
    if target and target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise FileExistsError(f"{target} already exists and is not an empty folder; choose another")
    draft = Draft(path)
    if kind == ".inp":
        read_epanet(draft, average)
    else:
        read_pywr(draft)
    case = draft.case()
    notes = (*draft.notes, *case.warnings)
    if target:
        write_case(case, target)
        if not is_workbook(target):
            text = "".join([f"# Imported from {path.name}\n\n", *(f"- {n}\n" for n in notes)])
            write_files(target, {NOTES: text.encode()})
    return Imported(case, notes)
