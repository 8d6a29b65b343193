import pytest

from wss import Case, CaseError, read_case, write_case

TABLES = {
    "sources": [{"id": "well", "flow_max": 0}, {"id": "import"}],
    "zones": [{"id": "town", "demand": 3}],
    "pipes": [{"id": "a", "from": "well", "to": "town"}],
    "periods": [{"year": year} for year in (2030, 2031, 2035)],
}
DRILL = {"id": "drill", "of": "well", "size": 4}


def mistake(**tables):
    with pytest.raises(CaseError) as caught:
        Case(**TABLES | tables)
    (problem,) = caught.value.problems
    return problem


@pytest.mark.parametrize(
    ("cells", "column", "words"),
    [
        ({"of": "import"}, "of", "no finite flow_max"),
        ({"of": "town"}, "of", "cannot enlarge this zone"),
        ({"of": "wel"}, "of", 'did you mean "well"'),
        ({"id": "well"}, "id", "repeats"),
        ({"year_min": 2036}, "year_min", "2030 to 2035"),
        ({"year_max": 2029}, "year_max", "2030 to 2035"),
        ({"year_min": 2032, "year_max": 2034}, "year_min", "window"),
        ({"year_min": 2031, "year_max": 2030}, "year_min", "above year_max"),
        ({"year_min": 2031, "lead_years": 5}, "lead_years", "serve from 2036"),
        ({"life_years": 2.5}, "life_years", "whole number"),
        ({"units_max": 2.5}, "units_max", "whole number"),
        ({"capex": 3}, "capex", "capital_cost"),
    ],
)
def test_a_mistake_in_a_project_is_named(cells, column, words):
    problem = mistake(projects=[DRILL | cells])
    assert (problem.file, problem.column) == ("projects", column)
    assert words in problem.mend


def test_a_minimum_may_wait_for_the_capacity_that_a_project_adds():
    sources = [{"id": "well", "flow_max": 1, "flow_min": 2, "running_min": 2}]
    assert Case(**TABLES | {"sources": sources}, projects=[DRILL]).enlarged == ("well",)


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_projects_and_their_rules_survive_a_round_trip(tmp_path, name):
    project = DRILL | {"whole": "no", "life_years": "inf", "year_min": "2030/31"}
    rules = [{"id": "budget", "of": "drill", "quantity": "units", "max": 1}]
    case = Case(**TABLES, projects=[project], rules=rules)
    write_case(case, tmp_path / name)
    assert read_case(tmp_path / name) == case
    assert (case.format, case.kind("drill")) == (2, "project")
    assert case.values("projects", "whole")[0, 0] == 0


def futures(*chances):
    keys = [(name, year) for name in ("wet", "dry") for year in (2030, 2031)]
    return [
        {"scenario": name, "year": year, "probability": chance, "town.demand": 2}
        for (name, year), chance in zip(keys, chances, strict=True)
    ]


def test_a_probability_stands_on_any_row_and_is_equal_by_default():
    assert Case(**TABLES, scenarios=futures(None, 0.3, "70%", 0.7)).probabilities == (0.3, 0.7)
    assert Case(**TABLES, scenarios=futures(*[None] * 4)).probabilities == (0.5, 0.5)
    assert Case(**TABLES).probabilities == ()


@pytest.mark.parametrize(
    ("chances", "words"),
    [
        ((0.3, None, 0.6, None), "add up to 0.9"),
        ((0.3, 0.4, 0.7, None), "keep one value"),
        ((1, None, None, None), '"dry" has none'),
    ],
)
def test_a_mistake_in_the_probabilities_is_named(chances, words):
    assert words in mistake(scenarios=futures(*chances)).mend
