import pytest

from benchmarks.networks import random_plan


@pytest.fixture(scope="module", params=range(32))
def plan(request):
    """A feasible plan of a random network. The last dozen have the parts of format 2."""
    return random_plan(request.param, whole_system=request.param >= 20)
