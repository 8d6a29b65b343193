"""A remedy as changes to the case's tables, checked by simulating the changed case."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wss.case import Case
from wss.case.schema import TABLES
from wss.diagnosis.search import Remedy, Search
from wss.diagnosis.slacks import Slacks, Trial
from wss.model.judge import Judge
from wss.model.network import Floats
from wss.plan import Plan, plan_of


class Change(NamedTuple):
    """One limit in one period: its value in the case, and the value that it needs."""

    period: int
    id: str
    limit: str
    bound: float
    needed: float


class Relaxation(NamedTuple):
    """The changes, the largest limit's first, and a feasible plan of the case that has them."""

    changes: list[Change]
    plan: Plan


def unit_of(case: Case, id: str, limit: str) -> str:
    return TABLES[f"{case.kind(id)}s"].columns[limit].unit


def changed(case: Case, changes: list[Change]) -> Case:
    values: dict[str, Floats] = {}
    for period, id, limit, _, needed in changes:
        table, header = f"{case.kind(id)}s", f"{id}.{limit}"
        if not TABLES[table].columns[limit].varies:
            values[header] = np.array(needed)
            continue
        if header not in values:
            values[header] = case.values(table, limit)[:, case.ids(table).index(id)].copy()
        values[header][period] = needed
    return case.with_values(values)


def rounded(bound: Floats, move: Floats) -> Floats:
    """`bound + move`, rounded away from the bound to four digits, or three of the move."""
    exact, direction = bound + move, np.sign(move)
    size = np.minimum(np.maximum(np.abs(exact), np.abs(move) / 100), 10 * np.abs(move))
    per_unit = 10.0 ** np.maximum(3 - np.floor(np.log10(size)), 0)
    # What is round but for the solver's last digits stays round.
    noise = np.minimum(1e-8 * np.maximum(np.abs(exact), 1) * per_unit, 0.1)
    return direction * np.ceil(direction * exact * per_unit - noise) / per_unit + 0.0


def _needed(slacks: Slacks, trial: Trial, tidy: bool) -> Floats:
    needed, moves = slacks.bound + slacks.direction * trial.miss, trial.miss > 0
    if tidy:
        needed[moves] = rounded(slacks.bound[moves], (slacks.direction * trial.miss)[moves])
    return np.clip(needed, slacks.bound - slacks.room, slacks.bound + slacks.room)


def _verified(slacks: Slacks, trial: Trial, needed: Floats) -> Relaxation | None:
    moved = np.flatnonzero(needed != slacks.bound)
    sizes = np.bincount(slacks.group, trial.miss / slacks.scale).round(6)
    changes = [
        Change(
            int(slacks.period[k]),
            slacks.owner[k],
            slacks.name[k],
            float(slacks.bound[k]),
            float(needed[k]),
        )
        for k in moved[np.argsort(-sizes[slacks.group[moved]], kind="stable")]
    ]
    plan = plan_of(Judge(changed(slacks.judge.network.case, changes)), trial.decisions)
    return Relaxation(changes, plan) if plan.feasible else None


def exact_relaxation(slacks: Slacks, trial: Trial) -> Relaxation | None:
    return _verified(slacks, trial, _needed(slacks, trial, False))


def tidy_relaxation(slacks: Slacks, remedy: Remedy, search: Search | None) -> Relaxation | None:
    """The remedy in round numbers, which also leave a solver some room."""
    trial, demands = remedy.trial, slacks.demand
    needed = _needed(slacks, trial, True)
    cut = (slacks.bound - needed) * demands
    if not np.allclose(cut, trial.miss * demands, rtol=0, atol=1e-8):
        # A zone takes exactly its demand, so a rounded one needs a plan of its own.
        if search is not None and (settled := search.settle(remedy, cut)) is not None:
            trial, needed = settled, np.where(demands, needed, _needed(slacks, settled, True))
        else:
            needed[demands] = _needed(slacks, trial, False)[demands]
    return _verified(slacks, trial, needed)
