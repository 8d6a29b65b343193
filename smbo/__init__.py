"""SMBO, the Search Method for Box Optimization: derivative-free minimization inside bounds."""

from smbo.driver import minimize
from smbo.optimizer import Optimizer

__all__ = ["Optimizer", "minimize"]
