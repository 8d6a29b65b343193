"""The state equations and the cost, for a whole population of plans at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wss.model.mixing import SALINITY_CEILING, TRACE, Mixer
from wss.model.network import (
    DRY,
    FRICTION_EXPONENT,
    TOLERANCE,
    Floats,
    Network,
    multiply_into,
    operator,
)
from wss.model.state import CostTerm, Decisions, Layout, State

# Stands in for no flow: powers of zero take a slow path, and negative ones are undefined.
_NO_FLOW = 1e-60
_FEW_PERIODS = 64


def _flat(values: Floats) -> Floats:
    """View (rows, periods, plans) as (rows, periods × plans)."""
    return values.reshape(len(values), values.shape[1] * values.shape[2])


class Simulator:
    """Turns decisions into levels, salinities and costs.

    Impossible decisions (negative flows, an overdrawn store) give finite numbers, and the
    limits that they break are left for `Limits` to measure.
    """

    def __init__(self, network: Network) -> None:
        self.network = net = network
        self.layout = Layout(network)
        self._mixer = Mixer(network)
        self._supplied = operator(net.leaving[net.supplies])
        self._released = operator(net.leaving[net.reservoirs])
        self._drained = operator((net.leaving - net.entering)[net.mixers])
        self._demand = net.demand[net.passages, :, None]
        self._so_far = np.tri(net.periods) if net.periods <= _FEW_PERIODS else None
        self._received = operator(net.entering[net.mixers])
        self._lossy = bool((net.efficiency < 1).any())
        self._stores = net.reservoirs.stop - net.reservoirs.start

        area = self._get("aquifers", "storativity_area")
        self._level_per_volume = 1 / area
        self._bottom = self._get("aquifers", "level_bottom")
        self._recharge_rise = self._get("aquifers", "recharge") / area
        self._unpumped_level = self._get("aquifers", "level_initial") + self._recharge_rise.cumsum(
            1
        )
        self._dry_height = DRY / area
        self._cost_rules = self._priced_rules()

    def _get(self, table: str, column: str) -> Floats:
        return self.network.get(table, column)[:, :, None]

    def blank(self, plans: int) -> State:
        """A state for the caller to write decisions into, and then to `complete`."""
        values = np.empty((self.layout.size, self.network.periods, plans))
        return State(self.layout, values, [], np.zeros(plans))

    def run(self, decisions: Decisions) -> State:
        """Simulate one plan, or a population along a third axis."""
        state = self.blank(decisions.flow.shape[2] if decisions.flow.ndim == 3 else 1)
        for name, values in zip(Decisions._fields, decisions, strict=True):
            state[name][:] = values if values.ndim == 3 else values[:, :, None]
        return self.complete(state)

    def complete(self, state: State) -> State:
        """Fill in everything that follows from the state's flow, removal and spill."""
        net = self.network
        flow, salinity = state["flow"], state["salinity"]
        forward = np.maximum(flow, _NO_FLOW)
        self._supply(state)
        salinity[net.sources] = self._get("sources", "salinity")
        np.multiply(
            self._get("plants", "feed_salinity"), 1 - state["removal"], salinity[net.plants]
        )
        if len(self._bottom):
            self._aquifers(state)

        arriving, water, shortage = forward, state["water"], state["shortage"]
        # Balances use the signed flows, so that they stay linear.
        drain = self._drained @ _flat(flow)
        if self._lossy:
            arriving = forward * net.efficiency[:, :, None]
            drain += self._received @ _flat(flow * self._get("pipes", "loss"))
        drain = drain.reshape(water.shape)
        np.add(drain[self._stores :], self._demand, shortage)
        multiply_into(self._received, _flat(arriving), _flat(water))
        water += TRACE
        if self._stores:
            released = (self._released @ _flat(flow)).reshape(state["volume"].shape)
            self._reservoirs(state, arriving, -drain[: self._stores], released)
        else:
            self._mixer.mix(_flat(arriving), _flat(water), _flat(salinity))

        for name, owners, price, amount_of in self._cost_rules:
            amount = amount_of(state, forward)
            state.terms.append(CostTerm(name, owners, price, amount))
            state.cost += price.ravel() @ amount.reshape(price.size, -1)
        return state

    def _accumulate(self, values: Floats) -> Floats:
        """Running totals over the periods. A small product is far quicker than `cumsum`."""
        return values.cumsum(axis=1) if self._so_far is None else self._so_far @ values

    def _supply(self, state: State) -> None:
        supply, layout = state["supply"], self.layout
        multiply_into(self._supplied, _flat(state["flow"]), _flat(supply))
        if len(layout.capped):
            state["total"][:] = self._accumulate(supply[layout.capped])
        if len(layout.switched):
            load = supply[layout.switched]
            least = self._get("supplies", "running_min")[layout.switched]
            np.minimum(load, least - load, out=state["underload"])

    def _aquifers(self, state: State) -> None:
        net, level, stored = self.network, state["level"], state["stored_salinity"]
        drawdown = self._accumulate(state["supply"][net.aquifers])
        drawdown *= self._level_per_volume
        np.subtract(self._unpumped_level, drawdown, level)

        # The salt balance, rearranged: C = C₀ + (recharge / volume) · (recharge salinity − C₀).
        renewed = self._recharge_rise / np.maximum(level - self._bottom, self._dry_height)
        added = renewed * self._get("aquifers", "recharge_salinity")
        kept = 1 - renewed
        overshoots = kept.min() < 0
        pumped = state["salinity"][net.aquifers]
        pumped[:, :1] = self._get("aquifers", "salinity_initial")[:, :1]
        before = pumped[:, 0]
        by_period = (values.swapaxes(0, 1) for values in (stored, kept, added))
        for after, share, salt in zip(*by_period, strict=True):
            np.multiply(before, share, after)
            after += salt
            if overshoots:
                np.clip(after, -SALINITY_CEILING, SALINITY_CEILING, after)
            before = after
        pumped[:, 1:] = stored[:, :-1]

    def _reservoirs(self, state: State, arriving: Floats, gain: Floats, released: Floats) -> None:
        """Mix period by period, because a reservoir carries its salt into the next."""
        net, volume, salinity = self.network, state["volume"], state["salinity"]
        inflow = self._get("reservoirs", "inflow")
        initial = self._get("reservoirs", "volume_initial")
        change = inflow - self._get("reservoirs", "evaporation") + gain - state["spill"]
        np.add(initial, self._accumulate(change), volume)

        water = state["water"]
        opening = np.maximum(volume - change, 0)
        held = water[: self._stores]
        held += opening + inflow - self._get("reservoirs", "evaporation")
        np.maximum(held, np.maximum(released, TRACE), out=held)
        inflow_salt = inflow * self._get("reservoirs", "inflow_salinity")
        before = self._get("reservoirs", "salinity_initial")[:, 0]
        for t in range(net.periods):
            salt = opening[:, t] * before + inflow_salt[:, t]
            self._mixer.mix(arriving[:, t], water[:, t], salinity[:, t], salt)
            before = salinity[net.reservoirs, t]
            np.minimum(before, SALINITY_CEILING, out=before)

    def _priced_rules(
        self,
    ) -> list[tuple[str, tuple[str, ...], Floats, Callable[[State, Floats], Floats]]]:
        """The cost terms whose price is not zero throughout."""
        net, owners = self.network, self.layout.owners
        exponent = -self._get("plants", "quality_exponent")
        first_zone = net.zones.start - net.passages.start

        def pumped(state: State, _: Floats) -> Floats:
            return state["supply"][net.aquifers]

        def purified(state: State, _: Floats) -> Floats:
            salinity = np.maximum(state["salinity"][net.plants], DRY)
            return salinity**exponent * state["supply"][net.plants]

        rules: list[tuple[str, str, str, Callable[[State, Floats], Floats]]] = [
            ("conveyance", "pipes", "unit_cost", lambda state, _: state["flow"]),
            ("conveyance", "pipes", "friction_cost", lambda _, flow: flow**FRICTION_EXPONENT),
            ("supply", "supplies", "unit_cost", lambda state, _: state["supply"]),
            ("running", "supplies", "running_cost", lambda s, _: (s["supply"] > TOLERANCE) * 1.0),
            ("levy", "aquifers", "levy_base", pumped),
            ("levy", "aquifers", "levy_slope", lambda s, flow: s["level"] * pumped(s, flow)),
            ("quality", "plants", "quality_cost", purified),
            ("shortage", "zones", "shortage_cost", lambda s, _: s["shortage"][first_zone:]),
        ]
        priced = []
        for name, table, column, amount_of in rules:
            price = np.nan_to_num(net.get(table, column)) * net.discount
            if price.any():
                ids = owners["supply"] if table == "supplies" else net.case.ids(table)
                priced.append((name, ids, price, amount_of))
        return priced
