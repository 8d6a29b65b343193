"""Results with a plan for each scenario: summary.json, outcomes.csv and plans/NAME/."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from wss.case import Case
from wss.files import table_bytes
from wss.files.reading import PathLike
from wss.model.network import TOLERANCE
from wss.plan import Plan
from wss.results.reading import SUMMARY
from wss.results.writing import earlier_files, json_bytes, table_names
from wss.studies.folder import PLANS, check_folder, folder_names, write_study
from wss.studies.measures import measures

OUTCOMES = "outcomes.csv"
_NEW, _OLD = ".plans-new", ".plans-old"


class Future(NamedTuple):
    """What became of one scenario. `files` makes its plan's tables when they are written."""

    scenario: str
    probability: float
    cost: float
    shortage: float
    max_violation: float
    files: Callable[[], Mapping[str, bytes]]

    @property
    def status(self) -> str:
        return "feasible" if self.max_violation <= TOLERANCE else "infeasible"


def plan_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """The tables of a plan's folder, by file name."""
    return {f"{name}.csv": getattr(plan, name) for name in table_names(plan.case)}


def future_of(scenario: str, probability: float, plan: Plan) -> Future:
    def files() -> dict[str, bytes]:
        return {name: table_bytes(table) for name, table in plan_tables(plan).items()}

    shortage = measures(plan)["shortage"]
    return Future(scenario, float(probability), plan.cost, shortage, plan.max_violation, files)


def futures_table(futures: Sequence[Future]) -> pd.DataFrame:
    """Each scenario's probability, status, cost and shortage, and the folder of its plan."""
    table = pd.DataFrame(futures, columns=Future._fields).drop(columns="files")
    table.insert(2, "status", [future.status for future in futures])
    folders = folder_names([future.scenario for future in futures])
    return table.assign(plan=[f"{PLANS}/{folder}" for folder in folders])


def futures_summary(futures: Sequence[Future]) -> dict[str, Any]:
    """The verdict on all scenarios, the expected cost and shortage, and the chance of any."""
    worst = max(futures, key=lambda future: future.max_violation)
    return {
        "status": worst.status,
        "cost": sum(future.probability * future.cost for future in futures),
        "max_violation": worst.max_violation,
        "scenarios": len(futures),
        "shortage": sum(future.probability * future.shortage for future in futures),
        "shortage_chance": min(sum(f.probability for f in futures if f.shortage > 0), 1.0),
    }


def check_futures_folder(case: Case, out: PathLike, study: str) -> Path:
    """Raise now unless `write_futures` can write there and replace nothing but its own."""
    return check_folder(case, out, study, (OUTCOMES, PLANS))


def write_futures(
    case: Case,
    out: PathLike,
    study: str,
    futures: Sequence[Future],
    summary: Mapping[str, Any],
    files: Mapping[str, bytes] | None = None,
) -> None:
    """Write the results of `wss <study>`, with more fields in `summary` and more `files`.

    They replace an earlier run's. A failure leaves that run as it was, and a kill leaves either
    one whole run or no summary.json.
    """
    out = check_futures_folder(case, out, study)
    contents = {OUTCOMES: table_bytes(futures_table(futures)), **(files or {})}
    record = {"format": case.format, "name": case.name} | futures_summary(futures) | dict(summary)
    contents[SUMMARY] = json_bytes(record | {"files": sorted(contents)})
    earlier, moved = earlier_files(out), []
    shutil.rmtree(out / _NEW, ignore_errors=True)
    _clear(out / _OLD, out / PLANS)
    try:
        _stage(out / _NEW, case, futures)
        if not (out / PLANS).exists():
            write_study(out, study, {}, {})
        (out / _OLD).mkdir(exist_ok=True)
        for source, target in (
            (out / SUMMARY, out / _OLD / SUMMARY),
            (out / PLANS, out / _OLD / PLANS),
            (out / _NEW, out / PLANS),
        ):
            if source.exists():
                moved.append((source.rename(target), source))
        write_study(out, study, {}, contents, remove=earlier)
    except BaseException:
        for target, source in reversed(moved):
            target.rename(source)
        raise
    finally:
        shutil.rmtree(out / _NEW, ignore_errors=True)
        _clear(out / _OLD, out / PLANS)


def _stage(plans: Path, case: Case, futures: Sequence[Future]) -> None:
    folders = folder_names([future.scenario for future in futures])
    for future, folder in zip(futures, folders, strict=True):
        files = dict(future.files())
        record = {"format": case.format, "status": future.status} | future._asdict()
        files[SUMMARY] = json_bytes(record | {"files": sorted(files)})
        (plans / folder).mkdir(parents=True)
        for name, content in files.items():
            (plans / folder / name).write_bytes(content)


def _clear(old: Path, plans: Path) -> None:
    """Delete an earlier run's plans, and move whatever else was kept among them to the new ones."""
    for place, folders, names in os.walk(old / PLANS):
        folder = Path(place)
        ours = {SUMMARY, *earlier_files(folder)} if folder.parent == old / PLANS else set()
        links = {name for name in folders if (folder / name).is_symlink()}
        for name in set(names) - ours | links:
            (target := plans / folder.relative_to(old / PLANS)).mkdir(parents=True, exist_ok=True)
            (folder / name).replace(target / name)
    shutil.rmtree(old, ignore_errors=True)
