"""Checkpoints: a NumPy .npz archive of plain arrays, with one JSON document that names them.

Nothing is pickled, and loading builds only the classes that the caller lists.
"""

import json
import os
import uuid
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

FORMAT = "smbo-checkpoint"
VERSION = 2
# Version 1's names for attributes, by class. No later version uses them.
_RENAMED = {"LocalSteps": {"hopping": "basin_hopping"}, "Refinement": {"descent": "predicted_gain"}}

StrPath = str | os.PathLike[str]


def write(path: StrPath, root: object) -> None:
    """Save an object and all that it refers to. A crash leaves any earlier file whole."""
    arrays: dict[str, Any] = {}
    objects: list[Any] = []
    places: dict[int, int] = {}

    def pack(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list | tuple):
            return [pack(item) for item in value]
        if isinstance(value, dict):
            return {"dict": {key: pack(item) for key, item in value.items()}}
        # Arrays and objects may be shared, and must still be shared after loading.
        if isinstance(value, np.ndarray):
            name = f"array{places.setdefault(id(value), len(arrays))}"
            arrays[name] = value
            return {"array": name}
        if id(value) not in places:
            place = places[id(value)] = len(objects)
            objects.append(None)
            state = value.bit_generator.state if type(value) is np.random.Generator else vars(value)
            objects[place] = {"class": type(value).__name__, "state": pack(state)}
        return {"object": places[id(value)]}

    pack(root)
    document = json.dumps({"format": FORMAT, "version": VERSION, "objects": objects})
    path = Path(path)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            np.savez(file, document=np.frombuffer(document.encode(), np.uint8), **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot save a checkpoint: {error.strerror}", str(path)
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def read(path: StrPath, kind: type, parts: Iterable[type]) -> Any:
    """Load what `write` saved, which must be of that `kind` and made of those `parts`."""
    refusal = f"{os.fspath(path)} is not a checkpoint of this kind of search, or is damaged"
    with open(path, "rb") as file:
        try:
            arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
            document = json.loads(arrays["document"].tobytes())
            if document["format"] != FORMAT:
                raise ValueError(f"its format is {document['format']!r}")
            if document["version"] <= VERSION:
                return _rebuild(document["objects"], arrays, (kind, *parts))
        except (zipfile.BadZipFile, EOFError, LookupError, TypeError, ValueError) as error:
            raise ValueError(refusal) from error
    raise ValueError(
        f"{os.fspath(path)} has checkpoint version {document['version']}, and this release reads "
        f"up to {VERSION}; upgrade wss-smbo"
    )


def _rebuild(entries: list[Any], arrays: dict[str, Any], classes: Iterable[type]) -> Any:
    known = {kind.__name__: kind for kind in classes}
    objects: list[Any] = [
        np.random.default_rng(0)
        if entry["class"] == "Generator"
        else object.__new__(known[entry["class"]])
        for entry in entries
    ]

    def unpack(value: Any) -> Any:
        if isinstance(value, list):
            return [unpack(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "dict" in value:
            return {key: unpack(item) for key, item in value["dict"].items()}
        return arrays[value["array"]] if "array" in value else objects[value["object"]]

    for entry, built in zip(entries, objects, strict=True):
        if isinstance(built, np.random.Generator):
            built.bit_generator.state = unpack(entry["state"])
        else:
            names = _RENAMED.get(entry["class"], {})
            vars(built).update({names.get(k, k): v for k, v in unpack(entry["state"]).items()})
    return objects[0]
