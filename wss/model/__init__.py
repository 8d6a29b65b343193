"""The physics of a case: a NumPy simulator, its reductions, and the Pyomo model."""
