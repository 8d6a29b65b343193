"""Plans and running solves, as shown on the terminal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from wss.cli.common import console, counted, plain, say, show_table

if TYPE_CHECKING:
    from wss.plan import Improvement, Plan

_MOST_VIOLATIONS, _MOST_BUILDS, _LOG_SECONDS = 10, 20, 10
_STOPS = {
    "evaluations": "stopped at its evaluations",
    "time limit": "stopped at the time limit",
    "impossible": "stopped on finding the case impossible",
}


def amount(value: float, decimals: int = 4) -> str:
    """So many decimals, or for a small value as many significant digits."""
    if value == 0 or abs(value) >= 0.1 ** (decimals / 2) or not math.isfinite(value):
        return f"{value + 0:,.{decimals}f}"
    return f"{value:.{decimals + 1}g}"


def standing(cost: float | None, violation: float | None, unit: str) -> str:
    from wss.model.network import TOLERANCE

    if cost is None or violation is None:
        return "no plan"
    return f"{amount(cost)} {unit}" + (" (infeasible)" if violation > TOLERANCE else "")


@contextmanager
def live_progress(title: str, unit: str = "") -> Iterator[Callable[[Improvement], None]]:
    """The time, the best cost and the bound so far: beside a spinner, or now and then in a log."""
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    terminal, logged = console(stderr=True), 0.0
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=terminal, transient=True, disable=not terminal.is_terminal
    ) as progress:
        task = progress.add_task(title)

        def update(step: Improvement) -> None:
            nonlocal logged
            text = f"best {standing(step.cost, step.max_violation, unit)}, by {step.stage}"
            text += "" if step.bound is None else f", bound {amount(step.bound)}"
            progress.update(task, description=f"{text}. Ctrl-C keeps it.")
            if not terminal.is_terminal and step.seconds >= logged + _LOG_SECONDS:
                logged = step.seconds
                terminal.print(plain(f"{step.seconds:.0f} s: {text}"))

        yield update


def show_plan(plan: Plan) -> None:
    case, nodes = plan.case, plan.nodes
    total = f"{amount(plan.cost)} {case.money_unit} over {counted(len(case.periods), 'period')}"
    verdict = "Feasible" if plan.feasible else "Infeasible"
    say(f"{verdict} plan: {total}", "bold green" if plan.feasible else "bold red")
    # What is a rounding error beside the whole is none.
    least = 1e-9 * max(map(abs, plan.cost_breakdown.values()), default=0)
    rows = [
        (name, amount(cost * (abs(cost) > least)), case.money_unit)
        for name, cost in plan.cost_breakdown.items()
    ]
    delivered, short = nodes.loc[nodes["kind"] == "zone", ["delivered", "shortage"]].sum()
    rows += [("water delivered", amount(delivered, 2), case.volume_unit)] * bool(case.ids("zones"))
    if short > 1e-6 * delivered:
        rows.append(("demand not met", amount(short, 2), case.volume_unit))
    show_table(("", "", ""), rows)
    if case.ids("projects"):
        show_builds(plan)
    for warning in plan.warnings:
        say(warning, "yellow")


def show_builds(plan: Plan) -> None:
    builds = plan.builds
    say("It starts:" if len(builds) else "It builds nothing.")
    if len(builds):
        rows = (
            (str(year), id, f"{units:.6g}") for year, id, units in builds.to_numpy()[:_MOST_BUILDS]
        )
        show_table(("year", "project", "units"), rows, left=2)
    if len(builds) > _MOST_BUILDS:
        say(f"  and {len(builds) - _MOST_BUILDS:,} more, which builds.csv lists")


def show_violations(plan: Plan) -> None:
    broken = plan.violations
    say(f"It breaks {counted(len(broken), 'limit')}:")
    rows = (
        (
            row.id,
            row.limit,
            f"{row.year} {row.season}",
            f"{row.bound:.6g}",
            f"{row.value:.6g}",
            row.unit,
        )
        for row in broken.head(_MOST_VIOLATIONS).itertuples()
    )
    show_table(("id", "limit", "period", "bound", "plan", "unit"), rows, left=3)
    if len(broken) > _MOST_VIOLATIONS:
        say(f"  and {len(broken) - _MOST_VIOLATIONS:,} more, which --out lists in violations.csv")


def show_run(plan: Plan) -> None:
    run, unit = plan.run, plan.case.money_unit
    assert run is not None
    ending = _STOPS.get(run.stopped, run.stopped)
    effort = f"{counted(run.evaluations, 'evaluation')} in {run.seconds:.1f} s"
    say(f"{run.method}, seed {run.seed}: {effort}, {ending}.")
    if run.stopped == "optimal":
        say("The plan is optimal: no feasible plan costs over 0.001 % less.", "bold green")
    elif run.bound is not None and plan.feasible:
        gap = (
            f", a gap of {100 * (plan.cost - run.bound) / abs(plan.cost):.2g} %"
            if plan.cost
            else ""
        )
        say(f"No plan can cost less than {amount(run.bound)} {unit}{gap}.")
    for note in run.notes:
        say(note, "yellow")
    if len(run.stages) > 1:
        rows = (
            (
                stage.name,
                standing(stage.cost, stage.max_violation, unit),
                f"{stage.evaluations:,}",
                f"{stage.seconds:.1f}",
                "found the plan" if stage.name == run.found_by else "",
            )
            for stage in run.stages
        )
        show_table(("stage", "its best", "evaluations", "seconds", ""), rows)
