"""Cases on disk, as folders of CSV files or as workbooks."""

from wss.files.reading import read_case

__all__ = ["read_case"]
