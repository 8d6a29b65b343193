"""The physics of a case, stated twice: as a simulator, and as one algebraic program."""
