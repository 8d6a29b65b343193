"""Least-cost seasonal plans for regional water supply, under quantity and salinity limits.

Only the names listed here and in `wss.plots` are public.
Each loads on first use, so that importing `wss` is quick.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wss.analysis.checking import Check, check
    from wss.analysis.diagnosis.explanation import Explanation, explain
    from wss.analysis.pricing.prices import Prices, prices
    from wss.analysis.proving import Proof, prove
    from wss.bundled import example_path
    from wss.case import Case, CaseError
    from wss.exchange import export_model, import_case
    from wss.files import read_case, write_case
    from wss.model.pyomo import build_model
    from wss.paper.matrices import dilution_matrix, flow_vectors, graph_matrix
    from wss.paper.problem import BoxProblem
    from wss.plan import Plan, simulate
    from wss.report import write_report
    from wss.results import read_plan, write_results
    from wss.solving import solve
    from wss.studies.hedging import Hedge, hedge
    from wss.studies.operating import Operation, operate
    from wss.studies.sampling import sample_scenarios
    from wss.studies.scenarios import ScenarioStudy, solve_scenarios
    from wss.studies.tradeoffs import Tradeoff, tradeoff

_MODULES = {
    "bundled": ("example_path",),
    "case": ("Case", "CaseError"),
    "analysis.checking": ("Check", "check"),
    "analysis.diagnosis.explanation": ("Explanation", "explain"),
    "exchange": ("export_model", "import_case"),
    "files": ("read_case", "write_case"),
    "paper.matrices": ("dilution_matrix", "flow_vectors", "graph_matrix"),
    "model.pyomo": ("build_model",),
    "plan": ("Plan", "simulate"),
    "analysis.pricing.prices": ("Prices", "prices"),
    "paper.problem": ("BoxProblem",),
    "analysis.proving": ("Proof", "prove"),
    "report": ("write_report",),
    "results": ("read_plan", "write_results"),
    "studies.operating": ("Operation", "operate"),
    "solving": ("solve",),
    "studies.hedging": ("Hedge", "hedge"),
    "studies.sampling": ("sample_scenarios",),
    "studies.scenarios": ("ScenarioStudy", "solve_scenarios"),
    "studies.tradeoffs": ("Tradeoff", "tradeoff"),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("wss.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'wss' has no attribute {name!r}")
    return getattr(import_module(f"wss.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
