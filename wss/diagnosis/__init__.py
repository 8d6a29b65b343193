"""Why a case has no feasible plan, and the least change of its limits that gives it one."""

from wss.diagnosis.closest import closest_plan
from wss.diagnosis.explanation import Explanation, explain

__all__ = ["Explanation", "closest_plan", "explain"]
