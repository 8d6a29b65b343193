"""Cases and tables on disk, as folders of CSV files or as workbooks."""

from wss.files.atomic import write_files
from wss.files.delimited import table_bytes
from wss.files.reading import read_case
from wss.files.writing import write_case, write_template

__all__ = ["read_case", "table_bytes", "write_case", "write_files", "write_template"]
