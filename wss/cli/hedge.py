"""`wss hedge`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wss.cli import common, display, scenarios
from wss.words import counted

if TYPE_CHECKING:
    from wss.studies.hedging import Hedge

_MOST_ROWS = 12
# Seconds to write a scenario's folder, and each row in it.
_WRITING_A_PLAN, _WRITING_A_ROW = 1e-3, 1e-5


def hedge(
    case: common.CaseArgument,
    risk: Annotated[
        float, typer.Option(metavar="W", help="The weight of the costliest tenth, from 0 to 1.")
    ] = 0.0,
    curve: Annotated[
        bool, typer.Option("--curve", help="Also draw the mean against the costliest tenth.")
    ] = False,
    samples: scenarios.SamplesOption = None,
    recharge_cv: scenarios.RechargeOption = None,
    demand_cv: scenarios.DemandOption = None,
    method: common.MethodOption = common.Method.HYBRID,
    seed: common.SeedOption = 0,
    evaluations: common.EvaluationsOption = None,
    time_limit: common.TimeLimitOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("hedge"),
    xlsx: common.XlsxOption = False,
) -> None:
    """Find one plan for all scenarios, which does not know the future."""
    import wss
    from wss.cli.outputs import Clock
    from wss.options import validate_options
    from wss.studies.futures import check_futures_folder

    validate_options(method, seed, evaluations, time_limit)
    loaded = scenarios.load_sampled(case, samples, seed, recharge_cv, demand_cv, tree=True)
    check_futures_folder(loaded, out, "hedge")
    if time_limit is not None:
        rows = len(loaded.periods) * (len(loaded.graph) + len(loaded.pipe_ends))
        writing = len(loaded.scenario_names) * (_WRITING_A_PLAN + _WRITING_A_ROW * rows)
        time_limit = Clock(loaded, max(time_limit - writing, time_limit / 2)).for_search()
    with display.live_progress("Hedging", loaded.money_unit) as progress:
        found = wss.hedge(
            loaded,
            risk=risk,
            curve=curve,
            method=method.value,
            seed=seed,
            evaluations=evaluations,
            time_limit=time_limit,
            progress=progress,
        )
    with display.progress_bar("Writing the results"), common.finishing():
        found.write(out, xlsx=xlsx)
    _show(found)
    common.say(f"Results are in {out}; open {out / 'report.html'}")
    if not found.feasible:
        raise typer.Exit(common.INFEASIBLE)


def _show(found: "Hedge") -> None:
    from wss.studies.measures import percent

    case, summary, run = found.case, found.summary, found.run
    money, volume, table = case.money_unit, case.volume_unit, found.table
    common.say(
        f"{summary['status'].capitalize()} plan for {counted(len(table), 'scenario')}: "
        f"an expected cost of {display.amount(found.cost)} {money}",
        "bold green" if found.feasible else "bold red",
    )
    for warning in (*summary["warnings"], *run.notes):
        common.say(warning, "yellow")
    costliest = table.sort_values("cost", ascending=False, kind="stable").head(_MOST_ROWS)
    rows = [
        (r.scenario, percent(r.probability), display.amount(r.cost), display.amount(r.shortage, 2))
        for r in costliest.itertuples()
    ]
    common.show_table(("scenario", "chance (%)", f"cost ({money})", f"shortage ({volume})"), rows)
    display.show_rest(len(table) - _MOST_ROWS, "outcomes.csv lists")
    common.say(f"The chance of a shortage is {percent(summary['shortage_chance'])} %.")
    for note in found.notes:
        common.say(note)
    if found.feasible:
        _show_now(found)
    else:
        proven = "No plan can keep" if run.stopped == "impossible" else "No plan found keeps"
        common.say(f"{proven} the limits of every scenario. The closest one breaks these:")
        display.show_broken(found.violations, "violations.csv lists")
    effort = f"{counted(run.evaluations, 'evaluation')} in {run.seconds:.1f} s"
    common.say(f"{run.method}, seed {run.seed}: {effort}, ended as {run.stopped!r}.")


def _show_now(found: "Hedge") -> None:
    case, now, builds = found.case, found.now, found.builds
    common.say("What to do now", "bold")
    if case.ids("projects"):
        first = builds[builds["year"] == case.periods[0][0]]
        starts = ", ".join(f"{row.units:.6g} × {row.id}" for row in first.itertuples())
        common.say(f"Start {starts or 'no project'}.")
    columns = ["id", "quantity"]
    if (now["probability"] < 1 - 1e-4).any():
        common.say("The first period's operation depends on how that period turns out:")
        columns.insert(0, "scenario")
    rows = now.head(_MOST_ROWS).assign(value=now["value"].head(_MOST_ROWS).map(display.amount))
    header = [*columns, f"value ({case.volume_unit}{', or fraction' * bool(case.ids('plants'))})"]
    common.show_table(header, rows[[*columns, "value"]].to_numpy().tolist(), left=len(columns))
    display.show_rest(len(now) - _MOST_ROWS, "now.csv lists")
