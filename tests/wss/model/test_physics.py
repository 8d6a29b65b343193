"""Properties that hold on any network, checked on random ones."""

import numpy as np
import pytest

import wss
from wss.model import mixing
from wss.paper import reduction
from wss.plan import outcome_of


def test_water_and_mass_balance_and_outflows_share_a_quality(plan):
    assert plan.feasible
    flows, salinities = wss.flow_vectors(plan, plan.case.constituents[-1])
    dilution = wss.dilution_matrix(plan.case)
    for t in range(len(plan.case.periods)):
        graph = wss.graph_matrix(plan.case, t)
        assert np.abs(graph @ flows[t]).max() < 1e-9
        assert np.abs(graph @ (flows[t] * salinities[t])).max() < 1e-7
        assert np.abs(dilution @ salinities[t]).max() < 1e-9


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
    monkeypatch.setattr("wss.model.arrays._DENSE_ENTRIES", -1)
    monkeypatch.setattr("wss.model.steps._FEW_STEPS", 0)
    again = wss.BoxProblem(plan.case).plan(point)
    np.testing.assert_allclose(
        outcome_of(again).state.values, outcome_of(plan).state.values, rtol=1e-8, atol=1e-8
    )
