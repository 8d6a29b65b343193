"""Work: a solver's effort in nominal seconds, from counts alone.

The hybrid shares out work and stops on it. Unlike the clock it is the same in every run, so a
seed gives one plan on any load. Only the proportions matter.
"""

from __future__ import annotations

from wss.model.judge import Judge


def generation(judge: Judge) -> float:
    """What a batch of SMBO costs, however few its points."""
    return 1e-3 + (1e-4 * judge.network.periods if judge.network.case.ids("reservoirs") else 0)


def evaluation(judge: Judge, variables: int) -> float:
    """One point of a population, with the search's own share."""
    cells = judge.simulator.layout.size * judge.network.periods
    own_functions = 0 if judge.own_terms is None else 5e-5
    return 1e-5 + 5e-8 * cells + 2e-7 * variables + own_functions


def linear(variables: int, pivots: int, interior_steps: int, integer: bool) -> float:
    """One LP or MILP, and the simulation of its answer."""
    steps = pivots * (1e-5 + 1.3e-8 * variables) + interior_steps * 5e-6 * variables
    return (2e-3 + 3e-6 * variables + steps) * (10 if integer else 1)


def ipopt(variables: int, iterations: int) -> float:
    return 3e-3 + iterations * (7e-4 + 8e-6 * variables)


def building(judge: Judge) -> float:
    """Writing the Pyomo model and deriving its functions."""
    net = judge.network
    return 4e-4 * (len(net.pipe_ids) + len(net.node_ids)) * net.periods
