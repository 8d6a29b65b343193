"""`wss tradeoff`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wss.cli import common, display
from wss.cli.scenarios import INTERRUPTED

if TYPE_CHECKING:
    from wss.studies.tradeoffs import Tradeoff

_HEADINGS = {
    "salinity": ("Cost against delivered salinity", "mean salinity ({salinity})"),
    "storage": ("Cost against water left in storage", "storage ({volume})"),
}


def tradeoff(
    case: common.CaseArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("tradeoff"),
    points: Annotated[int, typer.Option(metavar="N", help="The most points on a curve.")] = 9,
    seed: common.SeedOption = 0,
    evaluations: Annotated[
        int | None, typer.Option(metavar="N", help="Evaluations for each point.")
    ] = None,
    time_limit: common.TimeLimitOption = None,
) -> None:
    """Draw cost against delivered salinity, and against the water left in storage."""
    import wss
    from wss.cli.outputs import Clock
    from wss.options import validate_options
    from wss.studies.tradeoffs import check_tradeoff_folder

    validate_options("hybrid", seed, evaluations, time_limit)
    loaded = common.load_case(case)
    check_tradeoff_folder(loaded, out)
    if time_limit is not None:
        # Writing the points takes about as long as pricing and writing one plan.
        time_limit = Clock(loaded, time_limit).for_search()
    with display.progress_bar("Finding the least-cost plan") as show:
        study = wss.tradeoff(
            loaded,
            points=points,
            seed=seed,
            evaluations=evaluations,
            time_limit=time_limit,
            progress=lambda curve, found: show(
                description=f"Tracing {curve}: {found} of {points} points. Ctrl-C keeps them."
            ),
        )
    study.write(out)
    _show(study)
    common.say(f"Results are in {out}; open {out / 'report.html'}")
    if study.interrupted:
        raise typer.Exit(INTERRUPTED)
    if not study.least_cost.feasible:
        raise typer.Exit(common.INFEASIBLE)


def _show(study: "Tradeoff") -> None:
    case = study.least_cost.case
    units = {"money": case.money_unit, "volume": case.volume_unit}
    units["salinity"] = case.unit("zones", "salinity_max")
    for curve, points in study.table.groupby("curve"):
        title, measure = _HEADINGS[curve]
        common.say(title, "bold")
        rows = (
            (
                row.plan,
                display.amount(getattr(row, curve), 2),
                display.amount(row.cost),
                display.amount(row.shortage, 2),
            )
            for row in points.itertuples()
        )
        header = "plan", measure, "cost ({money})", "shortage ({volume})"
        common.show_table([text.format(**units) for text in header], rows)
    if not study.least_cost.feasible:
        display.show_plan(study.least_cost)
        display.show_violations(study.least_cost)
    for note in study.notes:
        common.say(note)
