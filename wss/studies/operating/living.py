"""Living through futures: each period's windows in turn, and what the outcome costs."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from wss.case import Case
from wss.model.arrays import Floats
from wss.model.evaluator import Evaluator
from wss.model.network import TOLERANCE, Network
from wss.model.state import Decisions, State
from wss.model.translate import decisions_of
from wss.solvers.budget import Budget
from wss.solvers.highs import Highs
from wss.studies.operating.guide import Guide
from wss.studies.operating.outlook import Outlook, Windowed
from wss.studies.operating.steering import Steering
from wss.studies.operating.window import Window
from wss.studies.processes import Failure, Job
from wss.studies.runners import Runner

#: The name of the only future of a case without scenarios.
OWN_VALUES = "case"
# Windows are solved side by side up to this many columns, which shares a solve's fixed cost.
_SIDE_BY_SIDE = 2500
_PRICES = ("unit_cost", "levy_base", "shortage_cost")


def futures_of(case: Case) -> tuple[tuple[str, ...], list[Case], Floats]:
    """Their names, cases and probabilities. A case with no scenarios is its own only future."""
    if not (names := case.scenario_names):
        return (OWN_VALUES,), [case], np.ones(1)
    return names, [case.scenario(name) for name in names], np.array(case.probabilities)


def gather(run: Runner, jobs: Sequence[Job]) -> list[Any]:
    """The jobs' values in their order. Raises `TimeoutError` if one ran out of time."""
    with closing(run((str(number), job) for number, job in enumerate(jobs))) as outcomes:
        values = {}
        for name, value in outcomes:
            if isinstance(value, Failure):
                late = value.reason.startswith(TimeoutError.__name__)
                raise TimeoutError if late else RuntimeError(f"operating failed: {value.reason}")
            values[int(name)] = value
    return [values[number] for number in range(len(jobs))]


def dearest_water(case: Case) -> float:
    """The highest price that the case puts on a volume."""
    net = Network(case)
    prices = [net.by_node(column) for column in _PRICES] + [net.get("pipes", "unit_cost")]
    prices += [net.get("rules", column) for column in ("below_cost", "above_cost")]
    most = max(np.nan_to_num(np.abs(price)).max(initial=0) for price in prices)
    return float(most or net.cost / net.volume)


def missed_water(evaluator: Evaluator, state: State) -> float:
    """The broken limits as one discounted volume.

    A level counts by the water that it stands for, and a concentration by its excess mass at the
    case's typical concentration.
    """
    net, limits, gauge = evaluator.network, evaluator.limits, evaluator.gauge
    broken = np.flatnonzero(gauge.violation(state)[:, 0] > TOLERANCE)
    limits, gauge = limits[broken], gauge[broken]
    miss = limits.side * (gauge.values(state)[:, 0] - limits.bound)
    level, blend = limits.quantity == "level", limits.constituent >= 0
    miss[level] *= net.by_node("storativity_area")[limits.owner[level], 0]
    typical = np.array([net.concentration(name) for name in net.constituents])
    miss[blend] *= gauge.water(state, blend)[:, 0] / typical[limits.constituent[blend]]
    return float(miss @ net.steps.weight[limits.step])


class Terms(NamedTuple):
    """What stays the same in every future and under every guide."""

    look_ahead: int
    seed: int
    #: No guide's price is above this, and no price of the case.
    dearest: float
    #: The units started, by project and period.
    units: list[list[float]]


class Life:
    """Futures that share a tree. Its windows are kept, to be lived through under many guides."""

    def __init__(
        self, case: Case, futures: Sequence[Case], terms: Terms, *, quick: bool = False
    ) -> None:
        self._budget = Budget()
        steps = Windowed(case, futures, terms.look_ahead)
        self._steering = steering = Steering(
            steps, np.reshape(terms.units, (-1, len(case.periods)))
        )
        # A search of many windows at once would be as good as its worst part.
        together = (steering.linear or quick) and not steering.whole_numbers
        count = together * int(_SIDE_BY_SIDE / (steering.columns_a_step * terms.look_ahead)) or 1
        highs, dearest = Highs(self._budget), terms.dearest * steering.price_unit
        self._windows = [
            Window(steering.cut(some), highs, dearest, quick, terms.seed)
            for windows in steps.windows
            for some in np.array_split(windows, -(-len(windows) // count))
        ]

    def decide(self, guide: Guide, deadline: float = math.inf) -> Decisions:
        """What is done, by (owners, futures, periods). `deadline` is a `time.time()`."""
        steering, began = self._steering, time.time()
        self._budget.time_limit = self._budget.seconds + deadline - began
        x, prices = steering.given.copy(), guide.price.ravel()
        x[steering.targets] = guide.target.ravel()
        for number, window in enumerate(self._windows):
            # At this pace, the windows would take over half of the time.
            behind = time.time() - began > (deadline - began) / 2 * (number + 1) / len(
                self._windows
            )
            window.solve(x, prices, opening=not number, hurried=behind)
            if self._budget.spent:
                raise TimeoutError
        found = decisions_of(steering.program, x, steering.evaluator)
        return Decisions(*(each[:, steering.steps.lived] for each in found))


class Assessor:
    """Simulates many futures at once, for their expected cost with the failures priced."""

    def __init__(self, case: Case, futures: Sequence[Case], chance: Floats) -> None:
        steps = Outlook(case, futures, 1, chance)
        self._evaluator = Evaluator(case, steps)
        self._places = np.unravel_index(np.unique(steps.lived, True)[1], steps.lived.shape)

    def cost(self, decisions: Decisions, failure_cost: float) -> float:
        future, period = self._places
        state = self._evaluator.simulator.run(Decisions(*(d[:, future, period] for d in decisions)))
        return float(state.cost[0]) + failure_cost * missed_water(self._evaluator, state)
