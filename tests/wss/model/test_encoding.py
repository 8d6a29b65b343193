"""The box that adaptive SMBO searches holds every feasible plan, and hides no broken limit."""

import numpy as np
import pytest

from wss.plan import outcome_of
from wss.solvers.encoding import Encoding


def test_a_feasible_plan_is_a_feasible_point(plan):
    encoding, decisions = Encoding(outcome_of(plan).evaluator), outcome_of(plan).decisions
    point = encoding.encode(decisions)
    cost, g = encoding(point[None])
    assert encoding.decode(point).flow == pytest.approx(decisions.flow, abs=1e-8)
    assert cost[0] == pytest.approx(plan.cost)
    assert g.max() < 1e-8


def test_rows_agree_with_the_judge(plan):
    encoding, rng = Encoding(outcome_of(plan).evaluator), np.random.default_rng(0)
    low, high = encoding.bounds.T
    points = np.tile(encoding.encode(outcome_of(plan).decisions), (300, 1))
    redrawn = rng.random(points.shape) < 2 / len(low)
    points = np.where(redrawn, rng.uniform(low, high, points.shape), points)
    points[:, encoding.integrality] = points[:, encoding.integrality].round()
    cost, g = encoding(points)
    true_cost, violation = outcome_of(plan).evaluator.assess(encoding.simulate(points))
    accepted = g.max(axis=1) < 1e-8
    assert accepted.any() and not accepted.all()
    assert violation[accepted].max() < 1e-6
    assert cost == pytest.approx(true_cost)
