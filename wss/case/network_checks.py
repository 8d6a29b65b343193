"""Checks of how the nodes are joined."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from wss.case.problems import Names, Problems, fold
from wss.case.schema import NODE_TABLES, TABLES
from wss.case.tables import Ids, Parsed, gives_any

Tables = dict[str, Parsed]

_WATER = ("sources", "aquifers", "plants", "reservoirs")
_NO_ENTRY = ("sources", "plants")
_TOTALS = ("total", "totals", "grand_total", "subtotal", "sum", "summe", "totale", "итого", "合计")


def check_network(tables: Tables, ids: Ids, problems: Problems) -> None:
    nodes = Names([id for id, (table, _) in ids.places.items() if table in NODE_TABLES])
    doubtful = _pipe_ends(tables["pipes"], ids, nodes, problems)
    _two_way_pipes(tables, ids, problems)
    doubtful += _returns(tables, ids, nodes, problems)
    _totals_rows(tables, problems)
    if _water_and_use(tables, problems):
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


def _end(name: str, entered: bool, ids: Ids, nodes: Names) -> tuple[str | None, str | None]:
    """The node that a cell names, and why water cannot enter or leave it."""
    if (id := ids.in_cell(name)) is None:
        mend = name and "no node has this id; " + nodes.suggest(name, "add it to a node table")
        return None, mend or None
    table = ids.places[id][0]
    if table not in NODE_TABLES:
        return id, f"this is a {TABLES[table].kind}; name a node"
    if entered and table in _NO_ENTRY:
        return id, f"water cannot enter a {TABLES[table].kind}; lead it to another kind of node"
    if not entered and table == "outlets":
        return id, "water cannot leave an outlet; make it a junction"
    return id, None


def _pipe_ends(pipes: Parsed, ids: Ids, nodes: Names, problems: Problems) -> list[str]:
    """Returns the nodes that the faulty pipes may have been meant to feed."""
    doubtful = []
    for end in ("from", "to"):
        for i, name in enumerate(pipes.text[end]):
            id, mend = _end(name, end == "to", ids, nodes)
            if mend and mend.startswith("water"):
                mend += ", or swap from and to"
            elif not mend and end == "to" and id == pipes.text["from"][i]:
                mend = "the pipe ends where it starts; change from or to"
            if mend:
                pipes.blame(problems, i, end, name, mend)
            if mend or not name:
                # A pipe into a supply is most likely the wrong way round.
                meant = pipes.text["from" if id and end == "to" else "to"][i]
                doubtful.append(ids.in_cell(meant) or nodes.nearest(meant) or "")
            pipes.text[end][i] = id or name
    return doubtful


def _two_way_pipes(tables: Tables, ids: Ids, problems: Problems) -> None:
    pipes = tables["pipes"]
    forced = gives_any(tables, "pipes", "flow_min")
    for i in np.flatnonzero(pipes.numbers["two_way"] == 1).tolist():
        for end, closed in (("from", _NO_ENTRY), ("to", ("outlets",))):
            id = pipes.text[end][i]
            if id in ids.places and (table := ids.places[id][0]) in closed:
                mend = f'water cannot both enter and leave "{id}", one of the {table}; write no'
                pipes.blame(problems, i, "two_way", "yes", mend)
        if forced[i]:
            mend = "a two-way pipe can have no flow_min; remove that, or use a rule on its flow"
            pipes.blame(problems, i, "two_way", "yes", mend)


def _returns(tables: Tables, ids: Ids, nodes: Names, problems: Problems) -> list[str]:
    """Returns the nodes that the faulty return flows may have been meant to feed."""
    zones, doubtful = tables["zones"], []
    returning = gives_any(tables, "zones", "return_fraction")
    columns = [name for name in zones.numbers if name.endswith("_added")]
    adding = np.any([gives_any(tables, "zones", name) for name in columns], axis=0)
    for i, name in enumerate(zones.text["return_to"]):
        id, mend = _end(name, True, ids, nodes)
        zones.text["return_to"][i] = id or name
        if mend:
            doubtful.append(nodes.nearest(name) or "")
        elif returning[i] and zones.blank("return_to", i):
            mend = "the zone has a return_fraction; name the node that this water reaches"
        elif not returning[i] and (name or adding[i]):
            place = f'{zones.file}, row {zones.rows[i]}: "{zones.text["id"][i]}"'
            problems.warn(f"{place} has no return_fraction, so none of its water returns")
        if mend:
            zones.blame(problems, i, "return_to", name, mend)
    return doubtful


def _totals_rows(tables: Tables, problems: Problems) -> None:
    piped = {*tables["pipes"].text["from"], *tables["pipes"].text["to"]}
    piped.update(tables["zones"].text["return_to"])
    for table in (tables[name] for name in NODE_TABLES):
        ids = table.text["id"]
        if len(ids) > 1 and ids[-1] not in piped and fold(ids[-1]).rstrip(":") in _TOTALS:
            mend = "this looks like a row of totals, and no pipe uses it; remove the row"
            table.blame(problems, len(ids) - 1, "id", ids[-1], mend)


def _water_and_use(tables: Tables, problems: Problems) -> bool:
    supplied = any(tables[name].rows for name in _WATER)
    if not supplied:
        mend = "the case has no supply; add a row to the sources, aquifers, plants or reservoirs"
        problems.add(tables["sources"].file, None, None, None, mend)
    if not tables["zones"].rows and not tables["outlets"].rows:
        mend = "the case has no zone or outlet; add a zone with an id and a demand"
        problems.add(tables["zones"].file, None, None, None, mend)
    return supplied


def _demand_reached(tables: Tables, doubtful: list[str], problems: Problems) -> None:
    pipes, zones = tables["pipes"], tables["zones"]
    links = list(zip(pipes.text["from"], pipes.text["to"], strict=True))
    links += [links[i][::-1] for i in np.flatnonzero(pipes.numbers["two_way"] == 1)]
    links += zip(zones.text["id"], zones.text["return_to"], strict=True)
    origins = [*(id for name in _WATER for id in tables[name].text["id"]), *doubtful]
    if not all(origins):
        return
    reached = _reached(origins, links)
    for name, column in (("zones", "demand"), ("outlets", "flow_min")):
        table = tables[name]
        for i in np.flatnonzero(gives_any(tables, name, column)).tolist():
            if (id := table.text["id"][i]) and id not in reached:
                mend = f"it has a {column}, but no supply reaches it"
                mend += "; add a pipe to it, or check the from and to of the pipes on its way"
                table.blame(problems, i, "id", id, mend)
    works = tables["treatments"]
    for row, id in zip(works.rows, works.text["id"], strict=True):
        if id not in reached:
            problems.warn(f'{works.file}, row {row}: no water reaches "{id}", so it supplies none')
