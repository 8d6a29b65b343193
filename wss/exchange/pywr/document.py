"""A Pywr model's files: its JSON, what that includes, and its tables."""

from __future__ import annotations

import hashlib
import io
import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from wss.case import CaseError
from wss.case.problems import listed
from wss.exchange.draft import Draft, mistake

Spec = dict[str, Any]

# Only these of pandas' options pass, since others name engines and remote stores.
_READING = (
    *("index_col", "header", "names", "usecols", "skiprows", "skipfooter", "nrows", "sheet_name"),
    *("parse_dates", "dayfirst", "date_format", "sep", "delimiter", "decimal", "thousands"),
    *("na_values", "skipinitialspace", "encoding"),
)
_SELECTING = ("column", "columns", "index", "indexes")
TABLE_KEYS = ("table", "url", "data", "filetype", "checksum", "orient", *_READING, *_SELECTING)
_SECTIONS = {
    **dict.fromkeys(("nodes", "edges", "scenarios", "scenario_combinations", "includes"), list),
    **dict.fromkeys(("metadata", "timestepper", "parameters", "tables", "recorders"), dict),
}


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put a place in front of the mistakes within. JSON of the wrong shape counts as one."""
    try:
        yield
    except CaseError as error:
        inner = error.problems[0]
        raise mistake(f"{place}, {inner.file}", inner.mend) from None
    except KeyError as error:
        raise mistake(place, f'"{error.args[0]}" is missing') from error
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except (TypeError, AttributeError, IndexError, OverflowError) as error:
        raise mistake(place, f"this is not laid out as Pywr expects ({error})") from error
    except (ValueError, OSError) as error:
        raise mistake(place, str(error)) from error


def only(spec: Spec, known: Iterable[str]) -> None:
    """An option that is passed over could change what the model means."""
    if unknown := sorted(spec.keys() - {"type", "name", "comment", "tags", *known}):
        raise ValueError(f"{listed(unknown)} cannot be imported")


class Document:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._tables: dict[str, Any] = {}
        self.data = self._json(draft.path)
        code = []
        for name in list(self.data.get("includes", ())):
            with at(f'{draft.path.name}, include "{name}"'):
                if not name.lower().endswith(".json"):
                    code.append(name)
                    continue
                for key, more in self._json(self._file(name)).items():
                    own = self.data.get(key, type(more)())
                    self.data[key] = own | more if isinstance(more, dict) else own + more
        draft.note("Included code is never run, and what it defines is left out", code)

    def _json(self, path: Path) -> Spec:
        text = self._draft.text(path)
        try:
            data = json.loads(text)
        except json.JSONDecodeError as error:
            place = f"{path.name}, line {error.lineno}, column {error.colno}"
            raise mistake(place, f"this is not valid JSON ({error.msg})") from None
        except RecursionError:
            raise mistake(path.name, "it is nested too deeply") from None
        if not isinstance(data, dict):
            raise mistake(path.name, "this is not a Pywr model, which has nodes and edges")
        for key, kind in _SECTIONS.items():
            if not isinstance(data.get(key, kind()), kind):
                shape = "a list" if kind is list else "an object"
                raise mistake(f"{path.name}, {key}", f"this must be {shape}")
        return data

    def _file(self, name: str) -> Path:
        if "://" in name or name.replace("\\", "/").startswith("//"):
            raise ValueError(f'"{name}" is not fetched; save it beside the model, and name that')
        path = self._draft.path.parent / name
        if not path.is_file():
            raise ValueError(f"there is no file {path}")
        return path

    def table(self, spec: Spec) -> Any:
        """The part of a table that a parameter selects: a DataFrame, a Series or a number."""
        found = self._named(spec["table"]) if "table" in spec else self._read(spec)
        for key in _SELECTING:
            if (label := spec.get(key)) is not None:
                label = tuple(label) if isinstance(label, list) and key[-1] != "s" else label
                try:
                    found = found[label] if key.startswith("column") else found.loc[label]
                except (KeyError, pd.errors.IndexingError):
                    raise ValueError(f"the table has no {key} {label!r}") from None
        return found

    def _named(self, name: str) -> Any:
        if name not in self._tables:
            with at(f'table "{name}"'):
                spec = self.data.get("tables", {}).get(name)
                if spec is None:
                    raise ValueError("there is no such table")
                only(spec, set(TABLE_KEYS) - {"table"})
                self._tables[name] = self.table(spec)
        return self._tables[name]

    def _read(self, spec: Spec) -> pd.DataFrame:
        if "data" in spec:
            frame = pd.DataFrame.from_dict(spec["data"], spec.get("orient", "columns"))
            return frame.set_axis(pd.to_datetime(frame.index)) if spec.get("parse_dates") else frame
        path = self._file(spec["url"])
        usual = {".csv": "csv", ".gz": "csv", ".xlsx": "excel"}.get(path.suffix.lower())
        if (kind := spec.get("filetype", usual)) not in ("csv", "excel"):
            mend = "only CSV and .xlsx tables are read, since HDF5 files and pickles can hold code"
            raise ValueError(f"{path.name}: {mend}; save it as CSV")
        content = path.read_bytes()
        for method, digest in spec.get("checksum", {}).items():
            if hashlib.new(method, content).hexdigest() != digest.lower():
                raise ValueError(f"{path.name} does not have the {method} checksum that is given")
        options = {key: spec[key] for key in _READING if key in spec}
        try:
            with warnings.catch_warnings(action="ignore"):
                if kind == "excel":
                    return pd.read_excel(io.BytesIO(content), engine="openpyxl", **options)
                packing = "gzip" if path.suffix.lower() == ".gz" else None
                return pd.read_csv(io.BytesIO(content), compression=packing, **options)
        # Each parser and archive format has errors of its own.
        except Exception as error:
            raise ValueError(f"{path.name} cannot be read ({str(error).strip()})") from error
