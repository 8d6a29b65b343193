"""Parse an EPANET .inp file with WNTR, and name the line of any mistake."""

from __future__ import annotations

import math
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wss.case.problems import Problems
from wss.exchange.draft import Draft, mistake

_NODES, _LINKS = ("[JUNCTIONS]", "[RESERVOIRS]", "[TANKS]"), ("[PIPES]", "[PUMPS]", "[VALVES]")
# In each section, the words that are amounts, and the one that names a pattern.
_AMOUNTS = {
    "[JUNCTIONS]": (slice(2, 3), 3),
    "[DEMANDS]": (slice(1, 2), 2),
    "[SOURCES]": (slice(2, 3), 3),
    "[TANKS]": (slice(2, 7), None),
    "[QUALITY]": (slice(1, 2), None),
    "[PATTERNS]": (slice(1, None), None),
}


def parse(draft: Draft) -> Any:
    """The file as WNTR's `WaterNetworkModel`."""
    try:
        from wntr.epanet.io import InpFile
    except ModuleNotFoundError as error:
        mend = "an EPANET file needs WNTR, which is an extra: pip install 'wss-smbo[epanet]'"
        raise ModuleNotFoundError(mend, name=error.name) from error

    name, text, reader = draft.path.name, draft.text(draft.path), InpFile()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        # WNTR reads only UTF-8, and lacks EPANET's default unit.
        files = {Path(folder, "units"): "[OPTIONS]\nUNITS GPM\n", Path(folder, "model"): text}
        for file, content in files.items():
            file.write_bytes(content.encode())
        try:
            network = reader.read([str(file) for file in files])
        # WNTR lets through whatever a bad line happens to raise.
        except Exception as error:
            raise mistake(*_explained(name, error)) from error
    _check(name, reader.sections, network)
    return network


def _explained(name: str, error: BaseException) -> tuple[str, str]:
    """Most of WNTR's errors name no line, but the frame that raised them knows it."""
    error, place = error.__cause__ or error, name
    for frame, _ in traceback.walk_tb(error.__traceback__):
        function, names = frame.f_code.co_name, frame.f_locals
        if function.startswith("_read_"):
            place = f"{name}, [{function.removeprefix('_read_').upper()}]"
        if "lnum" in names and "line" in names:
            line = " ".join(str(names["line"]).split())[:80]
            place = f'{name if function == "read" else place}, line {names["lnum"]}, "{line}"'
    cause = str(error.args[0] if error.args else type(error).__name__).partition("\n")[0]
    if isinstance(error, IndexError):
        cause = "a value is missing"
    elif type(error) is KeyError:
        cause = f'"{cause}" is not defined'
    return place, f"this cannot be read: {cause.rstrip(':')}"


def _check(name: str, sections: dict[str, list[tuple[int, str]]], network: Any) -> None:
    """Refuse what EPANET does, and WNTR would pass over."""
    problems = Problems()

    def lines(*titles: str) -> Iterator[tuple[str, list[str]]]:
        for title in titles:
            for number, line in sections[title]:
                if words := line.partition(";")[0].split():
                    yield f"{name}, {title}, line {number}", words

    for titles in (_NODES, _LINKS):
        seen = set()
        for place, (id, *_) in lines(*titles):
            if id in seen:
                problems.add(place, None, None, id, "this id is used twice; rename one")
            seen.add(id)
        if not seen:
            problems.add(name, None, None, None, f"it has no {titles[0]}; is it a whole model?")
    patterns, nodes = set(network.pattern_name_list), set(network.node_name_list)
    for title, (amounts, pattern) in _AMOUNTS.items():
        for place, words in lines(title):
            if not all(math.isfinite(float(word)) for word in words[amounts]):
                problems.add(place, None, None, None, "a number here is not finite")
            if pattern and len(words) > pattern and words[pattern] not in patterns:
                problems.add(place, None, None, words[pattern], "there is no such pattern")
            if title == "[SOURCES]" and words[0] not in nodes:
                problems.add(place, None, None, words[0], "there is no such node")
    problems.raise_any()
