import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import wss
from wss.model.build import build_program
from wss.model.builder import Form
from wss.model.evaluator import Evaluator
from wss.model.steps import Steps
from wss.model.translate import decisions_of, point_of
from wss.plan import outcome_of
from wss.solvers.budget import Budget
from wss.solvers.highs import Highs


def town(demands, years=None, rate=0.1, **project):
    """A well that has to be drilled, and dear imports."""
    years = years or range(2030, 2030 + len(demands))
    return wss.Case(
        sources=[{"id": "well", "flow_max": 0}, {"id": "import", "unit_cost": 50}],
        zones=[{"id": "town"}],
        pipes=[
            {"id": "a", "from": "well", "to": "town"},
            {"id": "b", "from": "import", "to": "town"},
        ],
        projects=[{"id": "drill", "of": "well", "size": 4, "capital_cost": 100} | project],
        periods=[
            {"year": year, "season": t, "town.demand": demand}
            for t, (year, demand) in enumerate(zip(years, demands, strict=True))
        ],
        settings={"discount_rate": rate},
    )


def drilled(case, year, units=1, flow=None):
    flow = np.zeros((len(case.periods), 2)) if flow is None else flow
    return wss.simulate(case, flow, builds=[{"year": year, "id": "drill", "units": units}])


@pytest.mark.parametrize(
    ("rate", "project", "capital", "fixed"),
    [
        # Started in 2031, with 2033 the last year.
        (0.1, {}, 100 / 1.1, 1 / 1.1 + 1 / 1.21 + 1 / 1.331),
        (0.1, {"life_years": 2}, 100 / 1.1, 1 / 1.1 + 1 / 1.21),
        # It serves 2 of its 3 years: (1 + 1/1.1) / (1 + 1/1.1 + 1/1.21) = 231/331.
        (0.1, {"life_years": 3, "lead_years": 1}, 100 / 1.1 * 231 / 331, 1 / 1.21 + 1 / 1.331),
        (0, {"life_years": 20, "lead_years": 1}, 10, 2),
        (0, {"life_years": 20, "lead_years": 3}, 0, 0),
        (0, {"lead_years": 3}, 100, 0),
    ],
)
@pytest.mark.parametrize("years", [(2030, 2031, 2032, 2033), (2030, 2031, 2031, 2033)])
def test_capital_share_and_fixed_cost_are_those_on_paper(years, rate, project, capital, fixed):
    plan = drilled(town([0] * 4, years, rate, fixed_cost=1, units_max=2, **project), 2031, 2)
    assert plan.feasible
    assert plan.cost_breakdown["capital"] == approx(2 * capital)
    assert plan.cost_breakdown.get("fixed", 0) == approx(2 * fixed)
    program = build_program(outcome_of(plan).evaluator, Form.LITERAL)
    x = point_of(program, outcome_of(plan).state)
    assert program.cost(x) * program.cost_unit == approx(plan.cost)


def test_a_unit_serves_after_its_lead_time_and_for_its_life():
    case = town([5, 4, 5, 4], lead_years=1, life_years=2)
    broken = drilled(case, 2030, flow=[[5, 0], [4, 0], [5, 0], [4, 0]]).violations
    assert sorted(broken[["year", "id", "limit", "bound", "value"]].to_numpy().tolist()) == [
        [2030, "well", "flow_max", 0, 5],
        [2032, "well", "flow_max", 4, 5],
        [2033, "well", "flow_max", 0, 4],
    ]


@pytest.mark.parametrize(
    ("year", "units", "limit"),
    [(2030, 1, "window"), (2031, 2, "units_max"), (2031, 0.5, "whole")],
)
def test_a_programme_that_is_not_allowed_breaks_a_named_limit(year, units, limit):
    broken = drilled(town([0, 0], year_min=2031), year, units).violations
    assert broken[["id", "limit"]].to_numpy().tolist() == [["drill", limit]]


@pytest.mark.parametrize(("whole", "second"), [("yes", 1), ("no", 0.75)])
def test_a_linear_case_builds_just_in_time(whole, second):
    plan = wss.solve(town([0, 4, 7, 7], units_max=3, whole=whole))
    assert plan.run.stopped == "optimal"
    assert plan.builds.to_numpy().tolist() == [[2031, "drill", 1], [2032, "drill", approx(second)]]
    assert plan.cost == approx(100 / 1.1 + second * 100 / 1.21)


def test_a_two_way_pipe_and_a_reservoir_grow_and_a_rule_chooses():
    case = wss.Case(
        sources=[{"id": "river"}],
        reservoirs=[{"id": "lake", "volume_initial": 0, "volume_max": 1}],
        zones=[{"id": "town", "shortage_cost": 10}],
        pipes=[
            {"id": "intake", "from": "river", "to": "lake"},
            {"id": "main", "from": "town", "to": "lake", "two_way": "yes", "flow_max": 1},
        ],
        projects=[
            {"id": "dam", "of": "lake", "size": 2, "capital_cost": 1, "units_max": 2},
            {"id": "twin", "of": "main", "size": 3, "capital_cost": 1},
            {"id": "tunnel", "of": "main", "size": 2, "capital_cost": 0.5},
        ],
        rules=[
            {"id": "either", "of": of, "quantity": "units", "over": "horizon", "max": 1}
            for of in ("twin", "tunnel")
        ],
        periods=[
            {"year": 1, "season": "wet", "town.demand": 0, "river.flow_max": 9},
            {"year": 1, "season": "dry", "town.demand": 6, "river.flow_max": 0},
        ],
    )
    plan = wss.solve(case)
    assert plan.builds.to_numpy().tolist() == [[1, "dam", 2], [1, "twin", 1]]
    assert plan.cost == approx(3 + 2 * 10)
    (binding,) = wss.prices(plan).limits.query("saving > 0").itertuples()
    assert (binding.id, binding.limit, binding.bound) == ("main", "flow_max", 4)
    assert binding.saving == approx(10)


def test_on_a_tree_a_year_is_decided_before_it_is_seen():
    case = town([0, 0, 4], fixed_cost=1, units_max=2)
    # Two roots, of which the first parts again in 2031.
    period, parent = np.array([0, 0, 1, 1, 1, 2, 2, 2]), np.array([-1, -1, 0, 1, 0, 2, 3, 4])
    chance = np.array([0.5, 0.5, 0.2, 0.5, 0.3, 0.2, 0.5, 0.3])
    tree = Evaluator(case, Steps(case, period, parent, chance))
    program = build_program(tree)
    (columns,) = program.measures["units"].position
    assert np.unique(columns, return_inverse=True)[1].tolist() == [0, 0, 1, 2, 1, 3, 4, 5]

    found = Highs(Budget()).solve_program(program, integer=True)
    best = decisions_of(program, found.x, tree)
    assert best.units.tolist() == [[0, 0, 0, 0, 0, 1, 1, 1]]
    assert found.objective * program.cost_unit == approx(101 / 1.21)

    def judged(*units):
        state = tree.simulator.run(best._replace(units=np.array([units], dtype=float)))
        broken = tree.gauge.violation(state)[:, 0] > 1e-6
        return state, set(tree.limits.name[broken])

    state, broken = judged(0, 0, 1, 0, 1, 0, 1, 0)
    assert not broken
    assert state.cost[0] == approx((101 / 1.1 + 1 / 1.21 + 101 / 1.21) / 2)
    assert program.cost(point_of(program, state)) * program.cost_unit == approx(state.cost[0])
    assert judged(0, 0, 1, 0, 0, 0, 1, 1)[1] == {"foresight"}


def test_the_pyomo_model_has_whole_units_and_the_same_optimum():
    model = wss.build_model(town([0, 4, 7, 7], units_max=3))
    assert model.units["drill", 1].is_integer()
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.cost) == approx(100 / 1.1 + 100 / 1.21)


@pytest.mark.parametrize("demand", [0, 4])
def test_a_programme_is_written_and_read_back(tmp_path, demand):
    case = town([0, demand])
    plan = wss.solve(case)
    wss.write_results(plan, tmp_path, xlsx=True)
    for path in (tmp_path, tmp_path / "results.xlsx"):
        assert wss.read_plan(case, path).builds.equals(plan.builds)
    (tmp_path / "builds.csv").write_text("id;year;units\ndrill;2030;1\n")
    assert wss.read_plan(case, tmp_path).cost == approx(100)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "lacks this table"),
        ("year,id,units\n2029,drill,1", "no such year"),
        ("year,id,units\n2030,dril,1", 'no such project; did you mean "drill"'),
        ("year,id,units\n2030,drill,1\n2030,drill,1", "id and year repeat"),
        ("year,id,units\n2030,drill,", "needs the units"),
        ("year,id\n2030,drill", "column is missing"),
    ],
)
def test_a_mistake_in_a_programme_is_named(tmp_path, text, words):
    case = town([0, 0])
    wss.write_results(drilled(case, 2030), tmp_path)
    (tmp_path / "builds.csv").unlink()
    if text:
        (tmp_path / "builds.csv").write_text(text)
    with pytest.raises(wss.CaseError, match=words):
        wss.read_plan(case, tmp_path)
