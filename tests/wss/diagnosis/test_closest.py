"""The plan that `solve` hands over when there is no feasible one."""

import pytest

import wss
from wss.analysis.diagnosis.closest import closest_plan
from wss.plan import make_evaluator, outcome_of, plan_of
from wss.solvers.tracker import Tracker


def two_towns(**values):
    """The east's pipe is too narrow; the west has a cheap supply and a dear, fresher one."""
    return wss.Case(
        sources=[
            {"id": "dear", "salinity": 100, "unit_cost": 2},
            {"id": "cheap", "salinity": 500, "unit_cost": 1},
        ],
        zones=[{"id": "east", "demand": 10}, {"id": "west", "demand": 8, "salinity_max": 300}],
        pipes=[
            {"id": "narrow", "from": "cheap", "to": "east", "flow_max": 6},
            {"id": "a", "from": "dear", "to": "west"},
            {"id": "b", "from": "cheap", "to": "west"},
        ],
    ).with_values(values)


def closest(case, **limits):
    """Start from a smear: the east's lack shared with its pipe, and the west on dear water."""
    tracker = Tracker(make_evaluator(case), **limits)
    with tracker.stage("relaxation"):
        tracker.offer(outcome_of(wss.simulate(case, [7.7, 8, 0])).decisions)
        return tracker, closest_plan(tracker, 0)


def test_it_breaks_one_limit_and_is_the_cheapest_that_does():
    tracker, impossible = closest(two_towns())
    plan = plan_of(tracker.evaluator, tracker.best)
    assert impossible
    assert plan.violations[["id", "limit"]].to_numpy().tolist() == [["east", "demand"]]
    assert plan.flows["flow"].tolist() == pytest.approx([6, 4, 4], abs=1e-5)


def test_it_repeats():
    first, second = (closest(two_towns())[0].best for _ in range(2))
    assert (first.flow == second.flow).all()


def test_a_feasible_plan_goes_to_the_tracker():
    tracker, impossible = closest(two_towns(**{"narrow.flow_max": 10}))
    assert not impossible
    assert tracker.score.feasible
    assert tracker.score.cost == pytest.approx(22)


@pytest.mark.parametrize("evaluations", [1, 3, 8])
def test_it_keeps_to_the_evaluations(evaluations):
    tracker, _ = closest(two_towns(), evaluations=evaluations)
    assert tracker.evaluations <= evaluations


def test_it_does_nothing_once_the_time_is_up():
    tracker, impossible = closest(two_towns(), time_limit=1e-9)
    assert not impossible
    assert tracker.evaluations == 0


@pytest.mark.parametrize("method", ["hybrid", "ipopt"])
def test_solve_and_explain_tell_one_story(method):
    plan = wss.solve(two_towns(), method=method)
    broken, told = plan.violations, wss.explain(plan)
    assert broken[["id", "limit"]].equals(
        told.relaxations[["id", "limit"]].astype(broken["id"].dtype)
    )
    assert broken["value"].tolist() == pytest.approx(told.relaxations["needed"].tolist())
