"""Derive the paper case's one calibrated number again: the plant's unit_cost.

python -m benchmarks.calibrate_paper
"""

from __future__ import annotations

from scipy.optimize import brentq

import wss

PUBLISHED_COST = 64.12


def calibrate(case: wss.Case) -> float:
    """The unit cost at which the best of Ipopt's optima equals the published cost."""

    def excess(unit_cost: float) -> float:
        plan = wss.solve(case.with_values({"plant.unit_cost": unit_cost}), method="ipopt")
        if not plan.feasible:
            raise RuntimeError(f"Ipopt found no feasible plan at a unit cost of {unit_cost}")
        return plan.cost - PUBLISHED_COST

    return brentq(excess, 0.4, 0.8, xtol=1e-6)


if __name__ == "__main__":
    paper = wss.read_case(wss.example_path("paper"))
    shipped = paper.values("plants", "unit_cost")[0, 0]
    print(f"calibrated {calibrate(paper):.6f} $/m³; plants.csv has {shipped}")
