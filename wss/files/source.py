"""The sheets in a folder of CSV files or in a workbook."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from wss.case.headers import column_name
from wss.case.problems import Names, Problems, did_you_mean, fold
from wss.case.schema import MAX_CONSTITUENTS, TABLES, Table, tables_with
from wss.case.sheet import Sheet
from wss.files import encoding
from wss.files.atomic import recover
from wss.files.decimals import WORKBOOK, settle_decimals
from wss.files.delimited import split_rows
from wss.files.grid import FileError, Limits, Row, find_sheet, over_limit

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_OTHER_SUFFIXES = (*_WORKBOOK_SUFFIXES, ".xls", ".ods", ".numbers")
_REMARKS = ("guide", "readme", "notes", "about", "instructions")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in _WORKBOOK_SUFFIXES and not path.is_dir()


def is_aside(name: str) -> bool:
    """Whether a file or sheet is the user's own, hidden, or a spreadsheet's lock file."""
    return name.startswith(("_", ".", "~")) or fold(Path(name).stem).replace("_", "") in _REMARKS


def table_files(folder: Path, names: Mapping[str, Table] = TABLES) -> list[Path]:
    """The text files in a folder that are named as one of the tables."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return [f for f in files if f.suffix.lower() in TEXT_SUFFIXES and fold(f.stem) in names]


def holds_tables(folder: Path, names: Mapping[str, Table] = TABLES) -> bool:
    """Whether it has any of the tables. Results have a rules.csv too, so that alone is none."""
    return any(fold(file.stem) != "rules" for file in table_files(folder, names))


def workbooks_in(folder: Path) -> list[Path]:
    return [
        file for file in sorted(folder.iterdir()) if is_workbook(file) and not is_aside(file.name)
    ]


@dataclass
class Source:
    """Reads `tables` from a path. With `strict`, any other table there is warned of or refused.

    `names` are texts that the files are expected to hold, which helps to find their code page.
    """

    tables: Mapping[str, Table]
    limits: Limits
    strict: bool
    names: tuple[str, ...] = ()
    problems: Problems = field(default_factory=Problems)
    sheets: dict[str, Sheet] = field(default_factory=dict)
    # The tables, or unknown files, whose content is missing from `sheets` through a mistake.
    unread: set[str] = field(default_factory=set)
    _separators: dict[str, str] = field(default_factory=dict)

    def read(self, path: Path) -> None:
        if path.is_dir():
            recover(path)
            self._read_folder(path)
        else:
            self._read_workbook(path)
        tables = self._with_twins()
        settle_decimals([(s, tables[n], self._separators[n]) for n, s in self.sheets.items()])

    def _with_twins(self) -> Mapping[str, Table]:
        if (sheet := self.sheets.get("constituents")) is None:
            return self.tables
        cells = dict(zip(map(column_name, sheet.headers), sheet.columns, strict=True))
        names = [str(name).strip() for name in cells.get("name", ())[:MAX_CONSTITUENTS] if name]
        return tables_with(tuple(names))

    def _fail(self, name: str, file: str, error: FileError | OSError) -> None:
        if isinstance(error, OSError):
            error = FileError(f"it cannot be opened ({error.strerror}); check that you may read it")
        self.problems.append(error.at(file))
        self.unread.add(name)

    def _other(self, name: str, file: str, present: Iterable[str]) -> str | None:
        """Warn of the user's own table, and refuse a slip, which would lose its data.

        Returns the missing table that a slip surely stands for, so that it can be checked too.
        """
        absent = self.tables.keys() - set(present)
        near = Names(self.tables).closest(name, 0.8) if len(name) > 2 else []
        near = near or [word for word in re.findall("[a-z]+", fold(name)) if word in absent]
        if not near:
            self.problems.warn(f"{file}: left alone as your own, as no table has that name")
            return None
        mend = f"there is no such table; {did_you_mean(near)}"
        self.problems.add(
            file, None, None, None, f"{mend} (Start its name with _ to have it ignored.)"
        )
        return near[0] if near[0] in absent else None

    def _twice(self, file: str, first: str) -> None:
        self.problems.add(file, None, None, None, f"{first} holds the same table; remove one")

    def _add(self, name: str, file: str, rows: list[Row], separator: str) -> None:
        self.sheets[name] = find_sheet(file, rows, self.tables[name], self.problems)
        self._separators[name] = separator

    def _read_workbook(self, path: Path) -> None:
        from wss.files.workbook import read_workbook

        try:
            grids = read_workbook(path, lambda t: fold(t) in self.tables, self.limits)
        except (FileError, OSError) as error:
            self._fail("", path.name, error)
            self.problems.raise_any()
        for title, (rows, hidden) in grids.items():
            name, file = fold(title), f"{path.name}, sheet {title}{' (hidden)' * hidden}"
            if name in self.sheets:
                self._twice(file, self.sheets[name].file)
            elif name in self.tables:
                try:
                    self._add(name, file, rows, WORKBOOK)
                except FileError as error:
                    self._fail(name, file, error)
            elif self.strict and rows and not is_aside(title):
                self.unread.add(self._other(title, file, map(fold, grids)) or title)

    def _choose_files(self, folder: Path) -> dict[str, Path]:
        files: dict[str, Path] = {}
        tables = table_files(folder, self.tables)
        for file in tables:
            if (first := files.setdefault(fold(file.stem), file)) != file:
                self._twice(file.name, first.name)
        for file in sorted(set(folder.iterdir()) - set(tables)) if self.strict else ():
            name, suffix = fold(file.name.partition(".")[0]), file.suffix.lower()
            if is_aside(file.name) or file.is_dir():
                continue
            if suffix in (".csv", ".tsv"):
                if meant := self._other(name, file.name, files):
                    files[meant] = file
            elif (
                name in self.tables
                and name not in files
                and suffix in ("", ".txt", *_OTHER_SUFFIXES)
            ):
                mend = f"save it as {name}.csv, or make the whole case one workbook"
                self._fail(name, file.name, FileError(f"a folder's tables are CSV files; {mend}"))
        return files

    def _read_folder(self, folder: Path) -> None:
        files = self._choose_files(folder)
        texts: dict[str, str] = {}
        legacy: dict[str, bytes] = {}
        for name, file in files.items():
            try:
                if file.exists() and not file.is_file():
                    raise FileError("it is not a plain file; save the table as a CSV file")
                if file.stat().st_size > self.limits.bytes:
                    raise over_limit("bytes", self.limits.bytes)
                if (text := encoding.decode_unicode(data := file.read_bytes())) is None:
                    legacy[name] = data
                else:
                    texts[name] = text
            except (FileError, OSError) as error:
                self._fail(name, file.name, error)
        pages: list[str] = []
        if legacy:
            settings = texts.get("settings") or legacy.get("settings", b"").decode("latin-1")
            if declared := encoding.declared_page(settings):
                pages = [declared]
            else:
                pages = encoding.code_pages([*legacy.values()], [*texts.values(), *self.names])
                named = {files[name].name: data for name, data in legacy.items()}
                self.problems.warn(encoding.guess_warning(named, pages[0]))
        for name, file in files.items():
            try:
                if name in legacy:
                    texts[name] = encoding.decode_legacy(legacy[name], pages[0])
                if name in texts:
                    rows, separator = split_rows(texts[name], self.tables[name], self.limits)
                    self._add(name, file.name, rows, separator)
            except FileError as error:
                self._fail(name, file.name, error)
        if len(pages) > 1:
            for name in legacy.keys() & self.sheets.keys():
                self._refuse_doubtful_names(self.sheets[name], self._with_twins()[name], pages)

    def _refuse_doubtful_names(self, sheet: Sheet, table: Table, pages: list[str]) -> None:
        """A doubtful code page does no harm in a title, a note or the user's own column."""
        for header, cells in zip(sheet.headers, sheet.columns, strict=True):
            name = column_name(header)
            if name == "note" or not (name in table.folded or "." in name):
                continue
            for row, cell in zip((sheet.header_row, *sheet.rows), (header, *cells), strict=True):
                if cell and (mend := encoding.doubt(cell, pages)):
                    self.problems.add(sheet.file, row, header, cell, mend)
                    return
