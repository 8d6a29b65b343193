import numpy as np
import pytest

import smbo

SAMPLES_ONLY = {"gradient_steps": False}


def solve(fun, bounds, evaluations, target=None, **settings):
    low, high = np.array(bounds, dtype=float).T

    def inside_only(points):
        assert ((low <= points) & (points <= high)).all()
        return fun(points)

    settings = {"seed": 1, "vectorized": True, "target": target, **settings}
    return smbo.minimize(inside_only, bounds, max_evaluations=evaluations, **settings)


def rotated(size):
    rng = np.random.default_rng(size)
    axes, shift = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.uniform(-3, 3, size)
    return lambda points: (points - shift) @ axes


@pytest.mark.parametrize(("options", "evaluations"), [(None, 700), (SAMPLES_ONLY, 5000)])
def test_rotated_ill_conditioned_valley(options, evaluations):
    turn, weights = rotated(8), np.logspace(0, 6, 8)
    result = solve(
        lambda x: turn(x) ** 2 @ weights, [(-5, 5)] * 8, evaluations, 1e-8, options=options
    )
    assert result.fun <= 1e-8


def test_kinks():
    turn = rotated(5)
    assert solve(lambda x: np.abs(turn(x)).max(axis=1), [(-5, 5)] * 5, 6000, 1e-8).fun <= 1e-8


def test_restarts_with_larger_populations_find_the_global_basin():
    turn, sizes = rotated(3), set()

    def rastrigin(points):
        sizes.add(len(points))
        z = turn(points)
        return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)

    result = solve(rastrigin, [(-5, 5)] * 3, 40_000, 1e-8, options=SAMPLES_ONLY)
    assert result.fun <= 1e-8
    assert result.restarts > 0
    assert {7, 14} <= sizes


@pytest.mark.parametrize("options", [None, SAMPLES_ONLY])
def test_optimum_on_the_bounds_of_a_badly_scaled_box(options):
    scale = np.array([1e-9, 1, 1e9, 1e3])
    result = solve(
        lambda x: ((x / scale - [-1, 0.3, 2, 0.9]) ** 2).sum(axis=1),
        np.column_stack([0 * scale, scale]),
        2000,
        2 + 1e-10,
        options=options,
    )
    assert result.x / scale == pytest.approx([0, 0.3, 1, 0.9], abs=1e-4)


def test_noise():
    rng = np.random.default_rng(0)
    result = solve(
        lambda x: ((x - 1) ** 2).sum(axis=1) * rng.lognormal(0, 0.2, len(x)), [(-5, 5)] * 5, 1500
    )
    assert result.x == pytest.approx(1, abs=1e-4)


def test_center_under_noise_is_that_of_the_best_descent():
    rng = np.random.default_rng(0)
    optimizer, errors = smbo.Optimizer([(-5, 5)] * 2, seed=1), []
    while optimizer.result.restarts < 3:
        points = optimizer.ask()
        optimizer.tell(((points - 1) ** 2).sum(axis=1) + rng.normal(0, 0.1, len(points)))
        if optimizer.result.restarts:
            errors.append(np.abs(optimizer.result.center - 1).max())
    assert max(errors) < 0.5


@pytest.mark.parametrize(("gain", "restarts"), [(0.01, 0), (0.0, 1)])
def test_slow_gains_beside_a_steep_penalty_are_no_stall(gain, restarts):
    rng = np.random.default_rng(0)
    optimizer = smbo.Optimizer([(-5, 5)] * 20, seed=1, options=SAMPLES_ONLY)
    for generation in range(700):
        penalties = 1e6 * rng.random(len(optimizer.ask()))
        penalties[rng.integers(len(penalties))] = rng.normal(0, 0.1)
        optimizer.tell(100 - gain * generation + penalties)
    assert optimizer.result.restarts == restarts


def test_stalled_triangles_narrow_on_a_rugged_function():
    turn, octaves = rotated(20), np.arange(6)[:, None, None]

    def rugged(points):
        waves = 1 - np.cos(2 * np.pi * 3.0**octaves * turn(points))
        return (0.5**octaves * waves).sum(axis=(0, 2))

    # A random point costs about 39.
    assert solve(rugged, [(-5, 5)] * 20, 8000, options=SAMPLES_ONLY).fun < 15


def test_two_thousand_variables():
    shift = np.random.default_rng(0).uniform(-4, 4, 2000)
    result = solve(lambda x: ((x - shift) ** 2).sum(axis=1), [(-5, 5)] * 2000, 12_000, 1e-6)
    assert result.fun <= 1e-6


def test_frame_of_many_variables_is_diagonal(tmp_path):
    path = tmp_path / "state.npz"
    solve(lambda x: x.sum(axis=1), [(-5, 5)] * 2000, 200, options=SAMPLES_ONLY, checkpoint=path)
    assert path.stat().st_size < 4e6  # one full matrix would take 32 MB


def test_x0_is_evaluated_and_spread_keeps_the_first_samples_near():
    optimizer = smbo.Optimizer([(0, 100)] * 3, x0=[20, 50, 70], options={"spread": 0.01})
    points = optimizer.ask()
    assert points[0].tolist() == [20, 50, 70]
    assert np.abs(points - points[0]).max() <= 1


def test_flat_function_runs_to_its_budget():
    result = solve(lambda x: np.zeros(len(x)), [(0, 1)] * 2, 1000)
    assert (result.nfev, result.fun, result.success) == (1000, 0, True)


def test_integers_and_categories_mixed_with_reals():
    prices = np.array([[3, 0, 5, 1, 4], [2, 6, 1, 7, 0], [0, 9, 3, 2, 8]])

    def cost(points):
        assert (points[:, :5] == np.round(points[:, :5])).all()
        kinds = points[:, :3].astype(int)
        ideal = np.column_stack([np.full(len(points), 17), np.full(len(points), -40), kinds / 7])
        return prices[np.arange(3), kinds].sum(axis=1) + ((points[:, 3:] - ideal) ** 2).sum(axis=1)

    result = solve(
        cost,
        [(0, 4)] * 3 + [(-40.5, 40.5)] * 2 + [(-1, 1)] * 3,
        6000,
        1e-10,
        categorical=[True] * 3 + [False] * 5,
        integrality=[False] * 3 + [True] * 2 + [False] * 3,
    )
    assert result.x == pytest.approx([1, 4, 0, 17, -40, 1 / 7, 4 / 7, 0], abs=1e-4)


@pytest.mark.parametrize("kind", ["integrality", "categorical"])
def test_only_discrete_variables(kind):
    wanted = np.arange(20) % 3
    result = solve(lambda x: (x != wanted).sum(axis=1), [(0, 2)] * 20, 6000, 0, **{kind: True})
    assert result.x.tolist() == wanted.tolist()


def test_polish_is_counted_and_gains_precision():
    calls = []

    def rosenbrock(x):
        calls.append(len(x))
        return 100 * (x[:, 1] - x[:, 0] ** 2) ** 2 + (1 - x[:, 0]) ** 2

    rough = solve(rosenbrock, [(-2, 2)] * 2, 3000, method="classic")
    calls.clear()
    polished = solve(rosenbrock, [(-2, 2)] * 2, 3000, method="classic", polish=True)
    assert polished.fun < 1e-10 < rough.fun
    assert polished.nfev == sum(calls) <= 3000
