"""The folder that a study writes to."""

from __future__ import annotations

import hashlib
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from wss.case import Case
from wss.case.schema import FORMAT
from wss.files import write_files
from wss.files.atomic import recover
from wss.files.reading import PathLike
from wss.results.writing import check_destination, json_bytes

RECORD, REPORT, PLANS, CASES = "study.json", "report.html", "plans", "cases"
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")
_PORTABLE = re.compile(r"(?!.*--[0-9a-f]{10}$)[\w+(-][\w+()., %=-]{0,99}(?<![. ])", re.A | re.I)
_LONGEST_NAME = 40


def folder_name(name: str) -> str:
    """A folder name that is safe on any disk, and that no other name gets, whatever its case."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    slug = "-".join(re.findall(r"[a-z0-9_]+", letters))[:_LONGEST_NAME].rstrip("-")
    if slug == name and not _RESERVED.fullmatch(slug):
        return slug
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()
    return f"{slug or 'scenario'}--{digest[:10]}"


def folder_names(names: Sequence[str]) -> list[str]:
    """Each name itself, if any disk can hold it and tell it from the others. Else a safe one."""
    counts = Counter(name.lower() for name in names)
    return [
        name
        if _PORTABLE.fullmatch(name)
        and counts[name.lower()] == 1
        and not _RESERVED.fullmatch(name.lower().partition(".")[0].strip())
        else folder_name(name)
        for name in names
    ]


def read_json(path: Path) -> dict[str, Any]:
    """The object in a file, or an empty one if there is none to be read."""
    with suppress(OSError, ValueError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}


def check_folder(case: Case, out: PathLike, study: str, names: Iterable[str]) -> Path:
    """Raise now unless the study can write `names` there and replace nothing but its own."""
    out = Path(out).expanduser()
    check_destination(case, out)
    if case.source is not None and any(
        case.source.resolve().is_relative_to((out / part).resolve()) for part in (PLANS, CASES)
    ):
        raise ValueError(f"the case lies among the results in {out}; write to another folder")
    recover(out)
    if read_json(out / RECORD).get("study") != study:
        for name in (*names, REPORT, RECORD, "summary.json"):
            if (out / name).exists():
                raise FileExistsError(
                    f"{out} holds {name}, which is not from `wss {study}`; "
                    f"write to another folder, such as {out / study}"
                )
    return out


def write_study(
    out: Path,
    study: str,
    record: Mapping[str, Any],
    files: Mapping[str, bytes],
    remove: Iterable[str] = (),
) -> None:
    """Write the files with the record that marks the folder as this kind of study's."""
    content = json_bytes({"format": FORMAT, "study": study, **record})
    write_files(out, {RECORD: content, **files}, remove=remove)
