"""A validated water system: its tables, periods and scenarios."""

from wss.case.case import Case
from wss.case.problems import CaseError, Problem
from wss.case.rules import Rule

__all__ = ["Case", "CaseError", "Problem", "Rule"]
