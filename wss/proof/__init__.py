"""A lower bound on a case's cost, from SCIP."""

from wss.proof.proving import Proof, prove

__all__ = ["Proof", "prove"]
