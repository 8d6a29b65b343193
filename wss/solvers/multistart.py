"""Ipopt alone, from several random starts."""

from __future__ import annotations

import numpy as np

from wss.model.state import Decisions
from wss.solvers import work
from wss.solvers.local import IPOPT_STAGE, LocalSolvers
from wss.solvers.tracker import Tracker

STARTS = 20


def run_ipopt(tracker: Tracker, seed: int, starts: float = STARTS) -> int:
    """Return the number of the model's variables, or 0 if there was no time to build it."""
    net, variables = tracker.judge.network, 0
    if tracker.seconds_left > work.building(tracker.judge):
        with tracker.stage(IPOPT_STAGE):
            local = LocalSolvers(tracker, np.random.default_rng(seed))
        variables = len(local.program.low)
        while starts > 0 and not tracker.should_stop():
            local.ipopt_afresh()
            starts -= 1
    if tracker.best is None:
        with tracker.stage(IPOPT_STAGE):
            least = net.get("pipes", "flow_min"), net.get("plants", "removal_min")
            tracker.offer(Decisions(*least, np.zeros_like(net.demand[net.reservoirs])))
    return variables
