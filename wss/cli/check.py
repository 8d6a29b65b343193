"""`wss check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wss.cli import common, display

if TYPE_CHECKING:
    from wss.checking import Check

_VERDICTS = {
    "agrees": ("The check agrees: Ipopt found no better plan. That is no global proof.", 0),
    "unconfirmed": ("The plan is feasible, but Ipopt reached no feasible plan to compare.", 0),
    "better plan": ("The check found a better plan.", common.DISAGREES),
    "different cost": ("The plan does not cost what its summary claims.", common.DISAGREES),
    "infeasible": ("The plan is infeasible, and Ipopt found no feasible one.", common.INFEASIBLE),
}


def check(
    case: common.CaseArgument,
    plan: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The plan. Without it, solve first.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write check.json and the best plan here.")
    ] = None,
    seed: common.SeedOption = 0,
    time_limit: common.TimeLimitOption = None,
) -> None:
    """Recompute a plan, and set it beside Ipopt's: from that plan, and independently."""
    import json

    import wss
    from wss.results import check_destination, read_summary

    loaded, claimed = wss.read_case(case), None
    if out is not None:
        check_destination(loaded, out)
    with display.live_progress("Checking") as progress:
        if plan is None:
            time_limit = time_limit and time_limit / 2
            checked = wss.solve(loaded, seed=seed, time_limit=time_limit, progress=progress)
        else:
            checked = wss.read_plan(loaded, plan)
            claimed = (read_summary(plan) or {}).get("cost")
        result = wss.check(checked, seed=seed, time_limit=time_limit, claimed_cost=claimed)
    if out is not None:
        record = json.dumps({"format": 1} | result.summary, indent=2).encode()
        wss.write_results(result.best, out, files={"check.json": record})
    _show(result)
    raise typer.Exit(_VERDICTS[result.verdict][1])


def _show(result: "Check") -> None:
    own = result.plan.cost
    rows = [] if result.claimed_cost is None else [("as claimed", result.claimed_cost, "")]
    for label, plan in (
        ("the plan, recomputed", result.plan),
        ("Ipopt from the plan", result.from_plan),
        (f"Ipopt, best of {common.counted(result.starts, 'start')}", result.independent),
    ):
        if plan is not None:
            rows.append((label, plan.cost, "yes" if plan.feasible else "no"))
    common.show_table(
        ("", "cost, M$", "gap to the plan", "feasible"),
        (
            (
                label,
                display.money(cost),
                f"{round(100 * (cost - own) / (abs(own) or 1), 4) + 0:+.4f} %",
                feasible,
            )
            for label, cost, feasible in rows
        ),
    )
    if not result.plan.feasible:
        display.show_violations(result.plan)
    for note in result.notes:
        common.say(note)
    common.say(_VERDICTS[result.verdict][0], "bold green" if result.agrees else "bold red")
