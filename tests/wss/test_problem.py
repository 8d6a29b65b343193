import numpy as np
import pytest

import wss


@pytest.fixture(scope="module")
def paper():
    return wss.read_case(wss.example_path("paper"))


def test_the_paper_case_has_the_papers_sizes(paper):
    problem = wss.BoxProblem(paper)
    assert problem.bounds.shape == (50, 2)
    assert problem.variables["id"].tolist()[:5] == ["p3", "p4", "p6", "p8", "plant"]
    assert problem.bounds[4] == pytest.approx([99, 99.95])
    assert problem.rows["linear"].value_counts().to_dict() == {True: 120, False: 80}
    assert wss.graph_matrix(paper).shape == (6, 12)
    assert wss.dilution_matrix(paper).index.tolist() == ["p1 = p3", "p2 = p4", "p5 = p6", "p7 = p8"]


def test_the_user_can_choose_the_independent_flows(paper):
    problem = wss.BoxProblem(paper, independent=["p1", "p5", "plant"])
    first = problem.variables.head(5)
    assert {"p1", "p5", "plant"} <= set(first["id"])
    plan = problem.plan(problem.bounds.mean(axis=1))
    assert plan.values("plant", "supply") == pytest.approx([8] * 10)
    assert "balance" not in set(plan.violations["limit"])


@pytest.mark.parametrize(
    ("names", "message"), [(["p5", "p8"], "already fix"), (["p9"], "'p9' cannot be independent")]
)
def test_an_impossible_choice_is_named(paper, names, message):
    with pytest.raises(ValueError, match=message):
        wss.BoxProblem(paper, independent=names)


def test_a_large_population_is_evaluated_in_order(paper):
    problem = wss.BoxProblem(paper)
    points = np.random.default_rng(0).uniform(*problem.bounds.T, size=(700, 50))
    assert problem(points)[::99] == pytest.approx([problem(point) for point in points[::99]])
    with pytest.raises(ValueError, match=r"\(points, 50\)"):
        problem(points.T)
