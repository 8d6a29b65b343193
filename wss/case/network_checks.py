"""Checks of how the nodes are joined."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from wss.case.problems import Names, Problems, fold
from wss.case.schema import NODE_TABLES, SUPPLY_TABLES
from wss.case.tables import Ids, Parsed

Tables = dict[str, Parsed]

_WATER = (*SUPPLY_TABLES, "reservoirs")
_TOTALS = ("total", "totals", "grand_total", "subtotal", "sum", "summe", "totale", "итого", "合计")


def check_network(tables: Tables, ids: Ids, problems: Problems) -> None:
    doubtful = _pipe_ends(tables["pipes"], ids, problems)
    _totals_rows(tables, problems)
    if _supply_and_zone(tables, problems):
        _demand_reached(tables, doubtful, problems)


def _reached(origins: Iterable[str], links: Iterable[tuple[str, str]]) -> set[str]:
    heads: dict[str, list[str]] = {}
    for tail, head in links:
        heads.setdefault(tail, []).append(head)
    reached, front = set(), set(origins)
    while front:
        reached |= front
        front = {head for tail in front for head in heads.get(tail, ())} - reached
    return reached


def _pipe_ends(pipes: Parsed, ids: Ids, problems: Problems) -> list[str]:
    """Returns the nodes that the faulty pipes may have been meant to feed."""
    nodes = Names([id for id, (table, _) in ids.places.items() if table != "pipes"])
    doubtful = []
    for end in ("from", "to"):
        for i, name in enumerate(pipes.text[end]):
            id, mend = ids.in_cell(name), None
            if id is None:
                if name:
                    mend = "no node has this id; " + nodes.suggest(name, "add it to a node table")
            elif (table := ids.places[id][0]) == "pipes":
                mend = "this is a pipe; name the node at that end"
            elif end == "to" and table in SUPPLY_TABLES:
                mend = f"a pipe cannot enter a supply, and this is one of the {table}"
                mend += "; swap from and to, or lead it to a junction, reservoir or zone"
            elif end == "to" and id == pipes.text["from"][i]:
                mend = "the pipe ends where it starts; change from or to"
            if mend:
                pipes.blame(problems, i, end, name, mend)
            if mend or not name:
                # A pipe into a supply is most likely the wrong way round.
                meant = pipes.text["from" if id and end == "to" else "to"][i]
                doubtful.append(ids.in_cell(meant) or nodes.nearest(meant) or "")
            pipes.text[end][i] = id or name
    return doubtful


def _totals_rows(tables: Tables, problems: Problems) -> None:
    piped = {*tables["pipes"].text["from"], *tables["pipes"].text["to"]}
    for table in (tables[name] for name in NODE_TABLES):
        ids = table.text["id"]
        if len(ids) > 1 and ids[-1] not in piped and fold(ids[-1]).rstrip(":") in _TOTALS:
            mend = "this looks like a row of totals, and no pipe uses it; remove the row"
            table.blame(problems, len(ids) - 1, "id", ids[-1], mend)


def _supply_and_zone(tables: Tables, problems: Problems) -> bool:
    supplied = any(tables[name].rows for name in _WATER)
    if not supplied:
        mend = "the case has no supply; add a row to the sources, aquifers, plants or reservoirs"
        problems.add(tables["sources"].file, None, None, None, mend)
    if not tables["zones"].rows:
        mend = "the case has no zone; add a row with an id and a demand"
        problems.add(tables["zones"].file, None, None, None, mend)
    return supplied


def _demand_reached(tables: Tables, doubtful: list[str], problems: Problems) -> None:
    ends = list(zip(tables["pipes"].text["from"], tables["pipes"].text["to"], strict=True))
    origins = [id for name in _WATER for id in tables[name].text["id"]]
    origins += doubtful
    if not all(origins):
        return
    reached = _reached(origins, ends)
    zones = tables["zones"]
    for i, id in enumerate(zones.text["id"]):
        if id and id not in reached:
            own = zones.numbers["demand"][i]
            demand = tables["periods"].series.get((id, "demand"), np.array([own]))
            other = tables["scenarios"].series.get((id, "demand"), np.zeros(0))
            if (np.where(np.isnan(demand), own, demand) > 0).any() or (other > 0).any():
                mend = "it has a demand, but no supply reaches it"
                mend += "; add a pipe to it, or check the from and to of the pipes on its way"
                zones.blame(problems, i, "id", id, mend)
