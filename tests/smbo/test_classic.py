import numpy as np
import pytest

import smbo

BOX = [(-10, 10), (-10, 10)]


def sphere(points):
    return ((points - 1) ** 2).sum(axis=1)


def half_bases(**options):
    seen = []
    smbo.minimize(
        sphere,
        BOX,
        method="classic",
        vectorized=True,
        options={"samples": 5, "generations": 10, "min_half_base": 0.1, **options},
        callback=lambda state: seen.append(state.half_base[0]),
    )
    return seen


def test_bases_follow_equation_3():
    fractions = np.array([0, 0, 0, 0.2, 0.4, 0.6, 0.8, 1, 1, 1])
    linear, geometric = 10 - 9.9 * fractions, 10 * 0.01**fractions
    for alpha in (0, 0.3, 1):
        expected = alpha * linear + (1 - alpha) * geometric
        assert half_bases(warming=0.2, refining=0.3, alpha=alpha) == pytest.approx(expected)


def test_least_base_is_capped_at_half_the_range():
    assert half_bases(min_half_base=50) == [10] * 10


def test_generation_is_the_centre_the_corners_and_the_samples():
    optimizer = smbo.Optimizer(BOX, method="classic", x0=[4, -3], options={"samples": 20})
    points = optimizer.ask()
    assert points.shape == (23, 2)
    assert points[:3].tolist() == [[4, -3], [-6, -10], [10, 7]]


def test_centre_is_the_mean_of_an_elite_that_the_best_point_joins():
    optimizer = smbo.Optimizer(BOX, method="classic", seed=0, options={"samples": 7, "elite": 3})
    first = optimizer.ask()
    optimizer.tell(np.arange(10.0)[::-1])
    second = optimizer.ask()
    assert second[0] == pytest.approx(first[-3:].mean(axis=0))
    optimizer.tell(np.arange(10.0) + 100)
    assert optimizer.ask()[0] == pytest.approx((first[-1] + second[0] + second[1]) / 3)
    assert optimizer.result.x.tolist() == first[-1].tolist()


def test_runs_its_generations():
    options = {"samples": 47, "generations": 60}
    result = smbo.minimize(sphere, BOX, method="classic", vectorized=True, seed=0, options=options)
    assert (result.nfev, result.nit, result.status) == (3000, 60, 0)
    assert result.fun < 1e-5


def test_schedule_fits_the_budget():
    result = smbo.minimize(sphere, BOX, method="classic", vectorized=True, max_evaluations=3000)
    assert result.half_base.tolist() == [0.01, 0.01]


def test_penalty_keeps_constraints():
    result = smbo.minimize(
        lambda points: (sphere(points), points[:, 0] + 1),
        BOX,
        method="classic",
        vectorized=True,
        seed=0,
        max_evaluations=9000,
    )
    assert result.feasible
    assert result.fun == pytest.approx(4, abs=1e-2)
