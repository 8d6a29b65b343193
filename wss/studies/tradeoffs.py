"""`tradeoff`: what fresher water and fuller stores cost."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wss.case import Case
from wss.files import table_bytes, write_files
from wss.files.atomic import is_plain_name
from wss.files.reading import PathLike
from wss.options import validate_options
from wss.plan import Plan
from wss.results import write_results
from wss.solving import solve
from wss.studies import objectives
from wss.studies.curves import Allowance, Curve
from wss.studies.folder import PLANS, RECORD, REPORT, check_folder, read_json, write_study
from wss.studies.measures import MEASURES, measures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CURVES = ("salinity", "storage")
MOST_POINTS = 99
_STUDY, _TABLE, _CLOSEST = "tradeoff", "tradeoff.csv", "least-violating"
_FILES = (_TABLE, *(f"{curve}.png" for curve in CURVES))
# The least-cost plan anchors both curves, so it gets this share of a time limit.
_ANCHOR_SHARE = 0.3
_NO_GAIN = {
    "salinity": "No plan was found with fresher water than the least-cost plan.",
    "storage": "No plan was found that leaves more water in storage than the least-cost plan.",
}


class Tradeoff:
    """Curves of cost against salinity and against storage. Get them from `tradeoff`.

    `curves` holds each curve's plans, cheapest first. `least_cost` is the cheapest plan of all,
    or the least-violating one if the case has no feasible plan. `notes` say what is missing.
    `proven` tells, for each plan of each curve, whether no cheaper plan can get as far.
    """

    def __init__(
        self,
        least_cost: Plan,
        curves: Mapping[str, Sequence[Plan]],
        notes: Sequence[str],
        interrupted: bool = False,
        proven: Mapping[str, Sequence[bool]] | None = None,
    ) -> None:
        self.least_cost, self.interrupted = least_cost, interrupted
        self.curves = {name: tuple(curves[name]) for name in CURVES if name in curves}
        self.notes = tuple(notes)
        self.proven = {
            name: tuple(proven[name]) if proven else (False,) * len(plans)
            for name, plans in self.curves.items()
        }

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(plans)} on {name}" for name, plans in self.curves.items())
        return f"<Tradeoff: {sizes or 'no points'}>"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point of each curve."""
        rows = [
            {"curve": curve, "point": point, "extra_cost": plan.cost - plans[0].cost}
            | measures(plan)
            | {"plan": f"{PLANS}/{curve}-{point:02}"}
            for curve, plans in self.curves.items()
            for point, plan in enumerate(plans, 1)
        ]
        columns = ["curve", "point", "cost", "extra_cost", *MEASURES[1:], "plan"]
        return pd.DataFrame(rows, columns=columns)

    def plot(self, curve: str, ax: Axes | None = None) -> Figure:
        """Draw the "salinity" or the "storage" curve, on `ax` or a new figure."""
        from wss.studies.plots import plot_curve

        if curve not in self.curves:
            others = ", ".join(self.curves) or "none"
            raise ValueError(f"there is no curve {curve!r}; this case has {others}")
        return plot_curve(self.table, curve, ax, case=self.least_cost.case)

    def write(self, out: PathLike) -> None:
        """Write each point's plan, tradeoff.csv, a picture of each curve and report.html."""
        from wss.studies.pages import tradeoff_files

        out, table = check_tradeoff_folder(self.least_cost.case, out), self.table
        every = [plan for plans in self.curves.values() for plan in plans]
        plans = {Path(path).name: plan for path, plan in zip(table["plan"], every, strict=True)}
        if not self.least_cost.feasible:
            plans[_CLOSEST] = self.least_cost
        files = {_TABLE: table_bytes(table)} | tradeoff_files(self)
        earlier = _listed(out / RECORD, "plans")
        record: dict[str, Any] = {"name": self.least_cost.case.name, "notes": self.notes}
        # If this is cut short, no earlier table is left to describe plans that are gone.
        both = {"plans": sorted({*earlier, *plans})}
        write_study(out, _STUDY, record | both, {}, remove=(*_FILES, REPORT))
        for name, plan in plans.items():
            write_results(plan, out / PLANS / name)
        for name in set(earlier) - set(plans):
            _remove_plan(out / PLANS / name)
        write_study(out, _STUDY, record | {"plans": list(plans)}, files)


def _listed(file: Path, key: str) -> list[str]:
    names = read_json(file).get(key)
    return list(filter(is_plain_name, names)) if isinstance(names, list) else []


def _remove_plan(folder: Path) -> None:
    """Remove what was written there, and leave what the user has added."""
    if folder.is_dir():
        write_files(folder, {}, remove=["summary.json", *_listed(folder / "summary.json", "files")])
        with suppress(OSError):
            folder.rmdir()


def check_tradeoff_folder(case: Case, out: PathLike) -> Path:
    return check_folder(case, out, _STUDY, _FILES)


def tradeoff(
    case: Case,
    *,
    points: int = 9,
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    progress: Callable[[str, int], object] | None = None,
) -> Tradeoff:
    """Trace cost against the mean delivered salinity, and against the water stored at the end.

    Each curve has up to `points` feasible plans, from the least-cost one to near the extreme.
    `evaluations` holds for each search, and `time_limit` (seconds) for all together. Ctrl-C
    returns the points so far. `progress(curve, points so far)` is called as they are found.
    """
    validate_options("hybrid", seed, evaluations, time_limit)
    if not isinstance(points, numbers.Integral) or not 2 <= points <= MOST_POINTS:
        raise ValueError(f"points must be a whole number from 2 to {MOST_POINTS}, not {points!r}")
    seconds = math.inf if time_limit is None else time_limit
    deadline = time.monotonic() + seconds
    cheapest = solve(case, seed=seed, evaluations=evaluations, time_limit=seconds * _ANCHOR_SHARE)
    if not cheapest.feasible:
        return Tradeoff(cheapest, {}, ["No feasible plan was found, so there is nothing to trade."])
    wanted, notes = _objectives(cheapest)
    assert cheapest.run is not None
    budget = Allowance(int(seed), evaluations, deadline)
    budget.interrupted = cheapest.run.stopped == "interrupted"
    budget.cut = cheapest.run.stopped not in ("converged", "optimal")
    curves: dict[str, Curve] = {}
    for done, (name, objective) in enumerate(wanted.items()):
        now = time.monotonic()
        budget.deadline = now + (deadline - now) / (len(wanted) - done)
        curves[name] = Curve(objective(cheapest), cheapest, budget)
        try:
            curves[name].trace(points, partial(progress or (lambda *_: None), name))
        except KeyboardInterrupt:
            budget.interrupted = True
        # A search along a curve may come upon a cheaper plan than the first solve did.
        cheapest = min(cheapest, curves[name].plans[0], key=lambda plan: plan.cost)
    for curve in curves.values():
        curve.add(cheapest)
    plans = {name: curve.plans for name, curve in curves.items()}
    notes += _shortcomings(plans, budget.interrupted, budget.cut)
    proven = {name: curve.proven for name, curve in curves.items()}
    return Tradeoff(cheapest, plans, notes, budget.interrupted, proven)


def _objectives(
    cheapest: Plan,
) -> tuple[dict[str, Callable[[Plan], objectives.Objective]], list[str]]:
    """Salinity comes last, as it holds the deliveries of the cheapest plan found by then."""
    wanted: dict[str, Callable[[Plan], objectives.Objective]] = {
        "storage": objectives.storage,
        "salinity": objectives.salinity,
    }
    notes = []
    if not (cheapest.case.ids("aquifers") or cheapest.case.ids("reservoirs")):
        del wanted["storage"]
        notes.append("The case has no aquifer or reservoir, so there is no storage curve.")
    if math.isnan(measures(cheapest)["salinity"]):
        del wanted["salinity"]
        notes.append("The plan delivers no water to a zone, so there is no salinity curve.")
    return wanted, notes


def _shortcomings(curves: Mapping[str, Sequence[Plan]], interrupted: bool, cut: bool) -> list[str]:
    notes = [_NO_GAIN[name] for name, plans in curves.items() if len(plans) == 1]
    if interrupted:
        return ["The study was interrupted, so its curves are incomplete."]
    if cut:
        notes.append("A limit cut searches short, so curves may lie too high or end early.")
    return notes
