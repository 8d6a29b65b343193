"""A programme as variables of a box, for the searches that see no rows."""

from __future__ import annotations

import numpy as np

from wss.model.arrays import Floats, Mask
from wss.model.limits import Limits
from wss.model.network import Network
from wss.model.service import Service


class Starts:
    """A variable for each project and year in which it may start: the units asked for.

    Whole ones are rounded, and later years get what earlier ones leave of units_max.
    """

    def __init__(self, network: Network) -> None:
        self._net, service = network, Service(network)
        self._leader = service.leader
        own = service.may_start & (service.leader == np.arange(len(network.steps)))
        self.step, self.project = np.nonzero(own.T)
        self._most = network.get("projects", "units_max")
        self.whole: Mask = network.get("projects", "whole")[self.project, self.step] > 0
        self.bounds: Floats = self._most[self.project, self.step, None] * [0, 1]

    def keeps(self, limits: Limits) -> Mask:
        """The limits that no point can break."""
        return np.isin(limits.owner, self._net.owners("projects"))

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        """(plans, variables) as the other variables, and these, which come last."""
        first = points.shape[1] - len(self.step)
        return points[:, :first], points[:, first:]

    def fill(self, asked: Floats, units: Floats) -> None:
        """Write (plans, variables) into `units` (projects, steps, plans), which are all 0."""
        if not len(self.step):
            return
        steps = self._net.steps
        units[self.project, self.step] = np.where(self.whole, asked.round(), asked).T
        wanted = units[:, self._leader]
        left = self._most[:, :, None] - steps.before(steps.accumulate(wanted), 0)
        np.minimum(wanted, np.maximum(left, 0), out=units)

    def encode(self, units: Floats) -> Floats:
        return units[self.project, self.step]
