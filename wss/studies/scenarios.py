"""`solve_scenarios`: the least-cost plan for each of a case's futures."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wss.case import Case
from wss.case.case import require_case
from wss.files import table_bytes
from wss.files.reading import PathLike
from wss.options import validate_options
from wss.plan import Plan
from wss.results import read_plan
from wss.solving import solve
from wss.studies import saved
from wss.studies.folder import PLANS, REPORT, check_folder, folder_name, write_study
from wss.studies.measures import MEASURES, measures, percent, quantiles
from wss.studies.processes import Failure, Job, attempt
from wss.studies.runners import open_runner, validate_workers

STATUSES = ("feasible", "infeasible", "failed", "unfinished")
FORESIGHT = (
    "Each plan knows its own scenario in advance. An operator who learns the future as it comes "
    "can expect to pay more."
)
_STUDY, _TABLE, _SERIES = "scenarios", "scenarios.csv", "series.csv"
_NUMBERS = (*MEASURES, "max_violation")
_TEXTS = ("stopped", "plan", "reason")
_QUANTILES = {"min": 0, "p10": 0.1, "median": 0.5, "p90": 0.9, "max": 1}


class ScenarioStudy:
    """What became of each scenario. Get one from `solve_scenarios`."""

    def __init__(self, case: Case, options: Mapping[str, Any], out: Path | None) -> None:
        self.case = case
        self._options, self._out = dict(options), out and out.absolute()
        self._rows: dict[str, dict[str, Any]] = {
            name: {"status": "unfinished"} for name in case.scenario_names
        }
        self._plans: dict[str, Plan] = {}
        self._reused = 0

    def __repr__(self) -> str:
        counts = (f"{n} {status}" for status in STATUSES if (n := self.summary[status]))
        return f"<ScenarioStudy: {', '.join(counts)}>"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scenario, in the case's order. Only a feasible plan has figures."""
        rows = [{"scenario": name} | row for name, row in self._rows.items()]
        table = pd.DataFrame(rows, columns=["scenario", "status", *_NUMBERS, *_TEXTS])
        table = table.astype(dict.fromkeys(_NUMBERS, float) | dict.fromkeys(_TEXTS, object))
        texts = {column: table[column].fillna("") for column in _TEXTS}
        return table.assign(**texts, probability=self.case.probabilities)

    @property
    def summary(self) -> dict[str, Any]:
        """The counts, the spread of the feasible plans' cost, and the share with no shortage.

        Both go by probability. The share is of all scenarios: one without a feasible plan counts
        against it.
        """
        table = self.table
        feasible = table[table["status"] == "feasible"]
        covered, spread = feasible[feasible["shortage"] == 0], None
        cost, chances = feasible["cost"].to_numpy(), feasible["probability"].to_numpy()
        if chances.any():
            ends = quantiles(cost, chances, list(_QUANTILES.values())).tolist()
            spread = dict(zip(_QUANTILES, ends, strict=True))
            spread["mean"] = float(chances @ cost / chances.sum())
        share = math.fsum(covered["probability"]) / math.fsum(table["probability"])
        return {
            "name": self.case.name,
            "scenarios": len(table),
            **{status: int((table["status"] == status).sum()) for status in STATUSES},
            "reused": self._reused,
            "no_shortage": len(covered),
            "no_shortage_share": round(share, 15),
            "cost": spread,
            **self._options,
        }

    def plan(self, scenario: str) -> Plan:
        """A scenario's plan: the least-violating one, if it has no feasible one."""
        case, row = self.case.scenario(scenario), self._rows[scenario]
        if row["status"] not in ("feasible", "infeasible"):
            why = row.get("reason", "it was not finished")
            raise ValueError(f"the scenario {scenario!r} has no plan: {why}")
        return read_plan(case, self._out / row["plan"]) if self._out else self._plans[scenario]


def solve_scenarios(
    case: Case,
    out: PathLike | None = None,
    *,
    method: str = "hybrid",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, str], object] | None = None,
) -> ScenarioStudy:
    """Solve each of the case's scenarios as `solve` would, knowing all of it in advance.

    `evaluations` and `time_limit` hold for each scenario. The work runs on `workers` local
    processes (one a processor by default; 0 is this process), or on the Dask cluster at the
    address `scheduler`. `progress(scenario, status)` is called as each one is settled.

    With `out`, each plan is saved there when it is found, a table and a report follow, and
    scenarios already finished there with the same inputs are skipped. Ctrl-C returns what is
    finished.
    """
    validate_options(method, seed, evaluations, time_limit)
    require_scenarios(case)
    validate_workers(workers, scheduler)
    options = {
        "method": str(method),
        "seed": int(seed),
        "evaluations": None if evaluations is None else int(evaluations),
        "time_limit": None if time_limit in (None, float("inf")) else float(time_limit or 0),
    }
    folder = None if out is None else check_folder(case, out, _STUDY, (_TABLE, _SERIES))
    study = ScenarioStudy(case, options, folder)
    with open_runner(workers, scheduler) as run:
        work = _Work(study, progress)
        try:
            with closing(run(work.jobs())) as outcomes:
                for name, outcome in outcomes:
                    work.settle(name, outcome)
        except KeyboardInterrupt:
            pass
        except ConnectionError:
            work.write()
            raise
    work.write()
    return study


def require_scenarios(case: Case) -> None:
    require_case(case)
    if not case.scenario_names:
        raise ValueError(
            "the case has no scenarios; add a scenarios.csv to it, or sample some "
            "(--samples N, or sample_scenarios in Python)"
        )


def solve_one(case: Case, options: Mapping[str, Any]) -> tuple[Plan, dict[str, Any]]:
    """A worker's job: the plan, and its row of the table."""
    plan = solve(case, **options)
    assert plan.run is not None
    if plan.run.stopped == "interrupted":
        raise KeyboardInterrupt
    row: dict[str, Any] = {"max_violation": plan.max_violation, "stopped": plan.run.stopped}
    if plan.feasible:
        return plan, row | {"status": "feasible"} | measures(plan)
    worst = plan.violations.iloc[0]
    reason = f"{worst['id']} breaks its {worst['limit']} limit in {worst['year']} {worst['season']}"
    return plan, row | {"status": "infeasible", "reason": reason}


def _as_files(job: Job) -> tuple[saved.Files, dict[str, Any]]:
    plan, row = job()
    return saved.files_of(plan), row


class _Work:
    """Fills a study in, and keeps its folder up to date."""

    def __init__(self, study: ScenarioStudy, progress: Callable[[str, str], object] | None) -> None:
        self._study, self._out, self._progress = study, study._out, progress
        self._inputs: dict[str, str] = {}
        self._changed = False

    def jobs(self) -> Iterator[tuple[str, Job]]:
        """Take up what an earlier run finished, and yield what is left to do."""
        study = self._study
        for name in study.case.scenario_names:
            case = attempt(partial(study.case.scenario, name))
            if isinstance(case, Failure):
                self.settle(name, case)
                continue
            self._inputs[name] = saved.fingerprint(case, study._options)
            if self._out and (row := saved.finished_row(self._out, name, self._inputs[name])):
                study._reused += 1
                self._enter(name, row)
            elif self._out:
                yield name, partial(_as_files, partial(solve_one, case, study._options))
            else:
                yield name, partial(solve_one, case, study._options)

    def settle(self, name: str, outcome: Failure | tuple[Any, dict[str, Any]]) -> None:
        if isinstance(outcome, Failure):
            self._enter(name, {"status": "failed", "reason": outcome.reason})
            return
        plan, row = outcome
        if self._out:
            if not self._changed:
                # If this run is killed, an earlier table must not pass for that of the new plans.
                write_study(self._out, _STUDY, {}, {}, remove=(_TABLE, _SERIES, REPORT))
                self._changed = True
            row["plan"] = f"{PLANS}/{folder_name(name)}"
            saved.save(self._out, name, self._inputs[name], plan, row)
        else:
            self._study._plans[name] = plan
        self._enter(name, row)

    def _enter(self, name: str, row: dict[str, Any]) -> None:
        self._study._rows[name] = row
        if self._progress is not None:
            self._progress(name, row["status"])

    def write(self) -> None:
        if self._out:
            from wss.studies.pages import scenarios_page

            case, table, summary = self._study.case, self._study.table, self._study.summary
            share = percent(summary["no_shortage_share"])
            files = {
                _TABLE: table_bytes(table),
                _SERIES: table_bytes(case.table("scenarios")),
                REPORT: scenarios_page(case, table, summary, share, FORESIGHT),
            }
            write_study(self._out, _STUDY, summary, files)
