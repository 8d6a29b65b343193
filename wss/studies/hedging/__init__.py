"""One plan for all of a case's scenarios, which decides nothing on what is not yet known."""

from wss.studies.hedging.result import Hedge
from wss.studies.hedging.study import hedge

__all__ = ["Hedge", "hedge"]
