"""Studies that take many solves: scenarios and trade-offs."""
