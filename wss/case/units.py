"""The units that a case's numbers are in."""

from __future__ import annotations

from dataclasses import dataclass

from wss.case.schema import Column


@dataclass(frozen=True)
class Units:
    volume: str = "MCM"
    money: str = "M$"

    @property
    def price(self) -> str:
        if self.volume == "MCM" and self.money in ("M$", "M£", "M€"):
            return f"{self.money[1:]}/m³"
        return f"{self.money}/{self.volume}"

    def of(self, column: Column) -> str:
        return {
            "MCM": self.volume,
            "MCM/m": f"{self.volume}/m",
            "M$": self.money,
            "$/m³": self.price,
            "$/m³/m": f"{self.price}/m",
            "M$/MCM^2.852": f"{self.money}/{self.volume}^2.852",
        }.get(column.unit, column.unit)
