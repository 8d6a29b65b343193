"""Solvers that propose decisions. The evaluator, never a solver, says what a plan costs."""
