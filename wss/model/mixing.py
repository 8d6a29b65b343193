"""Full mixing: each node's salinity from the water and salt that reach it."""

from __future__ import annotations

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wss.model.network import Floats, Indices, Network, operator

# Added to each node's water, so that a dry node divides cleanly.
TRACE = 1e-13
# Only an emptied store gets near this; it keeps such a plan's numbers finite.
SALINITY_CEILING = 1e9
_LARGEST_DENSE_LOOP = 32
_MOST_STAGES = 60
_UNKNOWNS_PER_FACTORIZATION = 20_000


def _selector(indices: Indices) -> slice | Indices:
    """A slice where the indices run on, since a slice needs no copy."""
    if len(indices) and (np.diff(indices) == 1).all():
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices


class _Stage:
    """Nodes whose salinities are found together, once those upstream are known."""

    def __init__(self, network: Network, members: list[int]) -> None:
        nodes = np.array(sorted(members), dtype=np.intp)
        local = np.full(len(network.node_ids), -1)
        local[nodes] = np.arange(len(nodes))
        arrives, starts_inside = local[network.head] >= 0, local[network.tail] >= 0
        feeds = np.flatnonzero(arrives & ~starts_inside)
        self.size = len(nodes)
        self.nodes = _selector(nodes)
        self.mixers = _selector(nodes - network.mixers.start)
        self.feeds, self.feed_tails = _selector(feeds), network.tail[feeds]
        self.gather = operator(network.entering[nodes][:, feeds])
        self.reservoirs = nodes[nodes < network.reservoirs.stop] - network.reservoirs.start
        self.inner = np.flatnonzero(arrives & starts_inside)
        self.inner_heads = local[network.head[self.inner]]
        self.inner_tails = local[network.tail[self.inner]]
        entries = self.inner_heads * self.size + self.inner_tails
        self.entries, slots = np.unique(entries, return_inverse=True)
        self.merge_parallel = operator(
            sparse.csr_array(
                (np.ones(len(slots)), (slots, np.arange(len(slots)))),
                shape=(len(self.entries), len(slots)),
            )
        )

    def solve_loops(self, arriving: Floats, water: Floats, salt: Floats) -> Floats:
        links = self.merge_parallel @ arriving[self.inner]
        solve = self._solve_dense if self.size <= _LARGEST_DENSE_LOOP else self._solve_sparse
        try:
            # The relative trace keeps water that only circles from making the system singular.
            salinity = solve(links, water * (1 + TRACE), salt)
        except (np.linalg.LinAlgError, RuntimeError):
            # Only an overdrawn reservoir in a loop gets here; dominance makes it solvable.
            salinity = solve(links, water + links.sum(axis=0), salt)
        return np.clip(salinity, 0, SALINITY_CEILING)

    def _solve_dense(self, links: Floats, water: Floats, salt: Floats) -> Floats:
        matrix = np.zeros((self.size**2, water.shape[1]))
        matrix[:: self.size + 1] = water
        matrix[self.entries] -= links
        stacked = matrix.T.reshape(-1, self.size, self.size)
        return np.linalg.solve(stacked, salt.T[:, :, None])[:, :, 0].T

    def _solve_sparse(self, links: Floats, water: Floats, salt: Floats) -> Floats:
        diagonal = np.arange(self.size)
        rows = np.concatenate([diagonal, self.entries // self.size])
        columns = np.concatenate([diagonal, self.entries % self.size])
        salinity = np.empty_like(salt)
        step = max(1, _UNKNOWNS_PER_FACTORIZATION // self.size)
        for start in range(0, water.shape[1], step):
            part = slice(start, start + step)
            data = np.concatenate([water[:, part], -links[:, part]]).T
            shift = self.size * np.arange(len(data))[:, None]
            positions = (rows + shift).ravel(), (columns + shift).ravel()
            blocks = sparse.csc_array((data.ravel(), positions))
            blocks.eliminate_zeros()
            solution = splu(blocks, panel_size=1, relax=1).solve(salt[:, part].T.ravel())
            salinity[:, part] = solution.reshape(-1, self.size).T
        return salinity


class Mixer:
    """Sweeps the network downstream, solving a linear system only where pipes form loops."""

    def __init__(self, network: Network) -> None:
        mixers = range(network.mixers.start, network.mixers.stop)
        graph = nx.DiGraph()
        graph.add_nodes_from(mixers)
        ends = zip(network.tail.tolist(), network.head.tolist(), strict=True)
        graph.add_edges_from((tail, head) for tail, head in ends if tail in mixers)
        condensed = nx.condensation(graph)
        groups = [
            [node for part in generation for node in condensed.nodes[part]["members"]]
            for generation in nx.topological_generations(condensed)
        ]
        if len(groups) > _MOST_STAGES:
            groups = [list(mixers)]
        self._stages = [_Stage(network, group) for group in groups]

    def mix(
        self, arriving: Floats, water: Floats, salinity: Floats, stored_salt: Floats | None = None
    ) -> None:
        """Fill in the mixing nodes' rows of `salinity`, whose supply rows are set.

        Columns are independent. `water` is each mixing node's total, and is positive.
        """
        for stage in self._stages:
            carried = salinity.take(stage.feed_tails, axis=0)
            carried *= arriving[stage.feeds]
            salt = stage.gather @ carried
            if stored_salt is not None:
                salt[: len(stage.reservoirs)] += stored_salt[stage.reservoirs]
            if len(stage.inner):
                salinity[stage.nodes] = stage.solve_loops(arriving, water[stage.mixers], salt)
            elif isinstance(stage.nodes, slice):
                np.divide(salt, water[stage.mixers], salinity[stage.nodes])
            else:
                salt /= water[stage.mixers]
                salinity[stage.nodes] = salt
