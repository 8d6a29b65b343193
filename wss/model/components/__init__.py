"""A file for each kind of component: its limits, its simulator step and its rows."""

from __future__ import annotations

from wss.model.components.aquifer import Aquifers
from wss.model.components.base import Component
from wss.model.components.junction import Junctions
from wss.model.components.outlet import Outlets
from wss.model.components.pipe import Pipes
from wss.model.components.plant import Plants
from wss.model.components.project import Projects
from wss.model.components.reservoir import Reservoirs
from wss.model.components.rule import Rules
from wss.model.components.source import Sources
from wss.model.components.supply import Supplies
from wss.model.components.treatment import Treatments
from wss.model.components.zone import Zones
from wss.model.network import Network

# In the order of their tables, so that the owners of each quantity are in order too.
_KINDS = (
    *(Pipes, Supplies, Sources, Aquifers, Plants, Treatments),
    *(Reservoirs, Junctions, Zones, Outlets, Rules, Projects),
)


def components_of(network: Network) -> list[Component]:
    return [kind(network) for kind in _KINDS]
