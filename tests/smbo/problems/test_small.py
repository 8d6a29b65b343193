import subprocess
import sys

import numpy as np
import pytest

from smbo.problems import de_jong, example

SMALL = [example(), *(de_jong(number, noise=False) for number in range(1, 6))]


@pytest.mark.parametrize(
    ("problem", "point", "value"),
    [
        (example(), [1, 2], np.exp(-5) + 0.25),
        (de_jong(1), [1, 2, 3], 14),
        (de_jong(2), [2, 1], 901),
        (de_jong(3), [-0.5, 0.5, 1.0, 2.9, -5.1], -4),
        (de_jong(4, noise=False), [0.5] * 30, 465 / 16),
        # The second hole lies along the first variable, the sixth along the second.
        (de_jong(5), [-16, -32], 1 / (0.002 + 1 / 2)),
        (de_jong(5), [-32, -16], 1 / (0.002 + 1 / 6)),
    ],
)
def test_values_worked_out_on_paper(problem, point, value):
    assert problem(point) == pytest.approx(value, rel=1e-5)


def test_optima_are_the_published_ones():
    assert example().solution == pytest.approx([-0.67, 0], abs=0.005)
    assert [problem.minimum for problem in SMALL[1:]] == pytest.approx([0, 0, -30, 0, 0.998], 1e-5)


@pytest.mark.parametrize("problem", SMALL, ids=lambda problem: problem.name)
def test_no_point_near_or_far_beats_the_minimum(problem):
    far = np.random.default_rng(0).uniform(*problem.bounds.T, (2000, len(problem.bounds)))
    closeness = np.geomspace(1e-8, 1, len(far))[:, None]
    values = problem(problem.solution + closeness * (far - problem.solution))
    assert values.min() == pytest.approx(problem.minimum, abs=1e-12)


def test_quartic_noise_is_standard_normal_and_seeded():
    points = np.zeros((20_000, 30))
    values = de_jong(4, seed=1)(points)
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.03)
    assert np.array_equal(values, de_jong(4, seed=1)(points))
    assert not np.array_equal(values, np.random.default_rng(1).standard_normal(len(points)))


@pytest.mark.parametrize("shape", [(), (2,), (3, 5), (2, 2, 3)])
def test_wrong_shape_is_refused(shape):
    with pytest.raises(ValueError, match=r"\(points, 3\)"):
        de_jong(1)(np.zeros(shape))


def test_import_needs_only_numpy_and_scipy():
    code = "import sys, smbo.problems; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    unwanted = {"wss", "optproblems", "pandas", "matplotlib", "typer", "rich", "cma", "pymoo"}
    assert not unwanted & set(loaded.decode().split())
