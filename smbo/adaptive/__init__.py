"""The adaptive method and its parts, whose local search also serves `polish=True`."""
