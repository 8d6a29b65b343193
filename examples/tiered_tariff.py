"""Plan with a cost and a rule that the tables cannot express."""

import numpy as np

import wss

ALLOWANCE, SURCHARGE = 3.0, 0.5  # MCM a period, and $/m³ above it

case = wss.Case(
    sources=[
        {"id": "river", "salinity": 300, "unit_cost": 0.2},
        {"id": "import", "salinity": 90, "unit_cost": 0.6},
    ],
    zones=[{"id": "town", "salinity_max": 250}],
    pipes=[
        {"id": "intake", "from": "river", "to": "town"},
        {"id": "main", "from": "import", "to": "town"},
    ],
    periods=[
        {"year": 2030, "season": "winter", "town.demand": 5},
        {"year": 2030, "season": "summer", "town.demand": 9},
    ],
)


def second_tier(plan: wss.Plan) -> float:
    """M$ for the river water above the allowance."""
    return SURCHARGE * np.maximum(plan.values("river", "supply") - ALLOWANCE, 0).sum()


def steady_imports(plan: wss.Plan) -> np.ndarray:
    """Imports may change by 3 MCM from one period to the next. At most 0 means met."""
    return np.abs(np.diff(plan.values("import", "supply"))) - 3


plan = wss.solve(case, extra_cost=second_tier, constraints=steady_imports, evaluations=4000)
print(f"{plan.cost:.3f} M$, of which {plan.cost_breakdown.get('extra', 0):.3f} is surcharge")
print("river:", plan.values("river", "supply").round(2))
