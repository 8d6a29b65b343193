import numpy as np
import pytest
from scipy import stats

from smbo import triangle


@pytest.mark.parametrize(
    ("center", "half_base"), [(0, 7), (7, 7), (-10, 3), (10, 0.01), (2, 50), (-9.5, 10)]
)
def test_samples_follow_the_truncated_triangle(center, half_base):
    arguments = (np.array([float(value)]) for value in (center, half_base, -10, 10))
    samples = triangle.sample_truncated(np.random.default_rng(1), 40_000, *arguments)[:, 0]
    whole = stats.triang(0.5, center - half_base, 2 * half_base)

    def exact(x):
        return (whole.cdf(x) - whole.cdf(-10)) / (whole.cdf(10) - whole.cdf(-10))

    assert stats.kstest(samples, exact).pvalue > 0.01
    # Clipping instead of truncating would pile samples on a bound.
    assert (np.abs(samples) < 10).all()


def test_standard_samples_are_triangular_with_unit_variance():
    samples = triangle.sample_standard(np.random.default_rng(1), 20_000, 2).ravel()
    exact = stats.triang(0.5, -(6**0.5), 2 * 6**0.5)
    assert exact.var() == pytest.approx(1)
    assert stats.kstest(samples, exact.cdf).pvalue > 0.01
