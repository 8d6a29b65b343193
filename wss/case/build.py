"""From sheets to checked tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from wss.case import checks, schema, timeline
from wss.case.cautions import warn_of_oddities
from wss.case.constituents import declared
from wss.case.converting import convert
from wss.case.problems import Problem, Problems
from wss.case.schema import ID_TABLES, TABLES
from wss.case.sheet import Sheet
from wss.case.tables import Ids, Parsed, parse, settings_of
from wss.case.units import Units


def build(
    given: Mapping[str, Sheet], problems: Problems, unread: Collection[str] = ()
) -> dict[str, Parsed]:
    """Raises CaseError with every mistake, including those already in `problems`.

    Warnings are added to `problems.warnings`.
    `unread` names tables whose files could not be read. What refers to them is not blamed.
    """
    sheets = {name: given.get(name) or Sheet(name, [], [], []) for name in TABLES}
    tables = {"settings": parse(TABLES["settings"], sheets["settings"], problems, Units())}
    settings = settings_of(tables["settings"])
    _refuse_newer_format(tables["settings"], problems)
    _refuse_oversize(sheets)
    tables["constituents"] = parse(
        TABLES["constituents"], sheets["constituents"], problems, Units()
    )
    concentrations = declared(tables["constituents"], problems)
    units = Units.of_settings(settings, concentrations)
    schemas = schema.tables_with(tuple(concentrations)[1:])
    tables |= {name: parse(schemas[name], sheets[name], problems, units) for name in ID_TABLES}
    ids = Ids(tables)
    nameless = [name for name in ID_TABLES if tables[name].rows and "id" not in tables[name].given]
    whole = not nameless and not any(name in unread for name in ID_TABLES)
    for name in ("periods", "scenarios"):
        found = Problems()
        tables[name] = parse(schemas[name], sheets[name], found, units, ids)
        problems += [p for p in found if whole or not p.mend.startswith("no node or pipe")]
        timeline.label(tables[name], settings.get("date_order"), problems)
    timeline.match_scenarios(tables["scenarios"], tables["periods"])
    convert(tables, ids, units, problems)
    checks.check_all(tables, ids, problems, whole, "periods" not in unread)
    problems.raise_any()
    warn_of_oddities(tables, ids, problems)
    return {name: tables[name].settled() for name in TABLES}


def _refuse_newer_format(settings: Parsed, problems: Problems) -> None:
    """It is told first, as it may be the cause of all other problems."""
    number = settings_of(settings).get("format", "1")
    if float(number) > schema.NEWEST_FORMAT:
        row = settings.rows[settings.text["value"].index(number)]
        mend = (
            f"the case has a newer format than {schema.NEWEST_FORMAT}; upgrade wss-smbo to read it"
        )
        problems.insert(0, Problem(settings.file, row, "value", number, mend))


def _refuse_oversize(sheets: dict[str, Sheet]) -> None:
    problems = Problems()
    for name, sheet in sheets.items():
        limit = schema.MAX_PERIODS if name == "periods" else schema.MAX_ROWS
        if len(sheet.rows) > limit:
            mend = f"it has {len(sheet.rows):,} rows, and the limit is {limit:,} {name}"
            problems.add(sheet.file, None, None, None, f"{mend}; use fewer")
    periods = len(sheets["periods"].rows)
    count = sum(len(sheets[name].rows) for name in ID_TABLES)
    if not problems and periods * count > schema.MAX_ENTRIES:
        mend = f"{periods:,} periods × {count:,} nodes, pipes and rules is over the limit"
        mend += f" of {schema.MAX_ENTRIES:,}; use fewer periods"
        problems.add(sheets["periods"].file, None, None, None, mend)
    problems.raise_any()
