"""Vectorized test problems: the SMBO paper's 2-D example, De Jong's suite and CEC'05."""

from smbo.problems.cec import cec2005
from smbo.problems.problem import Problem
from smbo.problems.small import de_jong, example

__all__ = ["Problem", "cec2005", "de_jong", "example"]
