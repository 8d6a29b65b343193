"""Ranges that flows and salinities cannot leave, derived from the network."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wss.model.mixing import SALINITY_CEILING
from wss.model.network import Floats, Network

_MOST_SWEEPS = 300
_LEAST_EFFICIENCY = 0.1


class Ceilings(NamedTuple):
    """The most that each pipe, supply and spill can carry, by period."""

    flow: Floats
    supply: Floats
    spill: Floats


def _supply_ceiling(net: Network) -> Floats:
    ceiling = np.minimum(net.get("supplies", "flow_max"), net.get("supplies", "total_max"))
    area, recharge = net.get("aquifers", "storativity_area"), net.get("aquifers", "recharge")
    unpumped = net.get("aquifers", "level_initial") + (recharge / area).cumsum(axis=1)
    pumpable = area * (unpumped - net.lowest("aquifers", "level"))
    # What is pumped now is also missing from every later period.
    pumpable = np.minimum.accumulate(pumpable[:, ::-1], axis=1)[:, ::-1]
    ceiling[net.aquifers] = np.minimum(ceiling[net.aquifers], pumpable)
    return np.maximum(ceiling, 0)


def _opening(net: Network, closing: Floats) -> Floats:
    """Reservoir volumes at each period's start, from those at its end."""
    return np.hstack([net.get("reservoirs", "volume_initial")[:, :1], closing[:, :-1]])


def _propagate(net: Network, flow: Floats) -> Ceilings:
    """Cap each pipe by what its tail can give and its head can take, until nothing moves."""
    natural = net.get("reservoirs", "inflow") - net.get("reservoirs", "evaporation")
    full, empty = net.get("reservoirs", "volume_max"), net.lowest("reservoirs", "volume")
    spill_max = net.get("reservoirs", "spill_max")
    gives, takes = net.shortage_max - net.demand, net.demand.copy()
    gives[net.supplies] = _supply_ceiling(net)
    gives[net.reservoirs] = _opening(net, full) + natural - empty
    takes[net.reservoirs] = full - _opening(net, empty) - natural + spill_max
    for _ in range(_MOST_SWEEPS):
        available = np.maximum(gives + net.entering @ (flow * net.efficiency), 0)
        room = np.maximum(takes + net.leaving @ flow, 0)
        tighter = np.minimum(flow, np.minimum(available[net.tail], room[net.head] / net.efficiency))
        settled = (tighter >= 0.999 * flow).all()
        flow = tighter
        if settled:
            break
    supply = np.minimum(gives, net.leaving @ flow)[net.supplies]
    return Ceilings(flow, supply, np.minimum(spill_max, available[net.reservoirs]))


def proven_ceilings(net: Network) -> Ceilings:
    """Ceilings that every feasible plan obeys; infinite where water can circle or spill freely."""
    return _propagate(net, net.get("pipes", "flow_max"))


def search_ceilings(net: Network) -> Ceilings:
    """Finite ceilings: a pipe with no proven one may carry twice all the water that has a use."""
    forced = np.maximum(net.get("supplies", "flow_min"), net.get("supplies", "running_min"))
    storable = net.get("reservoirs", "volume_max") + net.get("reservoirs", "evaporation")
    uses = (net.demand, forced, net.get("pipes", "flow_min"), net.get("aquifers", "recharge"))
    useful = sum(use.sum(axis=0) for use in (*uses, np.nan_to_num(storable, posinf=0)))
    efficiency = np.maximum(net.efficiency.prod(axis=0), _LEAST_EFFICIENCY)
    flow = proven_ceilings(net).flow
    ceilings = _propagate(net, np.where(np.isfinite(flow), flow, 2 * useful / efficiency))
    return ceilings._replace(flow=np.maximum(ceilings.flow, net.get("pipes", "flow_min")))


def _aquifer_range(net: Network) -> tuple[Floats, Floats]:
    """The range of each aquifer's salinity at the start and at each period's end."""
    recharge, fresh = net.get("aquifers", "recharge"), net.get("aquifers", "recharge_salinity")
    area, bottom = net.get("aquifers", "storativity_area"), net.get("aquifers", "level_bottom")
    most = area * (net.get("aquifers", "level_initial") - bottom) + recharge.cumsum(axis=1)
    least = area * (net.lowest("aquifers", "level") - bottom)
    low = np.repeat(net.get("aquifers", "salinity_initial")[:, :1], net.periods + 1, axis=1)
    high = low.copy()
    for t in range(net.periods):
        corners = [
            before + recharge[:, t] / np.maximum(volume[:, t], 1e-9) * (fresh[:, t] - before)
            for before in (low[:, t], high[:, t])
            for volume in (least, most)
        ]
        low[:, t + 1] = np.clip(np.min(corners, axis=0), 0, SALINITY_CEILING)
        high[:, t + 1] = np.clip(np.max(corners, axis=0), 0, SALINITY_CEILING)
    return low, high


class SalinityRanges(NamedTuple):
    """(low, high) of the water leaving each node, and of each aquifer at a period's end."""

    leaving: tuple[Floats, Floats]
    stored: tuple[Floats, Floats]


def salinity_ranges(net: Network) -> SalinityRanges:
    """What the supplies upstream allow, whatever the salinity limits are."""
    shape = len(net.node_ids), net.periods
    low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
    low[net.sources] = high[net.sources] = net.get("sources", "salinity")
    feed = net.get("plants", "feed_salinity")
    low[net.plants] = feed * (1 - net.get("plants", "removal_max"))
    high[net.plants] = feed * (1 - net.get("plants", "removal_min"))
    aquifer_low, aquifer_high = _aquifer_range(net)
    low[net.aquifers], high[net.aquifers] = aquifer_low[:, :-1], aquifer_high[:, :-1]
    own = np.hstack(
        [net.get("reservoirs", "salinity_initial"), net.get("reservoirs", "inflow_salinity")]
    )
    low[net.reservoirs] = own.min(axis=1, keepdims=True)
    evaporates = net.get("reservoirs", "evaporation").any(axis=1, keepdims=True)
    high[net.reservoirs] = np.where(evaporates, np.inf, own.max(axis=1, keepdims=True))
    while True:
        before = low.copy(), high.copy()
        np.minimum.at(low, net.head, low[net.tail])
        np.maximum.at(high, net.head, high[net.tail])
        low[net.reservoirs] = np.minimum.accumulate(low[net.reservoirs], axis=1)
        high[net.reservoirs] = np.maximum.accumulate(high[net.reservoirs], axis=1)
        if np.array_equal(before[0], low) and np.array_equal(before[1], high):
            break
    low[~net.fed] = high[~net.fed] = 0
    return SalinityRanges((low, high), (aquifer_low[:, 1:], aquifer_high[:, 1:]))
