"""The units that a case's numbers are in, and how a header's own unit converts to them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from wss.case import spellings
from wss.case.schema import Column
from wss.case.spellings import CONCENTRATIONS, LENGTHS, TIMES, VOLUMES, Money, tidy

_PERCENT = ("%", "percent", "pct")
_EXAMPLES = {
    "MCM": "m3, ML, GL, MCM, AF, TAF or MG",
    "MCM/m": "ML/m or AF/ft",
    "m": "m or ft",
    "mg/L": "g/L, mg/L, µg/L or ng/L",
    "M$": "$, k€ or M£",
    "$/m³": "$/m3, £/ML or $/AF",
    "$/m³/m": "$/m3/m or $/AF/ft",
    "fraction": "%",
}


class Conversion(NamedTuple):
    """`per` is "day", "month" or "year" for a rate, and `money` is what the unit pays in."""

    factor: Fraction = Fraction(1)
    per: str = ""
    money: Money | None = None


@dataclass(frozen=True)
class Units:
    volume: str = "MCM"
    money: str = "M$"
    concentrations: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of_settings(cls, settings: dict[str, str], concentrations: Mapping[str, str]) -> Units:
        volume = settings.get("volume_unit", cls.volume)
        return cls(volume, settings.get("money_unit", cls.money), concentrations)

    @property
    def cash(self) -> Money:
        return spellings.money(tidy(self.money)) or Money(Fraction(1), tidy(self.money))

    @property
    def price(self) -> str:
        if self.volume == "MCM" and self.cash.size == 10**6:
            return f"{self.cash.symbol}/m³"
        return f"{self.money}/{self.volume}"

    def of(self, column: Column) -> str:
        """The schema gives each column's unit for a case in MCM, M$ and mg/L."""
        return {
            "MCM": self.volume,
            "MCM/m": f"{self.volume}/m",
            "mg/L": self.concentrations.get(column.constituent, "mg/L"),
            "M$": self.money,
            "$/m³": self.price,
            "$/m³/m": f"{self.price}/m",
            "M$/MCM^2.852": f"{self.money}/{self.volume}^2.852",
        }.get(column.unit, column.unit)

    def conversion(self, unit: str, column: Column) -> Conversion:
        """From the unit in a column's header. Raises LookupError with the mend."""
        own, parts = self.of(column), tidy(unit).split("/")
        if parts == [""] or (is_percent(unit) and column.unit == "fraction"):
            return Conversion()
        count, per = TIMES[parts.pop()] if parts[1:] and parts[-1] in TIMES else (Fraction(1), "")
        found = Conversion() if parts == [""] else self._amount(parts, column)
        if found is None and "/".join(parts) == tidy(own):
            found = Conversion()
        if found and per and not column.accrues:
            mend = f"{column.name} is not an amount per period, so it cannot be in {unit}"
            raise LookupError(f"{mend}; give it in {own or 'plain numbers'}")
        if found:
            return found._replace(factor=found.factor * count, per=per)
        if not own:
            raise LookupError(f'{column.name} has no unit; drop "({unit})"')
        if clear := spellings.choices(unit):
            raise LookupError(f'the unit "{unit}" has two meanings; write {clear}')
        mend = f"convert the values to {own}"
        if column.unit in _EXAMPLES:
            mend = f"use one such as {_EXAMPLES[column.unit]}, or {mend}"
        raise LookupError(f'"{unit}" is not a known unit of {column.name}; {mend}')

    def _amount(self, parts: list[str], column: Column) -> Conversion | None:
        if column.unit == "mg/L":
            given, own = map(CONCENTRATIONS.get, ("/".join(parts), tidy(self.of(column))))
            return Conversion(given / own) if given and own else None
        kinds = column.unit.split("/")
        if len(kinds) != len(parts):
            return None
        factor, paid = Fraction(1), None
        for position, (kind, word) in enumerate(zip(kinds, parts, strict=True)):
            size = None
            if kind in ("MCM", "m³"):
                size = (spellings.volume(word) or 0) / volume_size(self.volume)
            elif kind in ("$", "M$"):
                paid = self.cash if word == tidy(self.money) else spellings.money(word)
                size = paid.size / self.cash.size if paid else None
            elif kind == "m":
                size = LENGTHS.get(word)
            if not size:
                return None
            factor *= 1 / size if position else size
        return Conversion(factor, "", paid)


def is_percent(unit: str) -> bool:
    return tidy(unit) in _PERCENT


def volume_size(name: str) -> Fraction:
    """The m³ in a volume_unit. Raises LookupError with the mend."""
    if size := spellings.volume(tidy(name)):
        return size
    if "/" in tidy(name):
        raise LookupError(
            f"volumes are per period; name a volume here, and a rate in a header: demand ({name})"
        )
    if clear := spellings.choices(name):
        raise LookupError(f"this unit has two meanings; write {clear}")
    raise LookupError(f"this is not a known unit of volume; use one such as {_EXAMPLES['MCM']}")


def volume_name(name: str) -> str:
    """The usual short name of a volume_unit. Raises LookupError with the mend."""
    size = volume_size(name)
    if tidy(name) in ("gl", "kl"):
        return {"gl": "GL", "kl": "kL"}[tidy(name)]
    return next((short for short, known in VOLUMES.items() if known == size), name)
