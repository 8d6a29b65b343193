"""Follow water by its grade of salinity, as the pq formulation of pooling follows it by source.

A relaxation that only conserves salt can unmix a blend into water fresher than any that went in.
Here each origin's water counts as a blend of the nearest grades, and each grade is conserved.
A real plan meets these rows by carrying each node's own mix of grades along all its pipes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

from wss.model.bounds import salinity_ranges
from wss.model.network import Floats, Network

_MOST_GRADES, _MOST_CANDIDATES = 8, 200
# More split flows than this slow the linear programs by more than they tighten them.
_MOST_PARTS = 1_000


def _choose_grades(net: Network, origins: Floats) -> Floats:
    """Salinities of origins, with the most crowded ones left out."""
    grades = np.unique(origins)
    most = min(_MOST_GRADES, _MOST_PARTS // max(len(net.pipe_ids) * net.periods, 1))
    if len(grades) > _MOST_CANDIDATES:
        grades = np.unique(
            np.quantile(grades, np.linspace(0, 1, _MOST_CANDIDATES), method="nearest")
        )
    while len(grades) > max(most, 2):
        gaps = np.diff(grades)
        grades = np.delete(grades, 1 + np.argmin(gaps[:-1] * gaps[1:]))
    return grades


class Grades:
    """`salt(node, t, amount)` is the salt in an amount of that node's water, as a linear term."""

    def __init__(self, model: Any, net: Network, salt: Callable[[int, int, Any], Any]) -> None:
        self._model, self._net, self._salt = model, net, salt
        self._add = model.derived_rows.add
        self._low, self._high = (side[net.supplies] for side in salinity_ranges(net).leaving)
        lakes = (net.get("reservoirs", name) for name in ("salinity_initial", "inflow_salinity"))
        self._grades = _choose_grades(net, np.concatenate([self._low, self._high, *lakes]))
        # Evaporation leaves salt that no grade accounts for.
        self._exact = not net.get("reservoirs", "evaporation").any()
        self._parts: dict[int, list[Any]] = {}

    def conserve(self) -> None:
        net = self._net
        if len(self._grades) < 3:
            return
        for (name, t), row in self._model.balance.items():
            node = net.node_index[name]
            if not net.fed[node]:
                continue
            terms = generate_standard_repn(row.body)
            kept, delivered = (
                self._natural(node, t),
                self._salt(node, t, float(net.demand[node, t])),
            )
            for weight, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
                if variable.parent_component() is self._model.shortage:
                    delivered -= self._salt(node, t, variable)
                else:
                    parts = self._split(variable)
                    kept = [sum_ + weight * part for sum_, part in zip(kept, parts, strict=True)]
            # What stays is delivered or evaporates; the water balance says how much that is.
            for amount in kept:
                self._row(amount >= 0)
            if node >= net.zones.start:
                self._carries(kept, delivered)

    def _row(self, relation: Any) -> None:
        if not isinstance(relation, bool | np.bool_):
            self._add(relation)

    def _shares(self, salinity: float) -> list[float]:
        return [
            float(np.interp(salinity, self._grades, unit)) for unit in np.eye(len(self._grades))
        ]

    def _natural(self, node: int, t: int) -> list[Any]:
        """A lake's inflow, and its first volume, by grade."""
        net, amounts = self._net, np.zeros(len(self._grades))
        if net.reservoirs.start <= node < net.reservoirs.stop:
            waters = [("inflow", "inflow_salinity"), ("volume_initial", "salinity_initial")]
            for columns in waters[: 1 if t else 2]:
                water, salinity = (
                    net.get("reservoirs", c)[node - net.reservoirs.start, t] for c in columns
                )
                amounts += water * np.array(self._shares(salinity))
        return amounts.tolist()

    def _split(self, variable: Any) -> list[Any]:
        """A flow, supply, volume or spill, by grade."""
        if id(variable) not in self._parts:
            net, grades, (name, t) = self._net, self._grades, variable.index()
            node = (
                net.node_index[name] if name in net.node_index else net.tail[net.pipe_index[name]]
            )
            low, high = grades[0], grades[-1]
            if node < net.supplies.stop:
                low, high = self._low[node, t], self._high[node, t]
            if not net.fed[node]:
                # No water can leave a part of the network that nothing feeds.
                parts: list[Any] = [0] * len(grades)
            elif low == high:
                parts = [share * variable if share else 0 for share in self._shares(low)]
            else:
                first, last = grades[grades <= low].max(), grades[grades >= high].min()
                parts = [self._part() if first <= grade <= last else 0 for grade in grades]
                self._add(sum(parts) == variable)
                self._carries(parts, self._salt(int(node), t, variable))
            self._parts[id(variable)] = parts
        return self._parts[id(variable)]

    def _part(self) -> Any:
        part = self._model.derived.add()
        part.setlb(0)
        return part

    def _carries(self, parts: list[Any], salt: Any) -> None:
        graded = sum(grade * part for grade, part in zip(self._grades.tolist(), parts, strict=True))
        self._row(graded == salt if self._exact else graded <= salt)
