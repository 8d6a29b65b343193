"""A bound holds for every plan that the simulator accepts, and a store never goes below empty."""

import math

import numpy as np
import pytest
from pytest import approx

import wss
from benchmarks.edges import EDGES, edge_plan, rescaled
from benchmarks.networks import random_plan
from wss.plan import make_evaluator, outcome_of
from wss.solvers import scip
from wss.solvers.tracker import OPTIMALITY, Tracker


def blind_proof(case):
    """From a plan in which nothing flows, so that no known cost can correct the bound."""
    pytest.importorskip("pyscipopt")
    flow, removal = (
        np.zeros_like(case.values("pipes", "loss")),
        case.values("plants", "removal_min"),
    )
    idle = wss.simulate(case, flow, removal)
    assert not idle.feasible
    return wss.prove(idle, time_limit=math.inf)


@pytest.fixture(autouse=True)
def few_nodes(monkeypatch):
    monkeypatch.setitem(scip.OPTIONS, "limits/nodes", 5)


@pytest.fixture(scope="module", params=[(edge, seed) for edge in EDGES for seed in (1, 2)], ids=str)
def plan(request):
    plan = edge_plan(*request.param)
    assert plan.feasible
    return plan


def test_the_drawn_plans_reach_their_edges():
    for edge in ("dry lake", "drained lake"):
        assert edge_plan(edge, 1).values("lake", "volume").min() == 0
    assert edge_plan("empty aquifer", 1).values("well", "level").min() == 0
    flows = edge_plan("circling", 1).flows.groupby("id")["flow"].sum()
    assert flows["east-west"] > 0 == flows[["fresh-east", "river-east"]].sum()


def test_the_bound_of_a_solve_holds_at_the_edges(plan):
    # The drawn plan is the optimum, so a model that left it out would bound the cost above it.
    assert wss.solve(plan.case, evaluations=100).run.bound <= plan.cost + OPTIMALITY * abs(
        plan.cost
    )


def test_the_bound_of_a_proof_holds_at_the_edges(plan, monkeypatch):
    # Without the relaxation, which settles most of these cases before SCIP starts.
    monkeypatch.setattr("wss.analysis.proving.solve_relaxation", lambda *_: None)
    assert -math.inf < blind_proof(plan.case).bound <= plan.cost + OPTIMALITY * abs(plan.cost)


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_scip_calls_no_feasible_case_of_large_volumes_impossible(seed, monkeypatch):
    monkeypatch.setattr("wss.analysis.proving.solve_relaxation", lambda *_: None)
    drawn = random_plan(seed, pipes=8, periods=1)
    assert -math.inf < blind_proof(rescaled(drawn.case, volume=1e6)).bound <= 1e6 * drawn.cost


def test_a_run_withholds_a_bound_that_its_plan_beats():
    plan = edge_plan("dry lake", 0)
    tracker = Tracker(make_evaluator(plan.case))
    with tracker.stage("start"):
        tracker.raise_bound(1.001 * plan.cost)
        assert tracker.bound == approx(1.001 * plan.cost)
        tracker.offer(outcome_of(plan).decisions)
    assert tracker.record("hybrid", 0, 0, "completed").bound is None
    assert not tracker.optimal


LAKE = {"id": "store", "volume_initial": 5, "volume_max": 10, "salinity_initial": 100}
WELL = {"id": "store", "storativity_area": 1, "level_initial": 5, "salinity_initial": 100}


@pytest.mark.parametrize("method", ["hybrid", "ipopt", "smbo", "smbo-classic"])
@pytest.mark.parametrize(
    ("tables", "quantity"),
    [
        ({"reservoirs": [LAKE | {"evaporation": 2}]}, "volume"),
        ({"reservoirs": [LAKE]}, "volume"),
        ({"aquifers": [WELL]}, "level"),
    ],
)
def test_the_closest_plan_takes_no_water_that_is_not_there(tables, quantity, method):
    case = wss.Case(
        **tables,
        sources=[{"id": "river", "salinity": 100, "unit_cost": 0.5, "flow_max": 1}],
        zones=[{"id": "town", "demand": 4}],
        pipes=[{"id": f"{id}-town", "from": id, "to": "town"} for id in ("river", "store")],
        periods=[{"year": year} for year in (2030, 2031, 2032)],
    )
    plan = wss.solve(case, method=method, evaluations=200)
    assert not plan.feasible
    assert plan.values("store", quantity).min() >= -1e-6
