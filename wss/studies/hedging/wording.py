"""A hedge's findings in words, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from wss.model.tree import Tree
from wss.studies.hedging.comparisons import held_periods

_MOST_NAMES = 5


def foresight_warnings(tree: Tree) -> list[str]:
    """Say so if telling the scenarios apart gives away values that are still to come."""
    periods, known = tree.case.periods, int(tree.widths.argmax())
    foreseen = [t for t in range(known + 1, len(periods)) if tree.differing(t)]
    mend = "Let scenarios share their early values and branch later, as --samples does."
    if foreseen and not known:
        but = ", except in its first projects" * bool(tree.case.ids("projects"))
        return [
            "The scenarios all differ from the first period on, which tells their whole future "
            f"at once. So this plan has foresight after all{but}, and its cost is optimistic. "
            + mend
        ]
    year, season = periods[known]
    if any(periods[t][0] > year for t in foreseen):
        return [
            f"The tree last branches in {year} {season}, which tells all that follows. From then "
            "on this plan has foresight after all, and its cost is optimistic. For less of it, "
            "use more scenarios, which branch in the later years too."
        ]
    return []


def findings(tree: Tree, summary: Mapping[str, Any]) -> list[str]:
    def money(value: float) -> str:
        digits = f"{value:,.2f}" if abs(value) >= 100 else f"{value:.4g}"
        return f"{digits} {tree.case.money_unit}"

    def gap(compared: Mapping[str, Any]) -> str:
        if compared["gap"] is None:
            return "solver's gap: unknown, so this is an estimate"
        swamps = compared["gap"] > compared["value"] and summary["stopped"] != "optimal"
        return f"solver's gap: {money(compared['gap'])}" + ", which is larger" * swamps

    aim, bound, found = summary["aim"], summary["aim_bound"], []
    what = "an aim" if summary["risk"] else "an expected cost"
    if summary["risk"]:
        found.append(
            f"With a risk of {summary['risk']:g}, the aim is {money(aim)}: the costliest tenth "
            f"costs {money(summary['tail'])}. The figures that follow compare aims."
        )
    if summary["stopped"] == "optimal":
        found.append("The plan is optimal: no plan without foresight is over 0.001 % better.")
    elif bound is not None:
        found.append(f"No plan without foresight can have {what} below {money(bound)}.")

    foresight, hedging = summary["foresight"], summary["hedging"]
    if foresight["value"] is None:
        found.append(f"The value of foresight is not known: {foresight['reason']}.")
    else:
        found.append(
            f"Perfect foresight would be worth {money(foresight['value'])} ({gap(foresight)}): "
            f"with it, the plans have {what} of {money(foresight['aim'])}."
        )
    periods = held_periods(tree)
    flows = f"its flows of the first {f'{periods} periods' if periods > 1 else 'period'}"
    held = [*["its first projects"] * bool(tree.case.ids("projects")), *[flows] * bool(periods)]
    after = f"after {' and '.join(held)}"
    if hedging["fails"]:
        names = ", ".join(f'"{name}"' for name in hedging["fails_in"][:_MOST_NAMES])
        more = len(hedging["fails_in"]) - _MOST_NAMES
        where = f" in {names}{f' and {more:,} more' * (more > 0)}" if names else " in some scenario"
        found.append(
            f"The plan for the mean scenario fails{where}: {after}, no operation keeps the limits."
        )
    elif hedging["value"] is None:
        found.append(f"There is no comparison with the mean scenario's plan: {hedging['reason']}.")
    else:
        found.append(
            f"Hedging saves {money(hedging['value'])} ({gap(hedging)}) against the plan for the "
            f"mean scenario: {after}, the best found has {what} of {money(hedging['aim'])}."
        )
    return found
