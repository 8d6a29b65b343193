"""Limits on sums of flows: totals, ratios and licences."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from wss.case.sheet import Floats
from wss.exchange.draft import Draft
from wss.exchange.pywr.document import Spec
from wss.model.arrays import Indices, Mask

#: A rule's `of`, `quantity` and `weight`.
Term = tuple[str, str, float]


def add_rule(draft: Draft, id: str, terms: list[Term], **cells: Any) -> None:
    for of, quantity, weight in terms:
        draft.add("rules", id, of=of, quantity=quantity, weight=weight, **cells)
        cells = {}


def add_ratios(draft: Draft, name: str, shares: list[tuple[list[Term], float]]) -> None:
    """Hold flows in proportion to their factors."""
    if any(factor <= 0 for _, factor in shares):
        raise ValueError("its factors must be above 0")
    for terms, factor in shares[1:]:
        first, unit = shares[0]
        less = [(of, quantity, -weight * factor / unit) for of, quantity, weight in first]
        add_rule(draft, draft.new_id(f"{name} ratio"), terms + less, min=0, max=0)


def resets(node: Spec, steps: pd.PeriodIndex) -> Mask:
    """The steps at whose start Pywr renews a virtual storage."""
    kind, renewed = node["type"].lower(), np.zeros(len(steps), dtype=bool)
    if kind.startswith("monthly"):
        months, gone = node.get("months", 1), node.get("initial_months", 0)
        if not 0 <= gone < months:
            raise ValueError("months must be above initial_months, and that at least 0")
        starts = np.flatnonzero(np.diff(steps.month, prepend=0))
        renewed[starts[months - gone :: months]] = True
    elif kind.startswith("annual"):
        month, day = node.get("reset_month", 1), node.get("reset_day", 1)
        if not (1 <= month <= 12 and 1 <= day <= 31):
            raise ValueError("reset_month and reset_day are not a day of the year")
        late = np.array(100 * (steps.month - month) + steps.day - day)
        due = np.flatnonzero(late >= 0)
        renewed[due[np.unique(steps.year[due], return_index=True)[1]]] = True
        renewed[0] = late[0] == 0
    return renewed


def add_licence(
    draft: Draft, name: str, terms: list[Term], volumes: Floats, renewed: Mask, years: Indices
) -> bool:
    """Allow the first step's volume, and from each renewal that step's own.

    Returns whether that took a reservoir, since a rule spans only a period, a year or the horizon.
    """
    opens = np.append(True, renewed[1:])
    allowed = volumes[opens][opens.cumsum() - 1]
    for over, starts in (("horizon", False), ("year", np.diff(years) > 0), ("period", True)):
        if (opens[1:] == starts).all():
            add_rule(draft, name, terms, over=over, max=allowed)
            return False
    # At a renewal, all that is left evaporates and the new allowance flows in.
    renewal = {"inflow": allowed * opens, "evaporation_rate": opens * 1.0, "spill_max": 0}
    draft.add("reservoirs", name, volume_initial=0, volume_max=allowed.max(), **renewal)
    used = draft.add("outlets", draft.new_id(f"{name} used"))
    drawn = draft.pipe(f"{name} use", name, used)
    add_rule(draft, draft.new_id(f"{name} tally"), [*terms, (drawn, "flow", -1)], min=0, max=0)
    return True
