import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import smbo

BOX = [(-5, 5)] * 2


def sphere(x):
    return float(x @ x)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: 1 - x.sum(),
        [lambda x: [1 - x.sum(), x[0] - 4]],
        LinearConstraint([[1, 1]], 1, np.inf),
        LinearConstraint([[1, 1]], 1, 1),
        NonlinearConstraint(np.prod, 0.25, 3),
        Bounds([0.5, 0.5], np.inf),
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        {"type": "eq", "fun": lambda x: x.sum() - 1},
    ],
)
def test_each_form_of_constraint(constraints):
    result = smbo.minimize(sphere, BOX, constraints=constraints, seed=0, max_evaluations=400)
    assert result.feasible
    assert result.fun == pytest.approx(0.5, abs=1e-6)
    assert result.fun == sphere(result.x)


@pytest.mark.parametrize("gradient_steps", [True, False])
@pytest.mark.parametrize("units", [(1, 1, 1), (1e6, 1e-3, 1e5), (1e-6, 1e4, 1)])
def test_units_do_not_matter(units, gradient_steps):
    def simulate(x):
        g = np.column_stack([(x**2).sum(axis=1) - 3, x[:, 0] + 1.5])
        return units[0] * x.sum(axis=1), g * units[1:]

    best = -1.5 - 1.5**0.5
    result = smbo.minimize(
        simulate,
        [(-5, 5)] * 3,
        vectorized=True,
        seed=0,
        max_evaluations=4000,
        target=units[0] * (best + 1e-5),
        options={"gradient_steps": gradient_steps},
    )
    assert result.feasible
    assert result.fun / units[0] == pytest.approx(best, abs=2e-5)


def test_constraint_that_is_only_a_flag():
    result = smbo.minimize(
        lambda x: (sphere(x), float(x.sum() < 1)), BOX, seed=0, max_evaluations=2000, target=0.501
    )
    assert 0.5 <= result.fun <= 0.501


def test_least_violating_point_when_none_is_feasible():
    result = smbo.minimize(
        lambda x: (sphere(x), [3 - x[0], x[0] - 1]), BOX, seed=0, max_evaluations=1500
    )
    assert not result.feasible and not result.success
    assert result.violation == pytest.approx(1, abs=1e-3)
    assert result.fun == sphere(result.x)
    assert "No feasible point" in result.message


def test_plants_that_are_off_or_well_loaded():
    fixed, unit = np.array([9, 4, 1, 6]), np.array([1, 2, 5, 1.2])

    def simulate(x):
        load = x[:, :4] * x[:, 4:]
        return x[:, 4:] @ fixed + load @ unit, 7 - load.sum(axis=1)

    result = smbo.minimize(
        simulate,
        [(2, 5)] * 4 + [(0, 1)] * 4,
        integrality=np.arange(8) >= 4,
        vectorized=True,
        seed=0,
        max_evaluations=3000,
        target=20 + 1e-6,
    )
    assert result.x[4:].tolist() == [0, 1, 0, 1]
    assert result.fun == pytest.approx(4 + 2 * 2 + 6 + 5 * 1.2)


@pytest.mark.parametrize("failure", [np.nan, np.inf, (np.nan, [np.nan]), (1.0, [np.nan])])
def test_failed_simulations_need_no_constraint_values(failure):
    result = smbo.minimize(
        lambda x: failure if x[0] < 2.5 else (sphere(x - 4), [x[1] - 3]),
        BOX,
        seed=0,
        x0=[-4, 0],
        max_evaluations=1500,
        target=1 + 1e-6,
    )
    assert result.x == pytest.approx([4, 3], abs=1e-2)
