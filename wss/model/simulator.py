"""Follows decisions through time, for a whole population of plans and every constituent."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from wss.model.arrays import Mask, reached
from wss.model.components import components_of
from wss.model.mixing import Links, Mixer, Mixture
from wss.model.network import Network
from wss.model.state import CostTerm, Decisions, Layout, State, concentration


class Simulator:
    """Turns decisions into levels, concentrations and costs.

    Impossible decisions (negative flows, an overdrawn store) give finite numbers, and the limits
    that they break are left for the evaluator to measure.
    """

    def __init__(self, network: Network) -> None:
        self.network = net = network
        self.components = components_of(net)
        # What pipes bring and take, all the water that a node blends, and its concentrations.
        common = ("arriving", "leaving", "water", *map(concentration, net.constituents))
        parts = [(None, name, net.owners("nodes")) for name in common]
        links = {part: part.links() for part in self.components}
        own = [(part, *item) for part in self.components for item in part.quantities().items()]
        carried = [(part, "carried", links[part].head) for part in self.components]
        self.layout = Layout([*parts, *own, *carried])
        self.links = Links.join(links.values())
        # A store gives the water that it had before the step, unless it mixes within the step.
        self.lagged = np.zeros(net.node_count, dtype=bool)
        for part in self.components:
            self.lagged[part.span] |= part.gives_opening_water
        self.links.lagged |= self.lagged[self.links.tail]
        self._present = [part for part in self.components if len(part.owners)]
        self._charges = [
            (name, owners, np.nan_to_num(price) * net.steps.weight, amount)
            for part in self._present
            for name, owners, price, amount in part.charges()
            if np.nan_to_num(price).any()
        ]
        self.initial = {c: net.by_node(f"{c}_initial")[:, :1, None] for c in net.constituents}
        self._ceiling = {c: max(1e9, 1e4 * net.given(c).max(initial=0)) for c in net.constituents}

    @cached_property
    def _mixer(self) -> Mixer:
        return Mixer(self.links, self.network.node_count, self.network.steps)

    def blank(self, plans: int) -> State:
        """A state for the caller to write decisions into, and then to `complete`."""
        values = np.zeros((self.layout.size, len(self.network.steps), plans))
        return State(self.layout, values, [], np.zeros(plans))

    def run(self, decisions: Decisions) -> State:
        """Simulate one plan, or a population along a third axis."""
        state = self.blank(decisions.flow.shape[2] if decisions.flow.ndim == 3 else 1)
        for name, values in zip(Decisions._fields, decisions, strict=True):
            state[name][:] = values if values.ndim == 3 else values[:, :, None]
        return self.complete(state)

    def complete(self, state: State) -> State:
        """Fill in everything that follows from the state's decisions."""
        state["water"][:] = self.network.trace
        for part in self._present:
            part.move(state)
        for part in self._present:
            part.balance(state)
        for name in self.network.constituents:
            mass, initial = np.zeros_like(state["water"]), self.initial[name]
            found = state[concentration(name)]
            mix = Mixture(
                state["water"], state["carried"], mass, initial, self._ceiling[name], found
            )
            for part in self._present:
                part.add_mass(state, name, mix)
            if initial.any() or mass.any():
                self._mixer.mix(mix)
        for kind, owners, price, amount_of in self._charges:
            amount = amount_of(state)
            state.terms.append(CostTerm(kind, owners, price, amount))
            state.cost += price.ravel() @ amount.reshape(price.size, -1)
        return state

    def wet(self, state: State, plan: int = 0) -> Mask:
        """(nodes, steps): where there is water that came from somewhere."""
        net, count = self.network, len(self.network.steps)
        origins = np.zeros((net.node_count, count), dtype=bool)
        for part in self._present:
            if part.has_own_water:
                origins[part.owners] = state["water"][part.owners, :, plan] > net.dry
        origins[self.lagged] = True
        link, step = np.nonzero(state["carried"][:, :, plan] > net.dry)
        ends = (nodes[link] * count + step for nodes in (self.links.tail, self.links.head))
        return reached(origins.ravel(), *ends).reshape(origins.shape)
