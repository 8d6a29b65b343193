"""Plots of a plan. Each draws on `ax`, or on a new figure without pyplot, and returns the figure.

Only the names listed here are public.
"""

from wss.plots.amounts import cost_breakdown, shortage, supply_mix
from wss.plots.network_plot import network
from wss.plots.origins import zone_origins
from wss.plots.progress import convergence
from wss.plots.states import (
    aquifer_levels,
    quality,
    reservoir_volumes,
    rule_use,
    storage_salinity,
    zone_salinity,
)

__all__ = [
    "aquifer_levels",
    "convergence",
    "cost_breakdown",
    "network",
    "quality",
    "reservoir_volumes",
    "rule_use",
    "shortage",
    "storage_salinity",
    "supply_mix",
    "zone_origins",
    "zone_salinity",
]
