"""A guide: a target and a price for each store and season, and its table."""

from __future__ import annotations

from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wss.case import Case
from wss.case.headers import column_name
from wss.case.problems import Problems, suggest
from wss.case.schema import TABLES, Column, Table
from wss.case.sheet import Sheet, as_sheet
from wss.files import encoding
from wss.files.decimals import settle_decimals
from wss.files.delimited import split_rows
from wss.files.grid import PLAN_LIMITS, FileError, find_sheet
from wss.files.reading import PathLike
from wss.model.arrays import Floats, Indices

_COLUMNS = (
    TABLES["pipes"].columns["id"],
    TABLES["periods"].columns["season"],
    Column("target", "", "", required=True, low=-inf, open_low=True),
    Column("price", "", "", required=True),
)
_TABLE = Table("guide", "", {column.name: column for column in _COLUMNS})


def stores_of(case: Case) -> tuple[str, ...]:
    return *case.ids("aquifers"), *case.ids("reservoirs")


def seasons_of(case: Case) -> tuple[str, ...]:
    return tuple(dict.fromkeys(season for _, season in case.periods))


def season_numbers(case: Case) -> Indices:
    """For each period, its place among the seasons."""
    number = {season: i for i, season in enumerate(seasons_of(case))}
    return np.array([number[season] for _, season in case.periods])


class Guide(NamedTuple):
    """By (stores, seasons). An aquifer's target is a level, and every price is for a volume."""

    target: Floats
    price: Floats

    @classmethod
    def none(cls, case: Case) -> Guide:
        return cls(*np.zeros((2, len(stores_of(case)), len(seasons_of(case)))))

    def table(self, case: Case) -> pd.DataFrame:
        stores, seasons = stores_of(case), seasons_of(case)
        table = pd.MultiIndex.from_product([stores, seasons]).to_frame(False, ["id", "season"])
        measure = {"aquifer": "level in m", "reservoir": f"volume in {case.volume_unit}"}
        notes = [f"{measure[case.kind(id)]}; price in {case.price_unit}" for id in table["id"]]
        return table.assign(target=self.target.ravel(), price=self.price.ravel(), note=notes)


def storage_range(case: Case) -> tuple[Floats, Floats]:
    """(stores, seasons): the least and the most that each may hold, or a guess where no most is."""
    season, values = season_numbers(case), case.values
    low, high, initial = (
        np.hstack([values("aquifers", f"level_{end}"), values("reservoirs", f"volume_{end}")])
        for end in ("min", "max", "initial")
    )
    gain = values("aquifers", "recharge").clip(0) / values("aquifers", "storativity_area")
    gain = np.hstack([gain, values("reservoirs", "inflow").clip(0)])
    a_year = gain.mean(axis=0) * (season.max() + 1)
    high = np.where(np.isinf(high), np.maximum(initial, low) + a_year, high)
    seasons = [season == number for number in range(season.max() + 1)]
    return (
        np.transpose([low[own].min(axis=0) for own in seasons]),
        np.transpose([high[own].max(axis=0) for own in seasons]),
    )


def _sheet(case: Case, path: Path, problems: Problems) -> Sheet:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}; name a guide's CSV file")
    try:
        if (text := encoding.decode_unicode(data := path.read_bytes())) is None:
            pages = encoding.code_pages([data], [*stores_of(case), *seasons_of(case)])
            text = encoding.decode_legacy(data, pages[0])
        rows, separator = split_rows(text, _TABLE, PLAN_LIMITS)
        sheet = find_sheet(path.name, rows, _TABLE, problems)
    except FileError as error:
        problems.append(error.at(path.name))
    problems.raise_any()
    settle_decimals([(sheet, _TABLE, separator)])
    return sheet


def read_guide(case: Case, given: pd.DataFrame | PathLike) -> Guide:
    """A blank season means all that have no row. Raises `CaseError` with every mistake."""
    problems, guide = Problems(), Guide.none(case)
    if isinstance(given, pd.DataFrame):
        sheet = as_sheet("guide", given)
    else:
        sheet = _sheet(case, Path(given).expanduser(), problems)
    cells = dict(zip(map(column_name, sheet.headers), sheet.columns, strict=True))
    for name in ("id", "target", "price"):
        if name not in cells:
            mend = "this column is missing; a guide has id, season, target and price"
            problems.add(sheet.file, sheet.header_row, name, None, mend)
    for header in sheet.headers:
        if column_name(header) in ("target", "price") and "(" in header:
            mend = "a guide is in the case's own units; take the unit out of the header"
            problems.add(sheet.file, sheet.header_row, header, None, mend)
    problems.raise_any()
    cells.setdefault("season", [""] * len(sheet.rows))
    columns = [
        (sheet.texts if c.is_text else sheet.numbers)(cells[c.name], c.name, c, problems)
        for c in _COLUMNS
    ]
    problems.raise_any()
    stores, seasons, seen = stores_of(case), seasons_of(case), dict[tuple[str, str], int]()
    rows = zip(sheet.rows, *columns, strict=True)
    for row, id, season, target, price in sorted(rows, key=lambda entry: bool(entry[2])):
        if id not in stores:
            mend = suggest(id, stores, "name a reservoir or an aquifer")
            problems.add(sheet.file, row, "id", id, f"the case has no such store; {mend}")
        elif season and season not in seasons:
            mend = suggest(season, seasons, f"use one of {', '.join(seasons[:12])}")
            problems.add(sheet.file, row, "season", season, f"the case has no such season; {mend}")
        elif np.isnan(target + price):
            name = "target" if np.isnan(target) else "price"
            problems.add(sheet.file, row, name, None, "it is blank; write a number")
        elif (first := seen.setdefault((id, season), row)) != row:
            problems.add(sheet.file, row, "id", id, f"row {first} has the same season; keep one")
        else:
            place = stores.index(id), seasons.index(season) if season else slice(None)
            guide.target[place], guide.price[place] = target, price
    problems.raise_any()
    return guide
