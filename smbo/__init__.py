"""SMBO, the Search Method for Box Optimization: derivative-free minimization inside bounds."""

from smbo.driver import minimize
from smbo.optimizer import Optimizer
from smbo.pareto import minimize_pareto

__all__ = ["Optimizer", "minimize", "minimize_pareto"]
