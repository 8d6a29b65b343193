import networkx as nx
import numpy as np
import pytest

import wss
from wss.plots import layout
from wss.plots.drawing import WIDTH, Drawing


def drawing_of(edges, places=None):
    """Nodes with no pipe in are sources, and the others zones."""
    heads = {head for _, head in edges}
    rows = {
        node: {"id": str(node)} | dict(zip("xy", (places or {}).get(node, ()), strict=False))
        for edge in edges
        for node in edge
    }
    case = wss.Case(
        sources=[row | {"salinity": 1} for node, row in rows.items() if node not in heads],
        zones=[row | {"demand": 0} for node, row in rows.items() if node in heads],
        pipes=[{"id": f"p{i}", "from": str(a), "to": str(b)} for i, (a, b) in enumerate(edges)],
    )
    return Drawing(wss.simulate(case, np.zeros((1, len(edges)))))


def closest(points):
    return np.abs(points[:, None] - points)[np.triu_indices(len(points), 1)].min()


GRAPHS = {
    "pair": [(0, 1)],
    "chain": [(i, i + 1) for i in range(9)],
    "star": [(0, i) for i in range(1, 13)],
    "parts": [(2 * i, 2 * i + 1) for i in range(5)],
    "grid": list(nx.grid_2d_graph(12, 12).edges),
    "grid by pivots": list(nx.grid_2d_graph(20, 25).edges),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_planar_networks_fit_the_page_with_no_crossing_or_overlap(name):
    drawing = drawing_of(GRAPHS[name])
    nodes = drawing.nodes
    assert 0 < nodes.real.min() < nodes.real.max() < WIDTH
    assert 0 < nodes.imag.min() <= nodes.imag.max() < drawing.height
    assert layout.crossings(nodes, drawing.net) == 0
    assert closest(nodes) > 2 * drawing.radius


def test_crossings_are_counted():
    drawing = drawing_of([(0, 1), (2, 3)], {0: (0, 0), 1: (1, 1), 2: (0, 1), 3: (1, 0)})
    assert layout.crossings(drawing.nodes, drawing.net) == 1


def test_water_runs_left_to_right_and_the_layout_repeats():
    nodes = drawing_of(GRAPHS["chain"]).nodes
    assert (np.diff(nodes.real) > 0).all()
    assert (drawing_of(GRAPHS["chain"]).nodes == nodes).all()


def test_a_map_keeps_its_proportions_and_north_and_takes_in_other_nodes():
    places = {0: (500_000, 3e6), 2: (504_000, 3e6 + 1000)}
    first, middle, last = drawing_of([(0, 1), (1, 2)], places).nodes
    assert (last - first).imag / (last - first).real == pytest.approx(-1 / 4)
    assert first.real < middle.real < last.real


def test_pipes_keep_clear_of_each_other_and_of_nodes_in_their_way():
    edges = [(0, 1), (1, 2), (1, 2), (2, 1), (0, 2)]
    drawing = drawing_of(edges, {0: (0, 0), 1: (1, 0), 2: (2, 0)})
    assert closest(np.append(drawing.along(0.5), drawing.nodes)) > 2 * drawing.radius


def test_a_bundle_of_parallel_pipes_stays_on_the_page():
    drawing = drawing_of([(0, 1)] * 12)
    middles = drawing.along(0.5).imag
    assert 0 < middles.min() < middles.max() < drawing.height
    assert closest(middles) > drawing.widest


def test_a_part_of_a_map_keeps_its_largest_pipes_and_of_a_schematic_its_nearest():
    water = np.array([9, 1, 1, 1, 1, 1, 1, 8, 7])
    for places, kept in (({i: (i, i % 2) for i in range(10)}, [0, 7, 8]), (None, [0, 1, 2])):
        part, _, pipes = layout.main_part(drawing_of(GRAPHS["chain"], places).net, water, 3)
        assert pipes.tolist() == kept
        assert [part.node_ids[head] for head in part.head] == [str(i + 1) for i in kept]


def test_a_small_network_names_all_its_nodes_and_a_large_one_those_that_fit():
    assert len(drawing_of(GRAPHS["star"]).labels) == 13
    assert 0 < len(drawing_of(GRAPHS["grid"]).labels) < 144
