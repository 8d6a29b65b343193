"""`wss prices`."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wss.cli import common, display
from wss.words import counted

if TYPE_CHECKING:
    import pandas as pd

    from wss.analysis.pricing.prices import Prices
    from wss.plan import Plan

_MOST_ROWS = 10


def prices(
    case: common.CaseArgument,
    plan: Annotated[Path, typer.Option(metavar="DIR", help="The plan.")] = Path("results"),
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write nodes.csv and limits.csv here.")
    ] = None,
    time_limit: common.TimeLimitOption = None,
) -> None:
    """Show what water costs at the margin, and which limits cost the most."""
    import wss
    from wss.options import validate_options
    from wss.results import check_destination

    validate_options(time_limit=time_limit)
    loaded = common.load_case(case)
    if out is not None:
        check_destination(loaded, out)
    priced = wss.read_plan(loaded, plan)
    seconds = time_limit and time_limit - (time.monotonic() - common.STARTED)
    result = wss.prices(priced, time_limit=seconds)
    # A blank price with a note is an answer too: no more water can be had there.
    known = result.nodes["price"].count() or result.nodes["price_note"].ne("").any()
    if known:
        _show_zones(result, loaded.price_unit)
        _show_limits(result, loaded.money_unit)
    for note in result.notes:
        common.say(note)
    if out is not None and known:
        _write(priced, result, out, plan)
        common.say(f"Prices are in {out / 'nodes.csv'}, and limits in {out / 'limits.csv'}")
    if not priced.feasible:
        display.show_violations(priced)
        raise typer.Exit(common.INFEASIBLE)


def same_folder(out: Path, plan: Path | None) -> bool:
    return plan is not None and out.expanduser().resolve() == plan.expanduser().resolve()


def price_tables(result: "Prices") -> dict[str, "pd.DataFrame"]:
    tables = {"nodes": result.nodes, "limits": result.limits}
    return (
        tables if result.rules is None or result.rules.empty else tables | {"rules": result.rules}
    )


def _write(plan: "Plan", result: "Prices", out: Path, source: Path) -> None:
    from wss.files import table_bytes, write_files
    from wss.results import read_summary, write_results
    from wss.results.writing import json_bytes

    tables, notes = price_tables(result), {"price_notes": result.notes}
    if not same_folder(out, source):
        write_results(plan, out, tables=tables, summary=notes)
        return
    # The plan's record and its report still hold.
    files = {f"{name}.csv": table_bytes(table) for name, table in tables.items()}
    if (out.expanduser() / "summary.json").is_file():
        files["summary.json"] = json_bytes((read_summary(out) or {}) | notes)
    write_files(out.expanduser(), files)


def _show_zones(result: "Prices", unit: str) -> None:
    zones = result.nodes[result.nodes["kind"].isin(("zone", "outlet"))]
    # Where no more water can be had, the zone is dearer than any with a price.
    price = zones["price"].mask(zones["price_note"].str.startswith("no more"), math.inf).dropna()
    ranges = price.groupby(zones["id"], sort=False).agg(["min", "max", "idxmax"])
    ranges = ranges.sort_values("max", ascending=False, kind="stable")
    common.say(f"The cost of one more {unit.rpartition('/')[2]}, in undiscounted {unit}:", "bold")
    rows = (
        (name, "{} {}".format(*zones.loc[peak, ["year", "season"]]), _price(high), _price(low))
        for name, low, high, peak in ranges.head(_MOST_ROWS).itertuples()
    )
    common.show_table(("zone", "dearest in", "highest", "lowest"), rows, left=2)
    display.show_rest(len(ranges) - _MOST_ROWS, "--out lists in nodes.csv")
    _show_degenerate(zones["price_note"], "zone price", "price_note in nodes.csv")


def _price(value: float) -> str:
    return display.amount(value) if math.isfinite(value) else "none to be had"


def _show_limits(result: "Prices", unit: str) -> None:
    limits = result.limits[result.limits["saving"] > 0]
    if limits.empty:
        common.say("Relaxing any one limit a little would save nothing.")
    else:
        common.say(f"What relaxing a limit would save, in discounted {unit}:", "bold")
        rows = (
            (
                *(row.id, row.limit, f"{row.year} {row.season}", f"{row.bound:.6g} {row.unit}"),
                *(f"{row.saving:.4g}", f"{row.saving_per_percent:.4g}"),
            )
            for row in limits.head(_MOST_ROWS).itertuples()
        )
        common.show_table(("id", "limit", "period", "bound", "by a unit", "by 1 %"), rows, left=3)
        display.show_rest(len(limits) - _MOST_ROWS, "--out lists in limits.csv")
    _show_degenerate(result.limits["note"], "binding limit", "note in limits.csv")


def _show_degenerate(notes: "pd.Series", noun: str, where: str) -> None:
    if count := int(notes.str.contains("degenerate").sum()):
        common.say(f"  Degenerate: {count:,} of {counted(len(notes), noun)}; see {where}.")
