"""The program, its Pyomo model and its relaxation, held to the simulator on random networks."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import wss
from benchmarks.networks import random_plan
from wss.model.build import build_program, state_program, state_water
from wss.model.builder import Form
from wss.model.derivatives import Derivatives
from wss.model.evaluator import Evaluator
from wss.model.relaxation import Relaxation
from wss.model.state import Decisions
from wss.model.steps import Steps
from wss.model.translate import decisions_of, point_of
from wss.plan import outcome_of, plan_of
from wss.solvers.budget import Budget
from wss.solvers.highs import Highs
from wss.solvers.ipopt import Ipopt


@pytest.fixture(scope="module")
def outcome(plan):
    return outcome_of(plan)


def missed(program, x):
    values, rows = program.values(x), program.rows
    return np.maximum(rows.low - values, values - rows.high).max(initial=0)


@pytest.mark.parametrize("form", [Form.LITERAL, Form.LOOSE, Form.LEAN])
def test_the_program_accepts_a_feasible_plan_at_its_cost(outcome, form):
    program = build_program(outcome.evaluator, form)
    x = point_of(program, outcome.state)
    assert missed(program, x) < 1e-8
    assert (program.columns.least - 1e-8 <= x).all() and (x <= program.columns.most + 1e-8).all()
    cost = program.cost(x) * program.cost_unit
    # The lean form gives a plant that nothing depends on its cheapest removal.
    expected = plan_of(outcome.evaluator, decisions_of(program, x, outcome.evaluator))
    assert cost == approx(expected.cost, rel=1e-9)
    assert cost <= outcome.state.cost[0] + 1e-9 * abs(cost)


@pytest.mark.parametrize("form", [Form.LITERAL, Form.LEAN])
def test_the_simulator_accepts_the_programs_optimum(outcome, form):
    program = build_program(outcome.evaluator, form)
    start = point_of(program, outcome.state)
    found = Ipopt(program, Budget()).solve(start, *program.held(start), warm=True)
    if not found.converged:
        pytest.skip("Ipopt did not converge")
    optimum = plan_of(outcome.evaluator, decisions_of(program, found.x, outcome.evaluator))
    assert optimum.feasible
    assert optimum.cost < outcome.state.cost[0]
    # A supply that is held on but gives nothing pays its running cost only in the program.
    assert optimum.cost <= program.cost(found.x) * program.cost_unit + 1e-6 * abs(optimum.cost)


def test_the_pyomo_model_is_the_program_that_ipopt_solves(outcome):
    evaluator, net = outcome.evaluator, outcome.network
    program, model = (
        state_program(state_water(evaluator, Form.LITERAL), evaluator),
        wss.build_model(net.case),
    )
    variables = list(model.component_data_objects(pyo.Var))
    assert len(variables) == program.size
    # Any point will do, so each column gets a value that only its owner and step decide.
    x = 1 + (7 * program.columns.owner + program.columns.step) % 5 / 10
    for variable in variables:
        id, step = variable.index()[-2:]
        variable.set_value(1 + (7 * net.index[id] + step) % 5 / 10, skip_validation=True)
    assert pyo.value(model.cost) == approx(program.cost(x))
    rows, values = program.rows, program.values(x)
    slacks = np.minimum(values - rows.low, rows.high - values)
    used = np.isfinite(slacks) & program.touching(np.ones(program.size, dtype=bool))
    theirs = [
        min(row.lslack(), row.uslack()) for row in model.component_data_objects(pyo.Constraint)
    ]
    both = x[program.pairs.first] * x[program.pairs.second]
    assert sorted(theirs) == approx(sorted([*slacks[used], *-both]), abs=1e-8)


def test_the_relaxation_keeps_a_feasible_plan_at_no_more_than_its_cost(outcome):
    program = build_program(outcome.evaluator)
    x, linear = point_of(program, outcome.state), Relaxation(program).linear()
    low, high = linear.columns.low.copy(), linear.columns.high.copy()
    low[: len(x)], high[: len(x)] = x, x
    found = Highs(Budget()).solve_program(linear, (low, high))
    assert found.status == "optimal"
    assert found.objective <= program.cost(x) + 1e-6


def test_derivatives_match_differences(outcome):
    program, rng = build_program(outcome.evaluator), np.random.default_rng(0)
    at, x = Derivatives(program), point_of(program, outcome.state) + 0.01
    step, weights = 1e-6 * rng.normal(size=len(x)), rng.normal(size=len(program.rows))

    def lagrangian_slope(point):
        return 2 * at.gradient(point) + weights @ at.pattern.matrix(at.jacobian(point))

    assert at.gradient(x) @ step == approx(
        (program.cost(x + step) - program.cost(x - step)) / 2, rel=1e-5
    )
    change = (program.values(x + step) - program.values(x - step)) / 2
    assert at.pattern.matrix(at.jacobian(x)) @ step == approx(change, abs=1e-11)
    lower = at.curvature.matrix(at.hessian(x, weights, 2)).toarray()
    change = (lagrangian_slope(x + step) - lagrangian_slope(x - step)) / 2
    assert (lower + np.tril(lower, -1).T) @ step == approx(change, abs=1e-10)


def test_a_restricted_program_agrees_with_the_whole(outcome):
    program, rng = build_program(outcome.evaluator), np.random.default_rng(0)
    x, free = point_of(program, outcome.state), rng.random(program.size) < 0.5
    part, moved = program.restricted(free, x), x + free * rng.uniform(0, 0.1, len(x))
    assert part.cost(moved[free]) == approx(program.cost(moved))
    assert missed(part, moved[free]) == approx(missed(program, moved))


def test_on_a_tree_each_branch_is_a_chain_and_costs_are_expected():
    plan = random_plan(3, periods=3)
    period, parent = np.array([0, 1, 1, 2, 2]), np.array([-1, 0, 0, 1, 2])
    tree = Evaluator(plan.case, Steps(plan.case, period, parent, np.array([1, 0.3, 0.7, 0.3, 0.7])))
    state = tree.simulator.run(Decisions(*(v[:, period] for v in outcome_of(plan).decisions)))
    np.testing.assert_allclose(state.values, outcome_of(plan).state.values[:, period], atol=1e-9)
    assert state.cost[0] == approx(plan.cost)
    program = build_program(tree, Form.LITERAL)
    x = point_of(program, state)
    assert missed(program, x) < 1e-8
    assert program.cost(x) * program.cost_unit == approx(plan.cost)
