"""`explain`: why a plan is infeasible, and what would mend the case."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from wss.analysis.diagnosis.capacity import capacity_findings
from wss.analysis.diagnosis.changes import (
    Change,
    Mend,
    changed,
    listed_changes,
    tidy_mend,
    uncovered_evaporation,
)
from wss.analysis.diagnosis.impossibility import Impossibility
from wss.analysis.diagnosis.mends import MendSearch, Proof, Remedy
from wss.analysis.diagnosis.slacks import Slacks
from wss.analysis.diagnosis.wording import Wording, by_limit, sentence
from wss.case import Case
from wss.model.evaluator import Evaluator
from wss.model.outcome import unit_of
from wss.model.state import Decisions
from wss.options import validate_options
from wss.plan import Plan, outcome_of, plan_of
from wss.solvers.budget import Budget
from wss.words import joined

_COLUMNS = {"year": "int64", "season": str, "id": str, "limit": str, "bound": float}
_MOST_TOLD = 3
_MOST_ALTERNATIVES = 8
# Of the limits that press on a remedy, those with less than this leverage are rounding.
_LEAST_LEVERAGE = 1e-5
_OWN_FUNCTIONS = "Constraint functions are beyond the model: they are neither examined nor relaxed."


def _table(case: Case, changes: Sequence[Change]) -> pd.DataFrame:
    rows = [
        (*case.periods[period], id, limit, bound, needed, unit_of(case, id, limit))
        for period, id, limit, bound, needed in changes
    ]
    types = _COLUMNS | {"needed": float, "unit": str}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


class Explanation:
    """Why a case has no feasible plan. Get one from `explain`.

    `proven` is True only if no plan can exist. `plan` is a feasible plan, not the cheapest, of the
    case with `relaxations` applied, which is `plan.case`; it is None if none was found.
    """

    def __init__(
        self,
        case: Case,
        headline: str,
        reasons: Sequence[str] = (),
        *,
        proven: bool = False,
        plan: Plan | None = None,
        options: Sequence[Sequence[Change]] = (),
        bottleneck: Sequence[Change] = (),
    ) -> None:
        self.proven, self.headline, self.reasons, self.plan = proven, headline, tuple(reasons), plan
        self._case, self._options, self._bottleneck = case, options, bottleneck

    def __repr__(self) -> str:
        return f"<Explanation: {self.headline}>"

    def __str__(self) -> str:
        return "\n".join([self.headline, *(f"- {text}" for text in self.reasons)])

    @property
    def relaxations(self) -> pd.DataFrame:
        """The smallest mend that was found: a row for each limit and period."""
        return _table(self._case, self._options[0] if self._options else [])

    @property
    def alternatives(self) -> pd.DataFrame:
        """Other changes, the smallest first. The rows of one `option` together mend the case."""
        others = self._options[1:]
        table = _table(self._case, [change for option in others for change in option])
        table.insert(0, "option", np.repeat(np.arange(len(others)) + 1, [*map(len, others)]))
        return table

    @property
    def bottleneck(self) -> pd.DataFrame:
        """The limits that together force the relaxations, those included."""
        return _table(self._case, self._bottleneck).drop(columns="needed")

    @property
    def summary(self) -> dict[str, Any]:
        """All of it but the plan, ready for JSON."""
        told = {"proven": self.proven, "headline": self.headline, "reasons": list(self.reasons)}
        tables = ("relaxations", "alternatives", "bottleneck")
        return told | {name: getattr(self, name).to_dict("records") for name in tables}


def explain(plan: Plan, *, time_limit: float | None = None) -> Explanation:
    """Say why the plan's case cannot be met, and search for a small change of limits that mends it.

    If the case has a feasible plan after all and the search comes upon it, that is the answer.
    The case is not changed. The result repeats, unless `time_limit` (seconds) cuts it short.
    """
    outcome_of(plan)
    validate_options(time_limit=time_limit)
    if plan.feasible:
        return Explanation(plan.case, "The plan is feasible: it keeps every limit.", plan=plan)
    with threadpool_limits(1):
        return _Inquiry(plan, Budget(time_limit)).explanation()


class _Inquiry:
    def __init__(self, plan: Plan, budget: Budget) -> None:
        self._plan, self._budget, outcome = plan, budget, outcome_of(plan)
        self._words = Wording(outcome.network, lambda number: self._impossibility().reach(number))
        self._notes = [_OWN_FUNCTIONS] if outcome.evaluator.own_terms is not None else []
        #: Changes that come before any search, because nothing else can make up for them.
        self._forced: list[Change] = []
        self._slacks = Slacks(outcome.evaluator)
        self._search: MendSearch | None = None
        self._look(outcome.decisions)

    def _look(self, start: Decisions) -> None:
        slacks, trial = self._slacks, self._slacks.trial(start)
        self._remedies = [Remedy.of(slacks, trial)] if trial.sound else []
        mended = trial.sound and not trial.miss.any()
        if mended or self._budget.spent:
            return
        self._search = MendSearch(slacks, self._budget, seed=0)
        self._search.run(start)
        self._remedies = self._search.ranked()
        if not self._remedies and not self._forced:
            self._forced = uncovered_evaporation(self._search, tidy=True)
            if self._forced:
                self._slacks = Slacks(Evaluator(changed(self._plan.case, self._forced)))
                self._search = None
                self._look(start)

    def _impossibility(self) -> Impossibility:
        return self._search.impossibility if self._search else Impossibility(self._slacks.evaluator)

    def explanation(self) -> Explanation:
        if self._remedies and not self._remedies[0].groups and not self._forced:
            return self._feasible_after_all(self._remedies[0])
        proof: Proof | None = None if self._search is None else self._search.proof
        proof = "quantities" if self._forced else proof
        lead = "No plan can keep every limit" if proof else "No feasible plan was found"
        closing = [self._words.proof(proof), *self._notes, *self._budget.notes]
        if self._budget.spent or not (self._search or self._forced):
            closing.append("The time limit cut this diagnosis short.")
        options = self._options()
        if not options:
            reasons = ["No relaxation that mends the case was found.", *closing]
            return Explanation(self._plan.case, f"{lead}.", reasons, proven=bool(proof))

        words, (remedy, first) = self._words, options[0]
        changes = [self._forced + relaxation.changes for _, relaxation in options]
        groups = by_limit(changes[0])
        headline = f"{lead}: {'' if proof else 'in the closest one, '}{words.miss(groups[0])}"
        if len(groups) > 1:
            more = "1 more limit is" if len(groups) == 2 else f"{len(groups) - 1} more limits are"
            headline += f", and {more} missed"
        told, bottleneck = self._causes(remedy, changes[0], proof)
        if self._search and self._plan.case.ids("projects") and not self._budget.spent:
            told += capacity_findings(self._search.elastic)
        told += self._shortfall(changes[0])
        told.append(f"the smallest mend found: {words.mend(changes[0])}")
        told += [f"or instead: {words.mend(option)}" for option in changes[1 : 1 + _MOST_TOLD]]
        if rest := changes[1 + _MOST_TOLD :]:
            names = (f'the {c.limit} of "{c.id}"' for option in rest for c in option)
            told.append(f"other mends move {joined(list(dict.fromkeys(names)), joint='or')}")
        return Explanation(
            self._plan.case,
            sentence(headline),
            [*(sentence(text) for text in dict.fromkeys(told) if text), *closing],
            proven=bool(proof),
            plan=first.plan,
            options=changes,
            bottleneck=bottleneck,
        )

    def _options(self) -> list[tuple[Remedy, Mend]]:
        """The best remedies that hold up. One that moves more limits must move them less."""
        options: list[tuple[Remedy, Mend]] = []
        for remedy in self._remedies:
            if options and (len(options) > _MOST_ALTERNATIVES or self._budget.spent):
                break
            if any(
                other.groups < remedy.groups
                or (len(other.groups) < len(remedy.groups) and other.size <= remedy.size)
                for other, _ in options
            ):
                continue
            if relaxation := tidy_mend(self._slacks, remedy, self._search):
                options.append((remedy, relaxation))
        return options

    def _causes(
        self, remedy: Remedy, changes: list[Change], proof: Proof | None
    ) -> tuple[list[str | None], list[Change]]:
        """What there is to say of the largest changes, and all the limits involved."""
        words, groups, bottleneck = self._words, by_limit(changes), list(changes)
        told: list[str | None] = []
        for group in groups[:_MOST_TOLD]:
            told += [None if group is groups[0] else words.miss(group), words.recurrence(group)]
            pressing = self._pressing(remedy, group[0])
            if fresh := [limit for limit in pressing if limit not in bottleneck]:
                told.append(words.bottleneck(pressing, group[0] if len(groups) > 1 else None))
                bottleneck += fresh
            told.append(words.cause(group, proof == "quantities"))
        if proof == "supplies" and (number := self._impossibility().unreachable_limit) is not None:
            limits, ids = self._slacks.evaluator.limits, self._slacks.evaluator.network.ids
            place = int(limits.step[number]), ids[limits.owner[number]], limits.name[number]
            told.append(words.beyond_supplies(Change(*place, *[float(limits.bound[number])] * 2)))
        return told, bottleneck

    def _pressing(self, remedy: Remedy, change: Change) -> list[Change]:
        """The limits that stay as they are and force this change, the strongest first."""
        slacks, search = self._slacks, self._search
        if search is None or (change.id, change.limit) not in slacks.keys:
            return []
        pressure = search.pressure_on(remedy, slacks.keys.index((change.id, change.limit)))
        if pressure is None:
            return []
        pressure = pressure * ~slacks.of(remedy.groups)
        order = np.argsort(-pressure.round(9), kind="stable")
        return listed_changes(
            slacks, order[pressure[order] > _LEAST_LEVERAGE], slacks.limits.stated
        )

    def _shortfall(self, changes: list[Change]) -> list[str]:
        search = self._search
        if search is None or search.proof != "quantities":
            return []
        if all(change.limit == "demand" for change in changes):
            return []
        cuts = search.shortfall()
        if cuts is None or not cuts.any():
            return []
        return [
            self._words.shortfall(
                listed_changes(self._slacks, cuts > 0, self._slacks.limits.stated - cuts)
            )
        ]

    def _feasible_after_all(self, remedy: Remedy) -> Explanation:
        case, found = (
            self._plan.case,
            plan_of(outcome_of(self._plan).evaluator, remedy.trial.decisions),
        )
        if found.feasible:
            advice = "For the cheapest one, solve with the hybrid method and give it more time."
            headline = "The case has a feasible plan, but this is not one."
            return Explanation(case, headline, [advice], plan=found)
        rows = self._plan.violations.query("limit == 'constraint'")["id"].tolist()
        reasons = [f"This plan breaks their {joined(rows)}."] if rows else []
        headline = "The case's own limits can be met, but no plan was found that also meets the "
        return Explanation(case, f"{headline}constraint functions.", [*reasons, *self._notes])
