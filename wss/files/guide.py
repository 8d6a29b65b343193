"""The schema in words, for templates and for the manual."""

from __future__ import annotations

import math
from collections.abc import Iterable

import pandas as pd

from wss.case.schema import ID_TABLES, SETTINGS, TABLES, Column

SERIES = (
    "<id>.<column>, such as town.demand: that column's value in each row's period. "
    "Add as many as you need."
)
TWINS = (
    "Each column with the word `salinity` has a twin for each constituent, such as `boron`, "
    "`boron_max` or `feed_boron`. Plants also take a fixed `boron_removal` (0)."
)


def describe(column: Column) -> dict[str, str]:
    if column.required:
        default = "required"
    elif column.choices:
        default = column.choices[0]
    elif column.type == "flag":
        default = "yes" if column.default else "no"
    elif column.all_or_none:
        default = f"{'1' if column.is_text else '0'}, if all are"
    elif column.is_text or column.default != column.default:
        default = "none"
    elif isinstance(column.default, str):
        default = column.default
    else:
        default = "no limit" if math.isinf(column.default) else f"{column.default:g}"
    words = ("yes", "no") if column.type == "flag" else column.choices
    return {
        "column": column.name,
        "unit": column.unit,
        "if blank": default,
        "values": ", ".join(words) or ("text" if column.is_text else column.range),
        "meaning": column.meaning,
    }


def comment(column: Column) -> str:
    unit = f" ({column.unit})" if column.unit else ""
    blank = "Required." if column.required else f"If blank: {describe(column)['if blank']}."
    return f"{column.meaning}{unit}. {blank}"


def guide_table() -> pd.DataFrame:
    rows = []
    for name, table in TABLES.items():
        rows.append({"table": name, "meaning": table.meaning})
        columns = SETTINGS if name == "settings" else table.columns
        rows += [{"table": name} | describe(column) for column in columns.values()]
        if name == "constituents":
            rows.append({"table": name, "meaning": TWINS})
        if table.series:
            rows.append({"table": name, "column": "<id>.<column>", "meaning": SERIES})
    return pd.DataFrame(rows, columns=["table", "column", "unit", "if blank", "values", "meaning"])


def _markdown(rows: Iterable[dict[str, str]]) -> str:
    rows = list(rows)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def guide_markdown() -> str:
    """A section for each table."""
    parts = [
        "Every table also takes `note`, your own remark. Node tables take `x` and `y`, "
        "their position in drawings."
    ]
    for name, table in TABLES.items():
        columns = (SETTINGS if name == "settings" else table.columns).values()
        rows = []
        for column in columns:
            if column.name not in ("note", "x", "y"):
                row = describe(column) | {"column": f"`{column.name}`"}
                if name in ID_TABLES and not column.is_text and not column.varies:
                    row["meaning"] += " (cannot vary by period)"
                rows.append(row)
        meaning = table.meaning
        if name == "settings":
            meaning += " Its columns are `key` and `value`."
            rows = [{"key": row.pop("column")} | row for row in rows]
        elif name == "constituents":
            meaning += f" {TWINS}"
        elif table.series:
            meaning += " It takes any number of `<id>.<column>` columns, such as `town.demand`."
        parts += [f"### {name}", meaning, _markdown(rows)]
    return "\n\n".join(parts) + "\n"
