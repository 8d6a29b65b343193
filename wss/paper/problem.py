"""The paper's penalized box problem (Eq. 7), for any optimizer to call."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wss.case import Case
from wss.model.arrays import Floats
from wss.model.outcome import Outcome
from wss.model.state import State
from wss.paper.penalized import PENALTY, Penalized
from wss.plan import Plan, make_evaluator

_LINEAR_QUANTITIES = ("flow", "supply", "shortage", "total", "delivered")


class BoxProblem:
    """Cost plus `penalty` times the sum of all violations, over a box of independent decisions.

    Each method takes one point (variables,) or a population (points, variables).

    The dependent flows form a spanning tree: every supply, and the cheapest route from a supply
    to each node. `independent` names pipes, supplies or rationed zones to keep out of that tree.
    """

    def __init__(
        self, case: Case, *, independent: Iterable[str] = (), penalty: float = PENALTY
    ) -> None:
        if not 0 <= penalty < np.inf:
            raise ValueError(f"penalty must be a finite number of at least 0, not {penalty}")
        self.case = case
        self._evaluator = make_evaluator(case)
        names = [independent] if isinstance(independent, str) else independent
        self._penalized = Penalized(self._evaluator, names, penalty)

    @property
    def bounds(self) -> Floats:
        """(variables, 2). Removal ratios are in percent, and whole units are rounded."""
        return self._penalized.box.bounds.copy()

    @property
    def variables(self) -> pd.DataFrame:
        """A row for each variable: year, season, id, quantity, low and high."""
        labels = self._penalized.box.variables()
        rows = [(*self.case.periods[t], name, quantity) for t, name, quantity in labels]
        table = pd.DataFrame(rows, columns=["year", "season", "id", "quantity"])
        return table.assign(low=self.bounds[:, 0], high=self.bounds[:, 1])

    @property
    def rows(self) -> pd.DataFrame:
        """A row for each of `constraints`: year, season, id, limit, and whether it is linear.

        As in the paper, limits on levels and volumes count with the nonlinear rows. So do rules,
        and all rows where a two-way pipe's loss makes the flows depend on its direction.
        """
        limits = self._penalized.gauge.limits
        periods = [self.case.periods[t] for t in limits.step]
        linear = np.isin(limits.quantity, _LINEAR_QUANTITIES)
        linear &= not len(self._penalized.box.reduction.edges.skewed)
        table = pd.DataFrame(periods, columns=["year", "season"])
        return table.assign(
            id=np.array(self._evaluator.network.ids)[limits.owner], limit=limits.name, linear=linear
        )

    def __call__(self, x: ArrayLike) -> Any:
        """The penalized cost."""
        return self._measure(x, self._penalized.value)

    def cost(self, x: ArrayLike) -> Any:
        """The true cost, with no penalty."""
        return self._measure(x, lambda state: state.cost)

    def constraints(self, x: ArrayLike) -> Any:
        """The rows g ≤ 0, each in its own unit: (rows,) or (points, rows)."""
        return self._measure(x, lambda state: self._penalized.gauge.excess(state).T)

    def max_violation(self, x: ArrayLike) -> Any:
        """The largest relative violation; a plan is feasible up to 1e-6."""
        return self._measure(x, lambda state: self._evaluator.assess(state)[1])

    def plan(self, x: ArrayLike) -> Plan:
        """The whole plan behind one point."""
        points = self._points(x)
        if len(points) != 1:
            raise ValueError(f"plan takes one point, not {len(points)}")
        return Plan(Outcome(self._evaluator, self._penalized.simulate(points)))

    def _points(self, x: ArrayLike) -> Floats:
        points, variables = np.asarray(x, dtype=float), len(self._penalized.box.bounds)
        if points.ndim not in (1, 2) or points.shape[-1] != variables or not len(np.atleast_2d(x)):
            raise ValueError(
                f"expected the shape ({variables},) or (points, {variables}), not {points.shape}"
            )
        return np.atleast_2d(points)

    def _measure(self, x: ArrayLike, measure: Callable[[State], Floats]) -> Any:
        values = self._penalized.measure(self._points(x), measure)
        return values[0] if np.ndim(x) == 1 else values
