"""Plans and running solves, as shown on the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from wss.cli.common import console, counted, say, show_table

if TYPE_CHECKING:
    from wss.plan import Improvement, Plan, Run

_MOST_VIOLATIONS = 10
_STOPS = {
    "evaluations": "stopped at its evaluations",
    "time limit": "stopped at the time limit",
    "impossible": "stopped on finding the case impossible",
}


def money(cost: float) -> str:
    return f"{round(cost, 4) + 0:,.4f}"


def standing(cost: float | None, violation: float | None) -> str:
    from wss.model.network import TOLERANCE

    if cost is None or violation is None:
        return "no plan"
    return f"{money(cost)} M$" + (" (infeasible)" if violation > TOLERANCE else "")


@contextmanager
def live_progress(title: str) -> Iterator[Callable[[Improvement], None]]:
    """A spinner with the best cost so far, where stderr is a terminal."""
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    terminal = console(stderr=True)
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=terminal, transient=True, disable=not terminal.is_terminal
    ) as progress:
        task = progress.add_task(title)

        def update(step: Improvement) -> None:
            best = standing(step.cost, step.max_violation)
            progress.update(task, description=f"best {best}, by {step.stage}. Ctrl-C keeps it.")

        yield update


def show_plan(plan: Plan) -> None:
    periods = counted(len(plan.case.periods), "period")
    if plan.feasible:
        say(f"Feasible plan: {money(plan.cost)} M$ over {periods}", "bold green")
    else:
        say(f"Infeasible plan: {money(plan.cost)} M$ over {periods}", "bold red")
    rows = [(name, money(cost), "M$") for name, cost in plan.cost_breakdown.items()]
    nodes = plan.nodes
    rows.append(("water delivered", f"{nodes['delivered'].sum():,.2f}", "MCM"))
    if (short := nodes["shortage"].sum()) >= 0.005:
        rows.append(("demand not met", f"{short:,.2f}", "MCM"))
    show_table(("", "", ""), rows)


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


def show_run(run: Run) -> None:
    ending = _STOPS.get(run.stopped, run.stopped)
    effort = f"{counted(run.evaluations, 'evaluation')} in {run.seconds:.1f} s"
    say(f"{run.method}, seed {run.seed}: {effort}, {ending}.")
    if len(run.stages) > 1:
        rows = (
            (
                stage.name,
                standing(stage.cost, stage.max_violation),
                f"{stage.evaluations:,}",
                f"{stage.seconds:.1f}",
                "found the plan" if stage.name == run.found_by else "",
            )
            for stage in run.stages
        )
        show_table(("stage", "its best", "evaluations", "seconds", ""), rows)
