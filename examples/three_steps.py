"""Read a case, solve it, and have Ipopt check the plan."""

import wss

case = wss.read_case(wss.example_path("paper"))
plan = wss.solve(case, seed=1)
second_opinion = wss.check(plan)

print(f"{plan.cost:.4f} M$, feasible: {plan.feasible}, check: {second_opinion.verdict}")
print(plan.flows.head(8))
