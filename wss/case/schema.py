"""Every table and column of a case. The reader, checks, templates and manual follow from it."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from math import inf, nan
from typing import Any

from wss.case.columns import SALINITY, Column, Table

#: Files are marked with the oldest format that holds them.
FORMAT, NEWEST_FORMAT = 1, 2
MAX_ROWS = 1_000_000
MAX_PERIODS = 200_000
# Periods × (nodes + pipes), which is the size of the model's arrays.
MAX_ENTRIES = 10_000_000
# Solvers read larger numbers as infinite, and their powers overflow.
MAX_NUMBER = 1e15
MAX_CONSTITUENTS = 100
MAX_NAME = 250
MAX_NOTE = 30_000


def _name(name: str, meaning: str) -> Column:
    return Column(name, "", meaning, "name", required=True, varies=False)


def _maximum(name: str, unit: str, meaning: str) -> Column:
    return Column(name, unit, meaning, default=inf, open_high=False)


def _signed(name: str, unit: str, meaning: str, **more: Any) -> Column:
    return Column(name, unit, meaning, low=-inf, open_low=True, **more)


def _initial(name: str, unit: str, meaning: str) -> Column:
    return Column(name, unit, meaning, required=True, varies=False)


def _amount(column: Column) -> Column:
    return replace(column, accrues=True)


def _net(name: str, meaning: str) -> Column:
    return _signed(name, "MCM", meaning, accrues=True, negative_since=2)


def _quality(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "mg/L", meaning, all_or_none=True, **more)


def _share(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "fraction", meaning, high=1, open_high=False, since=2, **more)


def _years(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "", meaning, "integer", varies=False, **more)


def _flag(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "", meaning, "flag", high=1, open_high=False, varies=False, since=2, **more)


def _table(name: str, meaning: str, *columns: Column, **more: Any) -> Table:
    note = Column("note", "", "Your own remark; the model ignores it", "note", varies=False)
    return Table(name, meaning, {column.name: column for column in (*columns, note)}, **more)


def _nodes(name: str, meaning: str, *columns: Column, **more: Any) -> Table:
    x = _signed("x", "", "Position in drawings, left to right", default=nan, varies=False)
    y = replace(x, name="y", meaning="Position in drawings, bottom to top")
    return _table(name, meaning, _ID, *columns, x, y, **more)


_ID = _name("id", "Name, unique over all nodes and pipes")
_YEAR = Column(
    "year",
    "",
    "Year, which sets the discount; 2030/31 is 2030",
    "integer",
    True,
    high=9999,
    open_high=False,
)
_WHEN = (
    _YEAR,
    Column("season", "", "Name of the period within its year", "name", all_or_none=True),
    Column("month", "", "Month, by name or number, in place of season", "name", since=2),
    Column("day", "", "Day of that month", "integer", default=nan, low=1, high=32, since=2),
    Column("date", "", "Day on which it starts, in place of all the above", "name", since=2),
)
_SALINITY_INITIAL = _quality("salinity_initial", "Salinity before the first period", varies=False)
_SALINITY = (
    Column("salinity_min", "mg/L", "Lowest salinity allowed"),
    _maximum("salinity_max", "mg/L", "Highest salinity allowed"),
)
SUPPLY_COLUMNS = (
    Column("flow_min", "MCM", "Least supply in a period", accrues=True),
    _amount(_maximum("flow_max", "MCM", "Most supply in a period")),
    replace(_maximum("total_max", "MCM", "Most supply over the whole horizon"), varies=False),
    _signed("unit_cost", "$/m³", "Cost of the water supplied"),
    Column("running_min", "MCM", "Least supply in a period in which it runs at all", accrues=True),
    Column("running_cost", "M$", "Cost of each period in which it runs", accrues=True),
)
_REMOVAL = _share("salinity_removal", "Share of the salinity that it removes")
_FLOW_ORDER = ("flow_min", "flow_max")
_SALINITY_ORDER = ("salinity_min", "salinity_max")

SUPPLY_TABLES = ("sources", "aquifers", "plants", "treatments")
NODE_TABLES = (*SUPPLY_TABLES, "reservoirs", "junctions", "zones", "outlets")
ID_TABLES = (*NODE_TABLES, "pipes", "rules", "projects")
#: The limit that a project raises, in each table that has one.
CAPACITIES = dict.fromkeys((*SUPPLY_TABLES, "pipes"), "flow_max") | {"reservoirs": "volume_max"}
#: What a rule may sum, and the tables that have it.
QUANTITIES = {
    "flow": ("pipes",),
    "supply": SUPPLY_TABLES,
    "delivered": ("zones", "outlets"),
    "shortage": ("zones",),
    "level": ("aquifers",),
    "volume": ("reservoirs",),
    "spill": ("aquifers", "reservoirs"),
    "units": ("projects",),
}

_TABLES = (
    _nodes(
        "sources",
        "Supplies of a given salinity, such as a river intake or an import.",
        _quality("salinity", "Salinity of its water"),
        *SUPPLY_COLUMNS,
        ordered=(_FLOW_ORDER,),
    ),
    _nodes(
        "aquifers",
        "Groundwater stores, whose level and salinity carry over. Pipes may fill them.",
        replace(_initial("storativity_area", "MCM/m", "Water per metre of level"), open_low=True),
        _signed("level_initial", "m", "Level before the first period", required=True, varies=False),
        _SALINITY_INITIAL,
        _signed("level_bottom", "m", "Level at which it is empty", varies=False),
        _signed("level_min", "m", "Lowest level at a period's end", default="level_bottom"),
        _signed("level_max", "m", "Highest level at a period's end", default=inf, open_high=False),
        _signed("level_final_min", "m", "Lowest level at the very end", default=nan, varies=False),
        _net("recharge", "Water that seeps in during a period, or out if negative"),
        Column("recharge_salinity", "mg/L", "Salinity of the recharge"),
        Column(
            "spill_max", "MCM", "Most spill in a period", open_high=False, accrues=True, since=2
        ),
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
        _quality("feed_salinity", "Salinity before treatment", open_low=True),
        Column("removal_min", "fraction", "Least share of salt removed", required=True, high=1),
        Column("removal_max", "fraction", "Most share of salt removed", required=True, high=1),
        Column("quality_cost", "$/m³", "Cost of treatment to a salinity of 1 mg/L"),
        Column("quality_exponent", "", "How fast that cost falls as salinity rises", default=1.0),
        *SUPPLY_COLUMNS,
        ordered=(("removal_min", "removal_max"), _FLOW_ORDER),
    ),
    _nodes(
        "treatments",
        "Works that mix what arrives and pass on a share of it, cleaner. That is their supply.",
        _share("recovery", "Share of the arrivals that it passes on", default=1.0, open_low=True),
        _REMOVAL,
        *SUPPLY_COLUMNS,
        ordered=(_FLOW_ORDER,),
        since=2,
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
        _net("inflow", "Natural inflow in a period; a negative one counts as evaporation"),
        Column("inflow_salinity", "mg/L", "Salinity of the inflow"),
        Column("evaporation", "MCM", "Water lost in a period; it takes no salt", accrues=True),
        _share("evaporation_rate", "Share of a period's first volume that evaporates too"),
        _amount(_maximum("spill_max", "MCM", "Most spill in a period")),
        *_SALINITY,
        ordered=(("volume_min", "volume_max"), ("volume_final_min", "volume_max"), _SALINITY_ORDER),
    ),
    _nodes("junctions", "Points where pipes meet and mix.", *_SALINITY, ordered=(_SALINITY_ORDER,)),
    _nodes(
        "zones",
        "Consumers. A zone mixes what arrives, takes its demand and may pass the rest on.",
        Column("demand", "MCM", "Water wanted in a period", required=True, accrues=True),
        Column("shortage_cost", "$/m³", "Cost of unmet demand; blank: meet it all", default=nan),
        *_SALINITY,
        Column("return_to", "", "Id of the node that its used water reaches", "name", since=2),
        _share("return_fraction", "Share of what it takes that returns, in the same period"),
        Column("salinity_added", "mg/L", "Salinity that use adds to the returned water", since=2),
        ordered=(_SALINITY_ORDER,),
    ),
    _nodes(
        "outlets",
        "Ends of the system, such as the sea or a buyer. They take whatever arrives.",
        Column("flow_min", "MCM", "Least that arrives in a period", accrues=True),
        _amount(_maximum("flow_max", "MCM", "Most that arrives in a period")),
        _signed("unit_cost", "$/m³", "Cost of the water that arrives; negative for an income"),
        *_SALINITY,
        ordered=(_FLOW_ORDER, _SALINITY_ORDER),
        since=2,
    ),
    _table(
        "pipes",
        "Links, also in parallel or in loops. None enters a source or plant, or leaves an outlet.",
        _ID,
        _name("from", "Id of the node that the water leaves"),
        _name("to", "Id of the node that the water reaches"),
        Column("flow_min", "MCM", "Least flow in a period", accrues=True),
        _amount(_maximum("flow_max", "MCM", "Most flow in a period")),
        _signed("unit_cost", "$/m³", "Cost of the water that enters"),
        Column("friction_cost", "M$/MCM^2.852", "Factor w of the cost w × flow^2.852"),
        _signed(
            "loss",
            "fraction",
            "Share that never arrives; negative for a gain",
            high=1,
            negative_since=2,
        ),
        _flag("two_way", "Whether it may run either way; a flow back is negative"),
        ordered=(_FLOW_ORDER,),
    ),
    _table(
        "rules",
        "Limits on sums. Rows with one id are one sum; the first holds `over` and what follows.",
        _name("id", "Name of the rule, unlike that of any node or pipe"),
        _name("of", "Id of a node, pipe or project"),
        replace(_name("quantity", "What is summed"), choices=tuple(QUANTITIES)),
        _signed("weight", "", "Factor of this row's quantity", default=1.0, varies=False),
        Column("over", "", "What each sum spans", "name", choices=("period", "year", "horizon")),
        Column("min", "MCM", "Least sum (m, for levels)", default=-inf, low=-inf, accrues=True),
        _signed("max", "MCM", "Largest sum", default=inf, open_high=False, accrues=True),
        Column(
            "below_cost", "$/m³", "Price of each unit below min; blank: none may be", default=nan
        ),
        Column(
            "above_cost", "$/m³", "Price of each unit above max; blank: none may be", default=nan
        ),
        ordered=(("min", "max"),),
        since=2,
    ),
    _table(
        "projects",
        "What may be built. Each unit adds to a flow_max, or to a reservoir's volume_max.",
        _name("id", "Name of the project, unlike that of any node, pipe or rule"),
        _name("of", "Id of the pipe, supply, treatment or reservoir that it enlarges"),
        Column("size", "MCM", "What a unit adds to that limit", required=True, accrues=True),
        Column("capital_cost", "M$", "Cost of a unit, paid in the year it starts", varies=False),
        Column("fixed_cost", "M$", "Cost of a unit in each year of its service", varies=False),
        Column("units_max", "", "Most units, over all years", default=1.0, varies=False),
        _flag("whole", "Whether only whole units can be built", default=1.0),
        _years("year_min", "First year in which a unit may start", default=-inf),
        _years("year_max", "Last year in which a unit may start", default=inf),
        _years("lead_years", "Years from a unit's start to its service"),
        _years("life_years", "Years for which a unit serves", default=inf, low=1, open_high=False),
        ordered=(("year_min", "year_max"),),
        since=2,
    ),
    _table(
        "constituents",
        "What the water carries beside salinity, such as boron or nitrate.",
        _name("name", "Its name, which stands for `salinity` in its own columns"),
        Column("unit", "", "Unit of its concentrations: mg/L if blank", "name"),
        since=2,
    ),
    _table(
        "periods",
        "One row a period, in time order. Without rows there is one period.",
        *_WHEN,
        Column(
            "days",
            "days",
            "Its length, by which rates are multiplied",
            default=nan,
            open_low=True,
            since=2,
        ),
        series=True,
    ),
    _table(
        "scenarios",
        "Other futures: values that replace the case's own in the periods listed.",
        _name("scenario", "Name of the scenario"),
        _share("probability", "Its chance, on any of its rows; equal if blank", default=nan),
        *_WHEN,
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

_SETTINGS = (
    Column("name", "", "Title of the case in results", "note"),
    Column("discount_rate", "fraction", "Yearly discount rate", low=-0.5, high=1),
    Column(
        "volume_unit", "", "Unit of volumes: MCM if blank, or m3, ML, AF, TAF, MG", "name", since=2
    ),
    Column("money_unit", "", "Unit of costs: M$ if blank, or any text, such as £", "name", since=2),
    Column("date_order", "", "How to read 01/02/2030: dmy or mdy", "name", since=2),
    Column("format", "", "Version of the case format", "integer", default=FORMAT, low=1),
    Column("encoding", "", "Code page of CSV files that are not Unicode, such as cp1255", "name"),
)
SETTINGS = {column.name: column for column in _SETTINGS}


def _twin(column: Column, constituent: str) -> Column:
    name = column.name.replace(SALINITY, constituent)
    return replace(column, name=name, constituent=constituent, open_low=False, since=2)


def _with_twins(table: Table, constituents: tuple[str, ...]) -> Table:
    originals = [column for name, column in table.columns.items() if SALINITY in name]
    # The plan chooses a plant's removal of salt, but that of all else is fixed.
    originals += [_REMOVAL] if table.name == "plants" else []
    twins = [_twin(column, constituent) for constituent in constituents for column in originals]
    limited = constituents if _SALINITY_ORDER in table.ordered else ()
    return replace(
        table,
        columns=table.columns | {t.name: t for t in twins if t.name not in table.columns},
        ordered=(*table.ordered, *((f"{name}_min", f"{name}_max") for name in limited)),
        constituents=constituents,
    )


@lru_cache(maxsize=32)
def tables_with(constituents: tuple[str, ...]) -> dict[str, Table]:
    """The tables of a case that has these constituents beside salinity."""
    return {name: _with_twins(table, constituents) for name, table in TABLES.items()}


def twin_names(constituent: str) -> list[str]:
    names = dict.fromkeys(name for table in _TABLES for name in table.columns if SALINITY in name)
    return [name.replace(SALINITY, constituent) for name in names]
