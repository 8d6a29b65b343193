import numpy as np
import pytest

import smbo

BOX = [(-2, 2)] * 2
SMALL = {"seed": 0, "options": {"population": 20}}


def two_wells(x):
    return x @ x, (x - 1) @ (x - 1)


@pytest.mark.parametrize(("name", "size"), [("zdt1", 10), ("zdt3", 10), ("dtlz2", 7)])
def test_hypervolume_is_no_less_than_nsga2s(name, size):
    pytest.importorskip("pymoo")
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.indicators.hv import HV
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem = get_problem(name, n_var=size)
    ours = smbo.minimize_pareto(
        problem.evaluate,
        [(0, 1)] * size,
        vectorized=True,
        seed=0,
        max_evaluations=3000,
        options={"population": 50},
    )
    theirs = minimize(problem, NSGA2(50), ("n_eval", 3000), seed=0)
    hypervolume = HV(ref_point=np.full(problem.n_obj, 1.1))
    assert hypervolume(ours.fun) >= hypervolume(theirs.F) > 0


def test_front_is_sorted_undominated_and_true():
    result = smbo.minimize_pareto(two_wells, BOX, max_evaluations=2003, **SMALL)
    assert result.nfev == 2003
    assert result.fun.tolist() == [list(two_wells(x)) for x in result.x]
    assert (np.diff(result.fun, axis=0) * [1, -1] > 0).all()
    assert np.sqrt(result.fun).sum(axis=1) == pytest.approx(2**0.5, abs=0.02)
    assert result.fun.min(axis=0) == pytest.approx(0, abs=1e-3)


def test_constraints_and_failures():
    def simulate(x):
        return np.nan if x[1] < 0 else (two_wells(x), [0.5 - x[0]])

    result = smbo.minimize_pareto(simulate, BOX, max_evaluations=1500, **SMALL)
    assert result.feasible and result.nan_count
    assert 0.5 <= result.x[:, 0].min() < 0.52


def test_whole_discrete_front():
    result = smbo.minimize_pareto(
        lambda x: [x[0] + (x[1] != 2), 5 - x[0]],
        [(0, 5), (0, 3), (1, 1)],
        integrality=[1, 0, 0],
        categorical=[0, 1, 0],
        max_evaluations=400,
        **SMALL,
    )
    assert result.x.tolist() == [[whole, 2, 1] for whole in range(6)]


def test_nothing_feasible_or_finite_is_said():
    settings = {"max_evaluations": 400, **SMALL}
    result = smbo.minimize_pareto(two_wells, BOX, constraints=lambda x: 3 - x[0], **settings)
    assert not result.success
    assert result.violation == pytest.approx([1])
    result = smbo.minimize_pareto(lambda x: np.nan, BOX, **settings)
    assert result.x.shape == (0, 2)
    assert "finite" in result.message


def test_resumes_bit_for_bit(tmp_path):
    whole = smbo.minimize_pareto(two_wells, BOX, max_evaluations=300, **SMALL)
    for budget in (7, 135, 300):
        resumed = smbo.minimize_pareto(
            two_wells, BOX, max_evaluations=budget, checkpoint=tmp_path / "state", **SMALL
        )
    assert resumed.x.tolist() == whole.x.tolist()


def test_one_objective_is_refused():
    with pytest.raises(ValueError, match="two or more objectives"):
        smbo.minimize_pareto(lambda x: x @ x, BOX)
