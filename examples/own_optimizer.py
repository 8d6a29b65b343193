"""Hand the paper's penalized box problem to another optimizer."""

from scipy.optimize import differential_evolution

import wss

problem = wss.BoxProblem(wss.read_case(wss.example_path("paper")))
result = differential_evolution(
    lambda population: problem(population.T),  # SciPy puts the points in columns
    problem.bounds,
    vectorized=True,
    updating="deferred",
    popsize=4,
    maxiter=200,
    polish=False,
    seed=1,
)
print(problem.plan(result.x))
