"""All that `solve` and `simulate` write about a plan, within the time that is left."""

from __future__ import annotations

import math
import time
from pathlib import Path

import pandas as pd

import wss
from wss.case.schema import ID_TABLES
from wss.cli.common import STARTED, say
from wss.cli.prices import price_tables
from wss.report import report_files

# Processor seconds for the report and the tables: a fixed part, and one for each row of them.
_WRITING, _WRITING_A_ROW = 2.2, 1e-4
# Each constituent, rule and project may add a chart, up to so many in all.
_A_CHART, _MOST_CHARTS = 0.15, 24
_PRICING_A_ROW = 4e-4
_LEAST_SEARCH_SHARE, _MOST_PRICING_SHARE = 0.2, 0.3
# Seconds that prices or an explanation may hold back the results.
LONGEST_ANALYSIS = 300.0


class Clock:
    """Splits a command's time limit, which covers loading and writing too."""

    def __init__(self, case: wss.Case, time_limit: float | None) -> None:
        self._limit = time_limit or math.inf
        self._rows = sum(len(case.ids(table)) for table in ID_TABLES) * len(case.periods)
        charts = len(case.constituents[1:] + case.ids("rules")[:6] + case.ids("projects")[:6])
        self._writing = (
            _WRITING + _WRITING_A_ROW * self._rows + _A_CHART * min(charts, _MOST_CHARTS)
        )

    def _left_before_writing(self, further_work: float = 0) -> float:
        elapsed = time.monotonic() - STARTED
        # On a busy machine a processor second takes longer than a second.
        slowdown = max(1, elapsed / time.process_time())
        reserve = slowdown * (self._writing + further_work)
        return self._limit - elapsed - reserve

    def for_search(self) -> float:
        pricing = min(0.3 + _PRICING_A_ROW * self._rows, _MOST_PRICING_SHARE * self._limit)
        return max(self._left_before_writing(pricing), _LEAST_SEARCH_SHARE * self._limit)

    def for_analysis(self) -> float:
        return max(self._left_before_writing(), 0.05 * self._limit)


def write_outputs(
    plan: wss.Plan,
    out: Path,
    xlsx: bool,
    seconds: float = math.inf,
    explanation: wss.Explanation | None = None,
    files: dict[str, bytes] | None = None,
    appraisal: pd.DataFrame | None = None,
) -> None:
    """Write the plan with its prices and its report. Pricing may take `seconds`."""
    prices = wss.prices(plan, time_limit=min(seconds, LONGEST_ANALYSIS))
    tables = price_tables(prices)
    summary: dict[str, object] = {"price_notes": prices.notes}
    if not plan.feasible:
        tables["violations"] = plan.violations
    if explanation is not None:
        tables["relaxations"] = explanation.relaxations
        summary["explanation"] = explanation.summary
    if appraisal is not None:
        tables["appraisal"] = appraisal
    report = report_files(plan, prices=prices, explanation=explanation, appraisal=appraisal)
    files = report | (files or {})
    wss.write_results(plan, out, xlsx=xlsx, tables=tables, files=files, summary=summary)
    if plan.feasible and prices.nodes["price"].isna().all():
        say(" ".join(prices.notes))
