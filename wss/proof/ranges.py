"""Narrow the model's variables to ranges that some optimal plan provably lies in."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from wss.model.bounds import proven_ceilings, salinity_ranges
from wss.model.network import Floats, Network

_MOST_SWEEPS = 200


def narrow(model: Any, net: Network) -> None:
    ceilings = proven_ceilings(net)
    for variable, ids, high in (
        (model.flow, net.pipe_ids, ceilings.flow),
        (model.supply, net.node_ids[net.supplies], ceilings.supply),
        (model.spill, net.node_ids[net.reservoirs], ceilings.spill),
    ):
        _bound(variable, ids, np.zeros_like(high), high)
    _bound(model.salinity, net.node_ids, *salinity_bounds(net))
    _bound(model.stored_salinity, net.node_ids[net.aquifers], *salinity_ranges(net).stored)


def _bound(variable: Any, ids: tuple[str, ...], low: Floats, high: Floats) -> None:
    """Move each bound inwards, but never past the other."""
    index = {name: i for i, name in enumerate(ids)}
    for (name, t), entry in variable.items():
        own = entry.lb, math.inf if entry.ub is None else entry.ub
        least, most = (
            min(max(float(side[index[name], t]), own[0]), own[1]) for side in (low, high)
        )
        entry.bounds = least, most if math.isfinite(most) else None


def salinity_bounds(net: Network) -> tuple[Floats, Floats]:
    """(low, high) of the water that leaves each node, if there is any.

    Unlike `salinity_ranges`, these use the limits upstream, and are finite below a lake.
    """
    low, high = (side.copy() for side in salinity_ranges(net).leaving)
    floor, ceiling = net.salinity_limits
    lakes, mixers = net.reservoirs, net.mixers
    opening = np.hstack(
        [net.get("reservoirs", "volume_initial")[:, :1], net.lowest("reservoirs", "volume")[:, :-1]]
    )
    inflow, evaporation = net.get("reservoirs", "inflow"), net.get("reservoirs", "evaporation")
    # Evaporation concentrates most when the lake is lowest and no pipe brings it water.
    left = opening + inflow - evaporation
    concentration = np.where(left > 0, 1 + evaporation / np.where(left > 0, left, 1), np.inf)
    concentration[evaporation == 0] = 1
    before = net.get("reservoirs", "salinity_initial")[:, 0]
    for t in range(net.periods):
        own = np.maximum(before, net.get("reservoirs", "inflow_salinity")[:, t])
        # The saltiest lake gains nothing from any pipe that another lake or a blend feeds.
        saltiest = max(high[net.supplies, t].max(initial=1e-9), own.max(initial=0))
        least, most = low[:, t], high[:, t]
        most[mixers] = np.minimum(most[mixers], saltiest * concentration[:, t].max(initial=1))
        for _ in range(_MOST_SWEEPS):
            was = least.copy(), most.copy()
            lowest, highest = np.full(len(least), np.inf), np.full(len(most), 1e-9)
            np.minimum.at(lowest, net.head, least[net.tail])
            np.maximum.at(highest, net.head, most[net.tail])
            lowest[lakes] = 0
            highest[lakes] = np.maximum(highest[lakes], own) * concentration[:, t]
            lowest, highest = np.maximum(lowest, floor[:, t]), np.minimum(highest, ceiling[:, t])
            # Where the two cross, the node is dry, and any salinity will do.
            most[mixers] = np.clip(highest, least, most)[mixers]
            least[mixers] = np.clip(lowest, least, most)[mixers]
            if np.array_equal(was[0], least) and np.array_equal(was[1], most):
                break
        before = most[lakes]
    return low, high
