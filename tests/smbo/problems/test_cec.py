import pickle
import random
import sys
from pathlib import Path

import numpy as np
import pytest

from smbo.problems import cec2005

reference = pytest.importorskip("optproblems.cec2005", reason="needs the extra cec")

OFFICIAL = Path(__file__).parents[4] / "shared" / "cec2005"
NUMBERS = range(1, 26)


@pytest.mark.parametrize("dimension", [2, 10, 30])
@pytest.mark.parametrize("number", NUMBERS)
def test_matches_optproblems_far_from_and_near_the_optimum(number, dimension, monkeypatch):
    monkeypatch.setattr(random, "gauss", lambda *_: 0.0)
    expected = getattr(reference, f"F{number}")(dimension).objective_function
    problem = cec2005(number, dimension, noise=False)
    far = np.random.default_rng(number).uniform(*problem.bounds.T, (8, dimension))
    closeness = np.array([1, 1, 1, 1, 0.1, 1e-2, 1e-4, 1e-8])[:, None]
    points = problem.solution + closeness * (far - problem.solution)
    values = [expected(list(point)) for point in points]
    np.testing.assert_allclose(problem(points), values, rtol=1e-9)


@pytest.mark.skipif(not OFFICIAL.is_dir(), reason="the official test vectors are not at hand")
@pytest.mark.parametrize("number", NUMBERS)
def test_matches_the_official_vectors(number):
    numbers = np.array((OFFICIAL / f"test_data_func{number}.txt").read_text().split(), float)
    points, values = numbers[:500].reshape(10, 50), numbers[500:]
    np.testing.assert_allclose(cec2005(number, 50, noise=False)(points), values, rtol=1e-9)


@pytest.mark.parametrize("number", NUMBERS)
def test_solution_is_in_the_box_and_gives_the_minimum(number):
    problem = cec2005(number, seed=0)
    low, high = problem.bounds.T
    assert np.all((low <= problem.solution) & (problem.solution <= high))
    assert problem(problem.solution) == pytest.approx(problem.minimum, abs=1e-10)


@pytest.mark.parametrize("number", NUMBERS)
def test_only_the_noisy_functions_depend_on_the_seed(number):
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (5, 10))
    first, again, other = (cec2005(number, 10, seed=seed)(points) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.array_equal(first, other) == (number not in (4, 17, 24, 25))


@pytest.mark.parametrize("number", [4, 17, 24])
def test_noise_has_the_size_that_optproblems_gives_it(number, monkeypatch):
    monkeypatch.setattr(random, "gauss", lambda *_: 0.0)
    expected = getattr(reference, f"F{number}")(2).objective_function
    point = [1.0, -2.0]
    quiet = expected(point)
    monkeypatch.setattr(random, "gauss", lambda *_: np.sqrt(2 / np.pi))  # the mean of |N(0, 1)|
    noise = cec2005(number, 2, seed=0)(np.tile(point, (20_000, 1))) - quiet
    assert noise.mean() == pytest.approx(expected(point) - quiet, rel=0.02)


def test_composition_is_finite_where_all_its_weights_would_underflow():
    assert np.isfinite(cec2005(25, seed=0)(np.full(30, 500.0)))


@pytest.mark.parametrize("number", [4, 5, 12, 24])
def test_can_be_sent_to_another_process(number):
    problem = cec2005(number, 10, seed=3)
    assert pickle.loads(pickle.dumps(problem))(np.ones(10)) == pytest.approx(
        problem(np.ones(10)), rel=1e-12
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0,), "1 to 25"), ((26,), "1 to 25"), (("1",), "1 to 25"), ((1, 20), "dimension")],
)
def test_refuses_what_the_suite_does_not_define(arguments, message):
    with pytest.raises(ValueError, match=message):
        cec2005(*arguments)


def test_missing_data_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "optproblems.cec2005", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[cec\]"'):
        cec2005(1)
