"""Other tools' files: models read as cases, and a case's program written for other solvers."""

from wss.exchange.exporting import export_model
from wss.exchange.importing import Imported, import_case

__all__ = ["Imported", "export_model", "import_case"]
