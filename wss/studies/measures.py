"""The figures by which studies compare plans."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from wss.model.arrays import Floats
from wss.model.network import TOLERANCE
from wss.model.outcome import Outcome
from wss.plan import Plan, outcome_of

MEASURES = ("cost", "shortage", "delivered", "salinity", "peak_salinity", "storage")


def shortages(outcome: Outcome) -> Floats:
    """(zones, steps), without the specks that solvers leave within the tolerance."""
    net = outcome.network
    shortage, demand = (v[net.span("zones")] for v in (outcome.node_column("shortage"), net.demand))
    return np.where(shortage > np.maximum(TOLERANCE * demand, net.speck), shortage, 0)


def quantiles(values: Floats, chances: Floats, shares: Sequence[float]) -> Floats:
    """Between equally likely values it interpolates, as is usual. Others count by their chance."""
    if np.ptp(chances) == 0:
        return np.quantile(values, shares)
    return np.quantile(values, shares, weights=chances, method="inverted_cdf")


def percent(share: float) -> str:
    """A share in percent, which reads 0 or 100 only if it is."""
    shown = min(max(100 * share, 0.1), 99.9) if 0 < share < 1 else 100 * share
    return f"{round(shown, 1):g}"


def measures(plan: Plan) -> dict[str, float]:
    """Totals over the horizon, the salinity of what is delivered, and the storage at the end."""
    outcome, net = outcome_of(plan), outcome_of(plan).network
    delivered, shortage, salinity = (
        outcome.node_column(name)[net.span("zones")]
        for name in ("delivered", "shortage", "salinity")
    )
    # A speck of water within the tolerance is no delivery.
    speck = np.maximum(TOLERANCE * (delivered + shortage), net.speck)
    served = (delivered > net.dry) & ~np.isnan(salinity)
    counted = served & (delivered > speck)
    mean = peak = math.nan
    if counted.any():
        mean = float(np.average(salinity[served], weights=delivered[served]))
        peak = float(salinity[counted].max())
    return {
        "cost": plan.cost,
        "shortage": float(shortages(outcome).sum()),
        "delivered": float(delivered.sum()),
        "salinity": mean,
        "peak_salinity": peak,
        "storage": float(outcome.stored[:, -1].sum()),
    }
