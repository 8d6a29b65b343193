"""Properties that hold on any network, checked on random ones."""

import numpy as np
import pyomo.environ as pyo
import pytest

import wss
from benchmarks.networks import random_plan
from wss.model import mixing, reduction
from wss.model.bounds import proven_ceilings, salinity_ranges
from wss.solvers.program import Program


@pytest.fixture(scope="module", params=range(20))
def plan(request):
    return random_plan(request.param)


def test_water_and_salt_balance_and_outflows_share_a_salinity(plan):
    flows, salinities = wss.flow_vectors(plan)
    dilution = wss.dilution_matrix(plan.case)
    for t in range(len(plan.case.periods)):
        graph = wss.graph_matrix(plan.case, t)
        assert np.abs(graph @ flows[t]).max() < 1e-9
        assert np.abs(graph @ (flows[t] * salinities[t])).max() < 1e-7
        assert np.abs(dilution @ salinities[t]).max() < 1e-9


def test_the_pyomo_model_agrees_with_the_simulator(plan):
    program = Program(plan._judge.network)
    for variable, value in zip(program.variables, program.point(plan._state), strict=True):
        variable.set_value(float(value), skip_validation=True)
    assert pyo.value(program.model.cost) == pytest.approx(plan.cost, rel=1e-10)
    for row in program.model.component_data_objects(pyo.Constraint):
        assert min(row.lslack(), row.uslack()) > -1e-7, row.name


def test_the_simulator_accepts_the_optimum_of_the_pyomo_model(plan):
    from wss.solvers.ipopt import Ipopt

    program = Program(plan._judge.network)
    start = program.point(plan._state)
    found = Ipopt(program).solve(start, *program.held(start), warm=True)
    if not found.converged:
        pytest.skip(f"Ipopt ended with {found.status}")
    optimum = wss.simulate(plan.case, *(values.T for values in program.decisions(found.x)))
    program.derivatives.update(found.x)
    assert optimum.feasible
    assert optimum.cost < plan.cost
    # A supply that is held on but gives nothing pays its running cost only in the model.
    assert optimum.cost == pytest.approx(program.derivatives.cost[0], rel=1e-6)


def test_derived_bounds_hold_for_a_feasible_plan(plan):
    network = plan._judge.network
    assert (plan._get("flow") <= proven_ceilings(network).flow + 1e-9).all()
    low, high = salinity_ranges(network).leaving
    assert (low - 1e-7 <= plan._get("salinity")).all()
    assert (plan._get("salinity") <= high + 1e-7).all()


def point_of(plan):
    return [
        plan.values(row.id, row.quantity.removesuffix("_percent"))[
            plan.case.periods.index((row.year, row.season))
        ]
        * (100 if row.quantity == "removal_percent" else 1)
        for row in wss.BoxProblem(plan.case).variables.itertuples()
    ]


def test_a_plan_survives_the_reduction(plan):
    problem = wss.BoxProblem(plan.case)
    point = point_of(plan)
    assert problem.plan(point).flows["flow"].to_numpy() == pytest.approx(plan.flows["flow"])
    assert problem(point) == pytest.approx(plan.cost, abs=1e-6)


def test_any_point_of_the_box_is_finite_and_pays_for_each_violation(plan):
    problem, rng = wss.BoxProblem(plan.case), np.random.default_rng(0)
    low, high = problem.bounds.T
    corners = np.where(rng.random((30, len(low))) < 0.5, low, high)
    points = np.vstack([low, high, corners, rng.uniform(low, high, (30, len(low)))])
    values = problem(points)
    assert np.isfinite(values).all()
    penalty = 1e6 * np.maximum(problem.constraints(points), 0).sum(axis=1)
    assert values == pytest.approx(problem.cost(points) + penalty, rel=1e-9)
    assert problem(points[-1]) == pytest.approx(values[-1], rel=1e-7)


def test_the_sparse_paths_agree_with_the_dense_ones(plan, monkeypatch):
    point = point_of(plan)
    monkeypatch.setattr(mixing, "_LARGEST_DENSE_LOOP", 0)
    monkeypatch.setattr(mixing, "_MOST_STAGES", 0)
    monkeypatch.setattr(reduction, "_DENSE_ENTRIES", -1)
    monkeypatch.setattr("wss.model.network._DENSE_ENTRIES", -1)
    monkeypatch.setattr("wss.model.simulator._FEW_PERIODS", 0)
    again = wss.BoxProblem(plan.case).plan(point)
    np.testing.assert_allclose(again._state.values, plan._state.values, rtol=1e-8, atol=1e-8)
