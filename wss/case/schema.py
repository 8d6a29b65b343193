"""Every table and column of a case. The reader, checks, templates and manual follow from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any, Literal

FORMAT = 1
MAX_ROWS = 200_000
MAX_PERIODS = 5_000
# Periods × (nodes + pipes), which is the size of the model's arrays.
MAX_ENTRIES = 5_000_000
# Solvers read larger numbers as infinite, and their powers overflow.
MAX_NUMBER = 1e15
MAX_NAME = 250
MAX_NOTE = 30_000


@dataclass(frozen=True)
class Column:
    """`default` is NaN where a blank means "none", or the name of the column to copy."""

    name: str
    unit: str
    meaning: str
    type: Literal["name", "note", "number", "integer"] = "number"
    required: bool = False
    default: float | str = 0.0
    low: float = 0.0
    high: float = inf
    # Whether the range leaves out its ends. A closed end at infinity lets users write `inf`.
    open_low: bool = False
    open_high: bool = True
    varies: bool = True

    @property
    def is_text(self) -> bool:
        return self.type in ("name", "note")

    def allows(self, value: Any) -> Any:
        """Whether a number, or each of an array, is in range."""
        above = value > self.low if self.open_low else value >= self.low
        return above & (value < self.high if self.open_high else value <= self.high)

    @property
    def range(self) -> str:
        ends = []
        if self.low > -inf:
            ends.append(f"{'above' if self.open_low else 'at least'} {self.low:g}")
        if self.high < inf:
            ends.append(f"{'below' if self.open_high else 'at most'} {self.high:g}")
        return " and ".join(ends) or "any"


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: dict[str, Column]
    # Pairs of columns of which the first may not exceed the second.
    ordered: tuple[tuple[str, str], ...] = ()
    # Whether it also takes `<id>.<column>` columns.
    series: bool = False

    @property
    def kind(self) -> str:
        return self.name.removesuffix("s")


def _name(name: str, meaning: str) -> Column:
    return Column(name, "", meaning, "name", required=True, varies=False)


def _maximum(name: str, unit: str, meaning: str) -> Column:
    return Column(name, unit, meaning, default=inf, open_high=False)


def _signed(name: str, unit: str, meaning: str, **more: Any) -> Column:
    return Column(name, unit, meaning, low=-inf, open_low=True, **more)


def _initial(name: str, unit: str, meaning: str) -> Column:
    return Column(name, unit, meaning, required=True, varies=False)


def _table(name: str, meaning: str, *columns: Column, **more: Any) -> Table:
    note = Column("note", "", "Your own remark; the model ignores it", "note", varies=False)
    return Table(name, meaning, {column.name: column for column in (*columns, note)}, **more)


def _nodes(name: str, meaning: str, *columns: Column, **more: Any) -> Table:
    x = _signed("x", "", "Position in drawings, left to right", default=nan, varies=False)
    y = replace(x, name="y", meaning="Position in drawings, bottom to top")
    return _table(name, meaning, _ID, *columns, x, y, **more)


_ID = _name("id", "Name, unique over all nodes and pipes")
_YEAR = Column(
    "year", "", "Year, which sets the discount", "integer", True, high=9999, open_high=False
)
_SEASON = _name("season", "Name of the period within its year")
_SALINITY_INITIAL = _initial("salinity_initial", "mg/L", "Salinity before the first period")
_SALINITY = (
    Column("salinity_min", "mg/L", "Lowest salinity allowed"),
    _maximum("salinity_max", "mg/L", "Highest salinity allowed"),
)
SUPPLY_COLUMNS = (
    Column("flow_min", "MCM", "Least supply in a period"),
    _maximum("flow_max", "MCM", "Most supply in a period"),
    replace(_maximum("total_max", "MCM", "Most supply over the whole horizon"), varies=False),
    _signed("unit_cost", "$/m³", "Cost of the water supplied"),
    Column("running_min", "MCM", "Least supply in a period in which it runs at all"),
    Column("running_cost", "M$", "Cost of each period in which it runs"),
)
_FLOW_ORDER = ("flow_min", "flow_max")
_SALINITY_ORDER = ("salinity_min", "salinity_max")

_TABLES = (
    _nodes(
        "sources",
        "Supplies of a given salinity, such as a river intake or an import.",
        Column("salinity", "mg/L", "Salinity of its water", required=True),
        *SUPPLY_COLUMNS,
        ordered=(_FLOW_ORDER,),
    ),
    _nodes(
        "aquifers",
        "Groundwater stores, whose level and salinity carry over between periods.",
        replace(_initial("storativity_area", "MCM/m", "Water per metre of level"), open_low=True),
        _signed("level_initial", "m", "Level before the first period", required=True, varies=False),
        _SALINITY_INITIAL,
        _signed("level_bottom", "m", "Level at which it is empty", varies=False),
        _signed("level_min", "m", "Lowest level at a period's end", default="level_bottom"),
        _signed("level_max", "m", "Highest level at a period's end", default=inf, open_high=False),
        _signed("level_final_min", "m", "Lowest level at the very end", default=nan, varies=False),
        Column("recharge", "MCM", "Water that seeps in during a period"),
        Column("recharge_salinity", "mg/L", "Salinity of the recharge"),
        _signed("levy_base", "$/m³", "Pumping levy at level 0"),
        _signed("levy_slope", "$/m³/m", "Change of the levy with the level at a period's end"),
        *_SALINITY,
        *SUPPLY_COLUMNS,
        ordered=(
            ("level_bottom", "level_initial"),
            ("level_bottom", "level_min"),
            ("level_min", "level_max"),
            ("level_final_min", "level_max"),
            _SALINITY_ORDER,
            _FLOW_ORDER,
        ),
    ),
    _nodes(
        "plants",
        "Desalination plants. The plan chooses the share of salt that each removes.",
        Column("feed_salinity", "mg/L", "Salinity before treatment", required=True, open_low=True),
        Column("removal_min", "fraction", "Least share of salt removed", required=True, high=1),
        Column("removal_max", "fraction", "Most share of salt removed", required=True, high=1),
        Column("quality_cost", "$/m³", "Cost of treatment to a salinity of 1 mg/L"),
        Column("quality_exponent", "", "How fast that cost falls as salinity rises", default=1.0),
        *SUPPLY_COLUMNS,
        ordered=(("removal_min", "removal_max"), _FLOW_ORDER),
    ),
    _nodes(
        "reservoirs",
        "Surface stores, which pipes may fill and drain. The plan chooses their spill.",
        _initial("volume_initial", "MCM", "Volume before the first period"),
        replace(_maximum("volume_max", "MCM", "Largest volume at a period's end"), required=True),
        _SALINITY_INITIAL,
        Column("volume_min", "MCM", "Least volume at a period's end"),
        Column(
            "volume_final_min", "MCM", "Least volume at the very end", default=nan, varies=False
        ),
        Column("inflow", "MCM", "Natural inflow in a period"),
        Column("inflow_salinity", "mg/L", "Salinity of the inflow"),
        Column("evaporation", "MCM", "Water lost in a period; it takes no salt"),
        _maximum("spill_max", "MCM", "Most spill in a period"),
        *_SALINITY,
        ordered=(("volume_min", "volume_max"), ("volume_final_min", "volume_max"), _SALINITY_ORDER),
    ),
    _nodes("junctions", "Points where pipes meet and mix.", *_SALINITY, ordered=(_SALINITY_ORDER,)),
    _nodes(
        "zones",
        "Consumers. A zone mixes what arrives, takes its demand and may pass the rest on.",
        Column("demand", "MCM", "Water wanted in a period", required=True),
        Column("shortage_cost", "$/m³", "Cost of unmet demand; blank: meet it all", default=nan),
        *_SALINITY,
        ordered=(_SALINITY_ORDER,),
    ),
    _table(
        "pipes",
        "One-way links. They may run in parallel and form loops, but never enter a supply.",
        _ID,
        _name("from", "Id of the node that the water leaves"),
        _name("to", "Id of the node that the water reaches"),
        Column("flow_min", "MCM", "Least flow in a period"),
        _maximum("flow_max", "MCM", "Most flow in a period"),
        _signed("unit_cost", "$/m³", "Cost of the water that enters"),
        Column("friction_cost", "M$/MCM^2.852", "Factor w of the cost w × flow^2.852"),
        Column("loss", "fraction", "Share of the flow that never arrives", high=1),
        ordered=(_FLOW_ORDER,),
    ),
    _table(
        "periods",
        "One row a period, in time order. Without rows there is one period.",
        _YEAR,
        _SEASON,
        series=True,
    ),
    _table(
        "scenarios",
        "Other futures: values that replace the case's own in the periods listed.",
        _name("scenario", "Name of the scenario"),
        _YEAR,
        _SEASON,
        series=True,
    ),
    _table(
        "settings",
        "Settings of the whole case, one a row.",
        _name("key", "Name of the setting"),
        Column("value", "", "Its value", "note", required=True, varies=False),
    ),
)
TABLES = {table.name: table for table in _TABLES}
SUPPLY_TABLES = ("sources", "aquifers", "plants")
NODE_TABLES = (*SUPPLY_TABLES, "reservoirs", "junctions", "zones")
ID_TABLES = (*NODE_TABLES, "pipes")

_SETTINGS = (
    Column("name", "", "Title of the case in results", "note"),
    Column("discount_rate", "fraction", "Yearly discount rate", low=-0.5, high=1),
    Column("volume_unit", "", "Unit of all volumes, such as m3, ML, AF, TAF or MG", "name"),
    Column("money_unit", "", "Unit of all costs, such as £ or k€", "name"),
    Column("format", "", "Version of the case format", "integer", default=FORMAT, low=1),
    Column("encoding", "", "Code page of CSV files that are not Unicode, such as cp1255", "name"),
)
SETTINGS = {column.name: column for column in _SETTINGS}
