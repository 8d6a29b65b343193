"""The `--appraise` option of `solve` and `report`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from wss.cli import common, display

if TYPE_CHECKING:
    import pandas as pd

    from wss import Case, Plan

AppraiseOption = Annotated[
    bool,
    typer.Option(
        "--appraise",
        help="Solve again for each project, left out or forced in. Limits hold for each solve.",
    ),
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Processes for --appraise (one for each processor).")
]


def validate(case: Case, appraise: bool, **its_options: Any) -> None:
    """Refuse now what would otherwise fail after the search."""
    if appraise:
        from wss.studies.appraisal import validate_appraisal

        validate_appraisal(case, its_options.get("workers"))
    for name, value in () if appraise else its_options.items():
        if value is not None:
            raise ValueError(f"--{name.replace('_', '-')} needs --appraise")


def appraisal_of(plan: Plan, **options: Any) -> pd.DataFrame | None:
    """Appraise the projects, and show the table."""
    from wss.studies.appraisal import appraise

    if not plan.feasible:
        common.say("The projects are not appraised, because the plan is infeasible.")
        return None
    with display.progress_bar("Solving again for each project. Ctrl-C keeps what is finished."):
        table = appraise(plan, **options)
    rows = (
        (id, change, status, display.amount(round(extra, 10)) if extra == extra else "")
        for id, change, status, extra in table[["id", "change", "status", "extra_cost"]].to_numpy()
    )
    header = "project", "if it is", "the plan is", f"extra cost, {plan.case.money_unit}"
    common.show_table(header, rows, left=3)
    return table
