"""Plans and running solves, as shown on the terminal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from wss.cli.common import console, plain, say, show_table
from wss.words import counted

if TYPE_CHECKING:
    import pandas as pd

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
def progress_bar(title: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """On a terminal, a spinner or else a bar up to `total`. It yields rich's `update`."""
    from rich import progress

    terminal, text = console(stderr=True), progress.TextColumn("{task.description}", markup=False)
    counts = (progress.BarColumn(), progress.MofNCompleteColumn()) if total else ()
    columns = progress.SpinnerColumn(), progress.TimeElapsedColumn(), text, *counts
    with progress.Progress(
        *columns, console=terminal, transient=True, disable=not terminal.is_terminal
    ) as bar:
        yield partial(bar.update, bar.add_task(title, total=total))


@contextmanager
def live_progress(title: str, unit: str) -> Iterator[Callable[[Improvement], None]]:
    """The time, the best cost and the bound so far: beside a spinner, or now and then in a log."""
    terminal, logged = console(stderr=True), 0.0

    def update(step: Improvement) -> None:
        nonlocal logged
        text = f"best {standing(step.cost, step.max_violation, unit)}, by {step.stage}"
        text += "" if step.bound is None else f", bound {amount(step.bound)}"
        show(description=plain(f"{text}. Ctrl-C keeps it.").plain)
        if not terminal.is_terminal and step.seconds >= logged + _LOG_SECONDS:
            logged = step.seconds
            terminal.print(plain(f"{step.seconds:.0f} s: {text}"))

    with progress_bar(title) as show:
        yield update


def show_rest(count: int, where: str) -> None:
    """Count the rows that a table has left out, if any."""
    if count > 0:
        say(f"  and {count:,} more, which {where}")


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
    show_rest(len(builds) - _MOST_BUILDS, "builds.csv lists")


def show_violations(plan: Plan) -> None:
    broken = plan.violations
    say(f"It breaks {counted(len(broken), 'limit')}:")
    show_broken(broken, "--out lists in violations.csv")


def show_broken(limits: pd.DataFrame, where: str) -> None:
    """The first rows of a table like `Plan.violations`, with their scenarios if it has any."""
    whose = [name for name in ("scenario", "id", "limit") if name in limits]
    rows = (
        (*names, f"{year} {season}", f"{bound:.6g}", f"{value:.6g}", unit)
        for *names, year, season, bound, value, unit in limits.head(_MOST_VIOLATIONS)[
            [*whose, "year", "season", "bound", "value", "unit"]
        ].to_numpy()
    )
    show_table((*whose, "period", "bound", "plan", "unit"), rows, left=len(whose) + 1)
    show_rest(len(limits) - _MOST_VIOLATIONS, where)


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
