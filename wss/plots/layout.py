"""Places for the nodes that have no coordinates.

Distances on the page are fitted to distances along pipes, by stress majorization. A large network
counts only near neighbours and a few far pivots, so that the cost grows in step with its size.
Places are complex numbers.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from wss.plots.series import Floats, Graph, Indices

Points = NDArray[np.complex128]

_ALL_PAIRS, _PIVOTS, _ROUNDS = 350, 24, 50
_FEW_NODES, _STARTS = 40, 8
_MOST_NEIGHBOURS = 30


def has_map(net: Graph) -> bool:
    return len(np.unique(net.places[~np.isnan(net.places)])) > 1


def place_nodes(net: Graph) -> Points:
    """A place for each node. Given coordinates are kept, and a case always gets the same."""
    links = _links(net)
    if has_map(net):
        return _fill_in(net.places.copy(), links)
    count = links.shape[0]
    pivots, distances = _pivot_distances(links, count if count <= _ALL_PAIRS else _PIVOTS)
    pairs, random = _pairs(links, pivots, distances), np.random.default_rng(0)
    noise = random.normal(size=(_STARTS, count, 2)) @ [1, 1j]
    starts = [_project(distances) + 0.1 * noise[0], *(noise[1:] if count <= _FEW_NODES else ())]
    fits = [_relax(start, *pairs) for start in starts]
    if len(fits) > 1:
        fits.sort(key=lambda fit: round(fit[1] * (1 + 0.3 * crossings(fit[0], net)), 6))
    return _turn(fits[0][0], net)


def _links(net: Graph) -> Any:
    """Which nodes are neighbours. Separate parts are tied to the first, to be drawn beside it."""
    count = len(net.node_ids)
    pipes = sparse.csr_matrix((np.ones(len(net.tail)), (net.tail, net.head)), shape=(count, count))
    firsts = np.unique(connected_components(pipes, directed=False)[1], return_index=True)[1]
    parents = firsts[np.arange(len(firsts) - 1) // 3]
    ties = sparse.csr_matrix((np.ones(len(parents)), (parents, firsts[1:])), shape=pipes.shape)
    return ((pipes + ties + pipes.T + ties.T) > 0).astype(float)


def _fill_in(places: Points, links: Any) -> Points:
    """Put each node that lacks coordinates amid its neighbours, a little aside so as to show."""
    missing = np.isnan(places)
    if missing.any():
        known = places[~missing]
        laplacian = (sparse.diags(np.ravel(links.sum(axis=1))) - links).tocsr()[missing]
        solve = splu(laplacian[:, missing].tocsc().astype(complex)).solve
        step = 0.4 * max(np.ptp(known.real), np.ptp(known.imag)) / np.sqrt(len(places))
        # Turns by the golden angle never repeat a direction.
        aside = step * np.exp(2.39996j * np.arange(1, missing.sum() + 1))
        places[missing] = solve(-laplacian[:, ~missing] @ known) + aside
    return places


def _pivot_distances(links: Any, count: int) -> tuple[Indices, Floats]:
    """Nodes that lie far apart, and the number of pipes from each to every node."""
    if count == links.shape[0]:
        return np.arange(count), dijkstra(links)
    pivots, rows = [0], [dijkstra(links, indices=0)]
    while len(pivots) < count:
        pivots.append(int(np.min(rows, axis=0).argmax()))
        rows.append(dijkstra(links, indices=pivots[-1]))
    return np.array(pivots), np.array(rows)


def _project(distances: Floats) -> Points:
    """A first guess, by classical scaling on the pivots."""
    squares = distances**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(squares @ squares.T)[1][:, -2:]
    places = (squares.T @ axes) @ [1j, 1]
    return places * distances.max() / (2 * np.abs(places).max() or 1)


def _pairs(links: Any, pivots: Indices, distances: Floats) -> tuple[Any, ...]:
    """The terms of the stress: (node, other node, wanted distance, weight)."""
    count = links.shape[0]
    pivot, node = np.nonzero(distances)
    other, length = pivots[pivot], distances[pivot, node]
    if len(pivots) == count:
        return node, other, length, length**-2
    # A pivot stands for the nodes around it, of which fewer count from close by.
    weight = np.minimum(count / len(pivots), length**2 / 4 + 1) / length**2
    modest = sparse.diags((np.ravel(links.sum(axis=1)) <= _MOST_NEIGHBOURS).astype(float))
    reached, terms = sparse.identity(count, format="csr"), [(node, other, length, weight)]
    for steps in (1, 2, 3):
        wider = (reached + reached @ (links if steps == 1 else modest @ links @ modest)) > 0
        a, b = (wider.astype(float) - reached).nonzero()
        terms.append((a, b, np.full(len(a), steps), np.full(len(a), steps**-2.0)))
        reached = wider.astype(float)
    return tuple(np.concatenate(column) for column in zip(*terms, strict=True))


def _relax(
    places: Points, node: Indices, other: Indices, length: Floats, weight: Floats
) -> tuple[Points, float]:
    """Move each node toward where the others want it. Returns the places and their stress."""
    count = len(places)
    share = weight / np.bincount(node, weight, count)[node]
    mean = sparse.csr_matrix((share, (node, other)), shape=(count, count))
    reach, step = share * length, np.zeros(count, dtype=complex)
    for _ in range(_ROUNDS):
        apart = places[node] - places[other]
        push = apart * (reach / (np.abs(apart) + 1e-9))
        pushed = np.bincount(node, push.real, count) + 1j * np.bincount(node, push.imag, count)
        step = 0.7 * step + 0.9 * (mean @ places + pushed - places)
        places = places + step
    return places, float(weight @ (np.abs(places[node] - places[other]) - length) ** 2)


def crossings(places: Points, net: Graph) -> int:
    """How many pairs of straight pipes cross."""
    tail, head = places[np.unique([net.tail, net.head], axis=1)]
    along = (head - tail).conj()[:, None]
    sides = (along * (tail - tail[:, None])).imag * (along * (head - tail[:, None])).imag
    return int(((sides < -1e-9) & (sides.T < -1e-9)).sum()) // 2


def _turn(places: Points, net: Graph) -> Points:
    """Lay the network along the page, with the supplies toward the left."""
    places = places - places.mean()
    spread = (places**2).sum() / ((np.abs(places) ** 2).sum() or 1)
    origins, zones = (
        net.of_kind("source", "aquifer", "plant", "reservoir"),
        net.of_kind("zone", "outlet"),
    )
    downstream = 1 + 0j
    if origins.any() and zones.any():
        downstream = places[zones].mean() - places[origins].mean()
    # A round network has no long side, and can follow its water instead.
    turn = np.exp(-1j * (np.angle(spread) / 2 if abs(spread) > 0.25 else np.angle(downstream)))
    return places * (turn if (downstream * turn).real >= 0 else -turn)


def main_part(net: Graph, water: Floats, count: int) -> tuple[Graph, Indices, Indices]:
    """So many pipes and their ends: as a graph, and as positions among all nodes and pipes.

    A map keeps the pipes with the most water. A schematic of those would fall to pieces, so it
    keeps those nearest to the largest.
    """
    if len(water) <= count:
        return net, np.arange(len(net.node_ids)), np.arange(len(water))
    distance = np.zeros(len(net.node_ids))
    if not has_map(net):
        distance = dijkstra(_links(net), indices=net.tail[water.argmax()])
    pipes = np.sort(
        np.lexsort((-water, np.maximum(distance[net.tail], distance[net.head])))[:count]
    )
    nodes, ends = np.unique(np.append(net.tail[pipes], net.head[pipes]), return_inverse=True)
    node_ids, pipe_ids = [net.node_ids[i] for i in nodes], [net.pipe_ids[i] for i in pipes]
    part = Graph(node_ids, net.kinds[nodes], net.places[nodes], pipe_ids, *ends.reshape(2, -1))
    return part, nodes, pipes
