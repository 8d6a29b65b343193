"""Pywr's JSON models. They are read as data: Pywr itself would run the code that they name."""
