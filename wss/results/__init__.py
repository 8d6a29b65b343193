"""Plans on disk."""

from wss.results.reading import read_plan, read_summary
from wss.results.writing import check_destination, write_results

__all__ = ["check_destination", "read_plan", "read_summary", "write_results"]
