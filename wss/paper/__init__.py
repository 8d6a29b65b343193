"""The paper's forms of a case: matrices A and B, the reduction, and the penalized box."""
