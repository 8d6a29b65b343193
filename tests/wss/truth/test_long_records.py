import numpy as np
import pytest

import wss
from benchmarks.long_records import LIMITS, daily_record
from wss.analysis.pricing import tangent
from wss.plan import outcome_of
from wss.solvers import hybrid, search
from wss.solvers.budget import Budget


def test_a_far_limit_on_quality_changes_no_price_and_leaves_no_blend_to_solve():
    plain, limited = (wss.solve(daily_record(400, LIMITS[name])) for name in ("none", "slack"))
    assert wss.prices(limited).nodes["price"].to_numpy() == pytest.approx(
        wss.prices(plain).nodes["price"].to_numpy(), nan_ok=True
    )
    # HiGHS can overflow on a long chain of free concentrations, and then crashes.
    linear = tangent.Tangent(outcome_of(limited), Budget())
    mixing = np.flatnonzero(linear.program.rows.defines >= 0)
    assert len(mixing) and not linear.changes.matrix.tocsr()[mixing].count_nonzero()


def test_pricing_by_windows_gives_the_same_prices(monkeypatch):
    plan = wss.solve(daily_record(200, LIMITS["binding"]), evaluations=150)
    whole = wss.prices(plan)
    monkeypatch.setattr(tangent, "_WINDOW", 30)
    assert tangent.Tangent(outcome_of(plan), Budget()).changes.window.max() == 6
    assert whole.limits["limit"].eq("salinity_max").any()
    assert wss.prices(plan).nodes["price"].to_numpy() == pytest.approx(
        whole.nodes["price"].to_numpy(), rel=1e-5, nan_ok=True
    )


def test_sweeps_improve_a_record_that_is_too_long_to_descend_whole(monkeypatch):
    case = daily_record(730, LIMITS["binding"])
    whole = wss.solve(case, evaluations=150)
    monkeypatch.setattr(hybrid, "_RELAXATION_FIRST", 1500)
    monkeypatch.setattr(search, "_MOST_FOR_WHOLE_MOVES", 1500)
    swept = wss.solve(case, evaluations=400)
    first = next(stage.cost for stage in swept.run.stages if stage.name == "windows")
    assert swept.feasible
    assert first - swept.cost > 0.75 * (first - whole.cost) > 0
