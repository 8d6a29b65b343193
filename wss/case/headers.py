"""What a header names: a column, the user's own material, or a slip that would lose data."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from wss.case.problems import Names, did_you_mean, fold
from wss.case.schema import ID_TABLES, Column, Table, tables_with

_UNIT = re.compile(r"(.*?)[(\[（]([^()\[\]（）]*)[)\]）]\s*", re.DOTALL)
_LIKENESS = 0.75
_HARMLESS = ("note", "x", "y")
#: Other names of a column, which hold where the column itself is absent.
ALIASES = {"water_year": "year", "datetime": "date", "timestamp": "date", "start_date": "date"}
_SAME_WORD = {
    "maximum": "max",
    "minimum": "min",
    "init": "initial",
    "start": "initial",
    "tds": "salinity",
    "salt": "salinity",
    "storage": "volume",
    "price": "cost",
    "costs": "cost",
    "losses": "loss",
    "leakage": "loss",
    "limit": "max",
    "upper": "max",
    "lower": "min",
    "sal": "salinity",
    "vol": "volume",
    "supply": "flow",
    "penalty": "cost",
}
# What people call a column, in words that may also be part of a longer header.
_LIKELY_MEANT = {
    "capacity": ("flow_max", "volume_max"),
    "cost": ("unit_cost", "shortage_cost", "capital_cost"),
    "tariff": ("unit_cost",),
    "yield": ("flow_max",),
    "bidirectional": ("two_way",),
    "reversible": ("two_way",),
    "evap": ("evaporation",),
    "capex": ("capital_cost",),
    "opex": ("fixed_cost",),
    "life": ("life_years",),
    "lifetime": ("life_years",),
    "lead": ("lead_years",),
    "integer": ("whole",),
}
_CHANCES = ("p", "prob", "chance", "likelihood", "weight")
_OWN = "If it is your own, start its name with _"


class OwnColumn(LookupError):
    """A header that is like nothing in the format."""


def split_unit(header: str) -> tuple[str, str | None]:
    """The name and the unit of a header such as "Flow max (MCM)"."""
    match = _UNIT.fullmatch(header) if header.rstrip().endswith((")", "]", "）")) else None
    return (match[1], match[2]) if match else (header, None)


def column_name(header: str) -> str:
    return fold(split_unit(header)[0])


def _words(name: str) -> frozenset[str]:
    """The words that matter, each in one form, so that "maxflow" has those of flow_max."""
    name = re.sub("^(max|min)(?!im)", r"\1_", re.sub("_per_.*|_bound$", "", name))
    return frozenset(_SAME_WORD.get(word, word) for word in re.findall(r"[^\W_]+", name))


def _slips(name: str, known: Iterable[str]) -> list[str]:
    """The columns of which `name` is a misspelling or a rewording."""
    known = [column for column in known if column not in _HARMLESS]
    reworded = [column for column in known if _words(column) == _words(name)]
    turned = "_".join(reversed(name.split("_")))
    names = Names(column for column in known if len(column) > 2)
    return (
        reworded
        or (names.closest(name, _LIKENESS) if len(name) > 2 else [])
        or (names.closest(turned, 0.85) if turned != name else [])
    )


@lru_cache(maxsize=32)
def model_columns(constituents: tuple[str, ...], projects: bool = False) -> dict[str, list[str]]:
    """The tables that have each column of the model's numbers, by its folded name.

    Those of projects count only on request, as a pipe's "size" is most likely the user's own.
    """
    homes: dict[str, list[str]] = {}
    for table in (name for name in ID_TABLES if projects or name != "projects"):
        for name, column in tables_with(constituents)[table].folded.items():
            if not column.is_text and name not in (*_HARMLESS, "weight"):
                homes.setdefault(name, []).append(table)
    return homes


def find_column(header: str, table: Table, present: Collection[str] = ()) -> Column:
    """Raises OwnColumn for the user's own, or else LookupError with the mend.

    `present` holds the names of the headers beside it.
    """
    name = column_name(header)
    if name in ALIASES and ALIASES[name] in table.columns and ALIASES[name] not in present:
        name = ALIASES[name]
    if name in table.folded:
        return table.folded[name]
    start = f"{table.name} have no such column"
    name = column_name(re.sub("(?<=[a-z])(?=[A-Z])", " ", header))
    homes = model_columns(table.constituents, table.name == "projects")
    slips = _slips(name, table.folded)
    # Beside the season, a column "Reason" is no slip.
    if slips and not all(table.folded[slip].is_text and slip in present for slip in slips):
        raise LookupError(f"{start}; {did_you_mean(slips)} ({_OWN}.)")
    words = _words(name)
    if table.name == "scenarios" and name in _CHANCES and "probability" not in present:
        raise LookupError(f"{start}; {did_you_mean(['probability'])} ({_OWN}.)")
    if words in ({"min"}, {"max"}):
        raise LookupError(f"{start}; say what it limits, as flow_max does. ({_OWN}.)")
    if elsewhere := [home for slip in _slips(name, homes) for home in homes[slip]]:
        mend = f"it belongs to {', '.join(dict.fromkeys(elsewhere))}"
        if table.series:
            mend = "write it as <id>.<column>, such as town.demand"
        raise LookupError(f"{start}; {mend}. ({_OWN}.)")
    absent = [c for c in table.folded if c not in (*present, *_HARMLESS) and c in homes]
    meant = [column for column in absent if _words(column) <= words]
    if len(words) <= 2:
        meant += [c for word in sorted(words) for c in _LIKELY_MEANT.get(word, ()) if c in absent]
    if meant:
        mend = f"{did_you_mean(list(dict.fromkeys(meant)))} A unit goes in brackets."
        raise LookupError(f"{start}; {mend} ({_OWN}.)")
    if name.endswith(("_max", "_min")):
        limits = ", ".join(c for c in table.columns if c.endswith(("_max", "_min")))
        mend = f"their limits are {limits}" if limits else "they have no limits"
        if "salinity_max" in table.columns:
            mend += f". To limit {name[:-4]}, add it to the constituents table"
        raise LookupError(f"{start}; {mend}. ({_OWN}.)")
    raise OwnColumn(f"{start}; use one of {', '.join(table.columns)}")


def is_like_a_model_column(header: str, constituents: tuple[str, ...]) -> bool:
    return bool(_slips(column_name(header), model_columns(constituents)))
