"""Plots of a plan. Each draws on `ax`, or on a new figure without pyplot, and returns the figure.

Only the names listed here are public.
"""

from wss.plots.amounts import cost_breakdown, shortage, supply_mix
from wss.plots.network_plot import network
from wss.plots.progress import convergence
from wss.plots.states import aquifer_levels, reservoir_volumes, storage_salinity, zone_salinity

__all__ = [
    "aquifer_levels",
    "convergence",
    "cost_breakdown",
    "network",
    "reservoir_volumes",
    "shortage",
    "storage_salinity",
    "supply_mix",
    "zone_salinity",
]
