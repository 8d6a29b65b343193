"""Living through scenarios one period at a time, and tuning the guide that steers the stores."""

from wss.studies.operating.operation import Operation, operate

__all__ = ["Operation", "operate"]
