"""Full mixing: each node's concentration from the water and the mass that reach it.

For each node and step, water × concentration = its own mass + Σ carried × the tail's
concentration, over the links into it. A lagged link takes the tail's from the step before.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from wss.model.arrays import Floats, Indices, Mask, Records, apply, default, matrix, operator
from wss.model.steps import Steps

#: The share of a node's water that is pure, so that water which only circles has a solution.
TRACE = 1e-13
_LARGEST_DENSE_LOOP, _MOST_STAGES = 32, 60
_UNKNOWNS_PER_FACTORIZATION = 4000
# Going through a period, and setting up a plan's system, take as long as factorizing so many.
_UNKNOWNS_PER_PERIOD, _UNKNOWNS_PER_SYSTEM = 30, 750


@dataclass
class Links(Records):
    tail: Indices
    head: Indices
    lagged: Mask = default(False)


@dataclass
class Mixture:
    """One constituent in a population. Arrays are (nodes or links, steps, plans)."""

    water: Floats
    carried: Floats
    mass: Floats
    #: Each node's concentration before the first step: (nodes, 1, 1).
    initial: Floats
    #: Only an emptied store gets near this; it keeps such a plan's numbers finite.
    ceiling: float
    concentration: Floats


class _Stage:
    """Nodes whose concentrations are found together, once those upstream are known."""

    def __init__(self, links: Links, members: Mask, steps: Steps) -> None:
        self._steps, self._nodes = steps, np.flatnonzero(members)
        self._size, local = len(self._nodes), np.cumsum(members) - 1
        arrives, inside = members[links.head], members[links.tail]

        def group(which: Mask) -> tuple[Indices, Indices, object]:
            numbers = np.flatnonzero(which)
            shape = self._size, len(numbers)
            gather = matrix(1, local[links.head[numbers]], np.arange(len(numbers)), shape)
            return numbers, links.tail[numbers], operator(gather)

        feeds = arrives & ~inside
        self._feeds = [
            (lag, *group(feeds & (links.lagged == lag)))
            for lag in (False, True)
            if (feeds & (links.lagged == lag)).any()
        ]
        self._inner = np.flatnonzero(arrives & inside)
        inner = links[self._inner]
        self._links = Links(local[inner.tail], local[inner.head], inner.lagged)
        self._stored = group(arrives & inside & links.lagged)
        self._loops = self._links[~inner.lagged]
        # Only an overdrawn aquifer goes below zero, and loops do not pass that on.
        self._sign = (
            0 if len(self._loops) and not (inner.lagged & (inner.tail != inner.head)).any() else -1
        )

    def solve(self, mix: Mixture) -> None:
        mass, water = mix.mass[self._nodes], mix.water[self._nodes]
        for lag, numbers, tails, gather in self._feeds:
            arriving = mix.concentration[tails]
            if lag:
                arriving = self._steps.before(arriving, mix.initial[tails])
            arriving *= mix.carried[numbers]
            mass += apply(gather, arriving)
        if not len(self._inner):
            mix.concentration[self._nodes] = mass / water
            return
        periods = len(self._steps.generations) if len(self._stored[0]) else 1
        few = mass.size + _UNKNOWNS_PER_SYSTEM * mass.shape[2] < _UNKNOWNS_PER_PERIOD * periods
        large = len(self._loops) and self._size > _LARGEST_DENSE_LOOP
        solve = self._factorize if few or large else self._step_through
        try:
            solve(mix, water * (1 + TRACE) if len(self._loops) else water, mass)
        except (np.linalg.LinAlgError, RuntimeError):
            # Only an overdrawn store in a loop gets here; dominance makes it solvable.
            solve(mix, water + np.abs(mix.carried[self._inner]).sum(axis=0), mass)

    def _step_through(self, mix: Mixture, water: Floats, mass: Floats) -> None:
        """Period by period, for the whole population at once."""
        numbers, tails, gather = self._stored
        kept, tails = mix.carried[numbers], np.searchsorted(self._nodes, tails)
        circling = mix.carried[self._inner[~self._links.lagged]]
        found, parent = np.empty_like(mass), self._steps.parent
        for steps in self._steps.generations if len(numbers) else [slice(0, len(parent))]:
            before = found[tails[:, None], parent[steps]] if steps.start else None
            before = mix.initial[self._nodes[tails]] if before is None else before
            total = mass[:, steps] + apply(gather, kept[:, steps] * before)
            if len(self._loops):
                system = np.zeros((self._size, *total.shape))
                system[np.diag_indices(self._size)] = water[:, steps]
                np.subtract.at(system, (self._loops.tail, self._loops.head), circling[:, steps])
                total = np.linalg.solve(system.T, total.T[..., None])[..., 0].T
            else:
                total /= water[:, steps]
            total.clip(self._sign * mix.ceiling, mix.ceiling, found[:, steps])
        mix.concentration[self._nodes] = found

    def _factorize(self, mix: Mixture, water: Floats, mass: Floats) -> None:
        """Plan by plan, as one sparse system for each run of steps."""
        links, size, count = self._links, self._size, len(self._steps)
        run = max(1, _UNKNOWNS_PER_FACTORIZATION // size)
        for plan in range(mass.shape[2]):
            carried = mix.carried[self._inner, :, plan]
            # The last row stands for the step before the first.
            found = np.vstack([np.zeros((count, size)), mix.initial[self._nodes, 0, 0]])
            for first in range(0, count, run):
                steps = np.arange(first, min(first + run, count))
                link, at = np.nonzero(carried[:, steps])
                when = np.where(links.lagged[link], self._steps.parent[at + first], at + first)
                rows, amounts = at * size + links.head[link], carried[link, at + first]
                known = amounts * found[when, links.tail[link]]
                total = mass[:, steps, plan].T.ravel() + np.bincount(rows, known, len(steps) * size)
                columns = np.where(when < first, -1, (when - first) * size + links.tail[link])
                system = sparse.diags_array(water[:, steps, plan].T.ravel())
                system = system - matrix(amounts, rows, columns, system.shape)
                solved = splu(sparse.csc_array(system), panel_size=1, relax=1).solve(total)
                found[steps] = (
                    np.nan_to_num(solved)
                    .clip(self._sign * mix.ceiling, mix.ceiling)
                    .reshape(-1, size)
                )
            mix.concentration[self._nodes, :, plan] = found[:-1].T


class Mixer:
    """Sweeps the network downstream, solving equations only where water circles or is stored."""

    def __init__(self, links: Links, nodes: int, steps: Steps) -> None:
        graph = matrix(1, links.tail, links.head, (nodes, nodes))
        count, part = connected_components(graph, connection="strong")
        between = part[links.tail] != part[links.head]
        tails, heads = part[links.tail[between]], part[links.head[between]]
        depth, coupled = np.zeros(count, dtype=np.intp), np.isin(part, part[links.head[~between]])
        # A network too deep for stages is solved in one go, after the nodes that nothing feeds.
        stage = 1 * np.isin(np.arange(nodes), links.head)
        for _ in range(_MOST_STAGES):
            before = depth.copy()
            np.maximum.at(depth, heads, before[tails] + 1)
            if (depth == before).all():
                # Nodes that need no equations are quicker apart from those that do.
                stage = 2 * depth[part] + coupled
                break
        self._stages = [_Stage(links, stage == number, steps) for number in np.unique(stage)]

    def mix(self, mixture: Mixture) -> None:
        for stage in self._stages:
            stage.solve(mixture)
