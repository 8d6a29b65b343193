"""Solvers that propose decisions. The judge, never a solver, says what a plan costs."""
