"""A case is solved by its structure, and is called optimal only with a bound to show it."""

import json

import pytest
from pytest import approx

import wss
from benchmarks.networks import random_case

WELL = {"id": "well", "salinity": 400, "unit_cost": 0.2}
FRESH = {"id": "fresh", "salinity": 100, "unit_cost": 0.8}


def town(well=WELL, limit=200, **pipe):
    return wss.Case(
        sources=[well, FRESH],
        zones=[{"id": "town", "demand": 9, "salinity_max": limit}],
        pipes=[{"id": f"{id}-town", "from": id, "to": "town"} | pipe for id in ("well", "fresh")],
    )


def summary_of(plan, folder):
    wss.write_results(plan, folder)
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        pytest.param(town(), 3 * 0.2 + 6 * 0.8, id="linear"),
        # The well's least output is too salty, though a fraction of it would pay.
        pytest.param(town(WELL | {"running_min": 4}), 9 * 0.8, id="off"),
        pytest.param(town(WELL | {"running_cost": 1}), 1 + 3 * 0.2 + 6 * 0.8, id="on"),
        pytest.param(
            town(WELL | {"unit_cost": 0.8}, None, friction_cost=0.01),
            9 * 0.8 + 2 * 0.01 * 4.5**2.852,
            id="convex",
        ),
    ],
)
def test_a_linear_or_convex_case_ends_optimal_with_its_bound(case, cost, tmp_path):
    summary = summary_of(wss.solve(case), tmp_path)
    assert summary["stopped"] == "optimal"
    assert [summary["cost"], summary["bound"]] == approx([cost, cost], rel=1e-5)
    assert summary["bound"] <= summary["cost"]
    assert {stage["name"] for stage in summary["stages"]} <= {
        "linear program",
        "relaxation",
        "ipopt",
    }


def test_a_nonconvex_case_with_a_gap_is_not_called_optimal(tmp_path):
    plan = wss.solve(wss.read_case(wss.example_path("paper")), evaluations=80)
    summary = summary_of(plan, tmp_path)
    assert plan.feasible and summary["stopped"] != "optimal"
    assert summary["bound"] < (1 - 1e-5) * summary["cost"]


def test_quality_that_nothing_depends_on_drops_out():
    def pooled(limit, **quality):
        ends = ("well", "pool"), ("fresh", "pool"), ("pool", "town"), ("well", "town")
        return wss.Case(
            sources=[WELL | quality, FRESH | quality],
            junctions=[{"id": "pool"}],
            zones=[{"id": "town", "demand": 9, "salinity_max": limit}],
            pipes=[{"id": f"{a}-{b}", "from": a, "to": b} for a, b in ends],
        )

    cases = pooled(None, salinity=None), pooled(None), pooled(400), pooled(200)
    pure, unlimited, slack, limited = (wss.solve(case, evaluations=50) for case in cases)
    assert pure.run.variables == unlimited.run.variables == slack.run.variables
    assert pure.run.variables < limited.run.variables
    for plan in (unlimited, slack):
        assert (plan.run.stopped, plan.run.found_by) == ("optimal", "linear program")
        assert plan.values("town", "salinity") == approx(400)


def test_a_long_case_gets_its_first_feasible_plan_by_windows_and_repeats():
    case = random_case(1, pipes=12, periods=60, on_off=False)
    plan, again = (wss.solve(case, seed=2, evaluations=60) for _ in range(2))
    first = next(step for step in plan.run.history if step.max_violation <= 1e-6)
    assert plan.feasible and first.stage == "windows"
    assert plan.flows.equals(again.flows)
