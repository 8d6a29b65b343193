"""A remedy as changes to the case's tables, checked by simulating the changed case."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from wss.analysis.diagnosis.mends import MendSearch, Remedy
from wss.analysis.diagnosis.slacks import Slacks, Trial
from wss.case import Case
from wss.model.arrays import Floats
from wss.model.evaluator import Evaluator
from wss.model.tree import Tree
from wss.plan import Plan, plan_of


class Change(NamedTuple):
    """One limit in one period: its value in the case, and the value that it needs."""

    period: int
    id: str
    limit: str
    bound: float
    needed: float


class Mend(NamedTuple):
    """The changes, the largest limit's first, and a feasible plan of the case that has them."""

    changes: list[Change]
    plan: Plan


def changed(case: Case, changes: list[Change]) -> Case:
    values: dict[str, Floats] = {}
    for period, id, limit, _, needed in changes:
        table, header = f"{case.kind(id)}s", f"{id}.{limit}"
        if not case.varies(table, limit):
            values[header] = np.array(needed)
            continue
        if header not in values:
            values[header] = case.values(table, limit)[:, case.ids(table).index(id)].copy()
        values[header][period] = needed
    return case.with_values(values)


def with_changes(evaluator: Evaluator, changes: list[Change]) -> Evaluator:
    """On a tree of scenarios, a change's period is one of its steps."""
    if isinstance(steps := evaluator.network.steps, Tree):
        values = [(step, id, limit, needed) for step, id, limit, _, needed in changes]
        return Evaluator(steps.case, steps.with_values(values))
    return Evaluator(changed(steps.case, changes))


def rounded(bound: Any, move: Any) -> Any:
    """`bound + move`, rounded away from the bound to four digits, or three of the move."""
    exact, direction = bound + move, np.sign(move)
    size = np.minimum(np.maximum(np.abs(exact), np.abs(move) / 100), 10 * np.abs(move))
    per_unit = 10.0 ** np.maximum(3 - np.floor(np.log10(size)), 0)
    # What is round but for the solver's last digits stays round.
    noise = np.minimum(1e-8 * np.maximum(np.abs(exact), np.abs(bound)) * per_unit, 0.1)
    return direction * np.ceil(direction * exact * per_unit - noise) / per_unit + 0.0


def listed_changes(slacks: Slacks, which: Any, needed: Floats) -> list[Change]:
    limits = slacks.limits
    columns = limits.step, slacks.ids, limits.name, limits.stated, needed
    return [Change(*row) for row in zip(*(c[which].tolist() for c in columns), strict=True)]


def uncovered_evaporation(search: MendSearch, *, tidy: bool) -> list[Change]:
    """The cuts of evaporation that come before any mend, since nothing can make up for them."""
    net, uncovered = search.elastic.network, search.elastic.uncovered_evaporation()
    changes = []
    for i, t in np.argwhere(uncovered > 3 * net.speck).tolist() if uncovered is not None else ():
        assert uncovered is not None
        lack = uncovered[i, t]
        for column, way in (("evaporation", -1), ("inflow", 1)):
            bound = float(net.get("reservoirs", column)[i, t])
            if (move := min(lack, -way * bound)) > net.dry:
                needed = rounded(bound, way * move) if tidy else bound + way * move
                needed = float(max(needed, 0) if way < 0 else min(needed, 0))
                changes.append(Change(t, net.case.ids("reservoirs")[i], column, bound, needed))
                lack -= move
    return changes


def _needed(slacks: Slacks, trial: Trial, tidy: bool) -> Floats:
    stated, move = slacks.limits.stated, slacks.limits.direction * trial.miss
    needed, moves = stated + move, trial.miss > 0
    if tidy:
        needed[moves] = rounded(stated[moves], move[moves])
    return np.clip(needed, stated - slacks.room, stated + slacks.room)


def _verified(slacks: Slacks, trial: Trial, needed: Floats) -> Mend | None:
    moved = np.flatnonzero(needed != slacks.limits.stated)
    sizes = np.bincount(slacks.group, trial.miss / slacks.scale).round(6)
    changes = listed_changes(
        slacks, moved[np.argsort(-sizes[slacks.group[moved]], kind="stable")], needed
    )
    plan = plan_of(with_changes(slacks.evaluator, changes), trial.decisions)
    return Mend(changes, plan) if plan.feasible else None


def exact_mend(slacks: Slacks, trial: Trial) -> Mend | None:
    return _verified(slacks, trial, _needed(slacks, trial, False))


def tidy_mend(slacks: Slacks, remedy: Remedy, search: MendSearch | None) -> Mend | None:
    """The remedy in round numbers, which also leave a solver some room."""
    trial, demands = remedy.trial, slacks.demand
    needed = _needed(slacks, trial, True)
    cut = (slacks.limits.stated - needed) * demands
    if not np.allclose(
        cut, trial.miss * demands, rtol=0, atol=slacks.evaluator.network.speck / 100
    ):
        # A zone takes exactly its demand, so a rounded one needs a plan of its own.
        if search is not None and (settled := search.settle(remedy, cut)) is not None:
            trial, needed = settled, np.where(demands, needed, _needed(slacks, settled, True))
        else:
            needed[demands] = _needed(slacks, trial, False)[demands]
    return _verified(slacks, trial, needed)
