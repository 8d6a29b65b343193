import itertools

import numpy as np
import pytest
from pytest import approx

import wss
from wss.model.build import build_program
from wss.plan import make_evaluator
from wss.solvers.programme import Programme, rounded_up
from wss.solvers.search import Patience, Search
from wss.solvers.tracker import Tracker

YEARS = (2030, 2031)
# Id, what it enlarges, size and capital cost.
PROJECTS = (("desal", "sea", 6, 9), ("wells", "brackish", 5, 2), ("bypass", "direct", 4, 7))


def blending(**tables):
    """One pool serves a strict and a lenient zone, so its blend is a choice that is not convex."""
    pipes = [("sea", "pool"), ("brackish", "pool"), ("river", "pool"), ("pool", "city")]
    pipes += [("pool", "farms"), ("import", "city")]
    return wss.Case(
        sources=[
            {"id": "sea", "salinity": 30, "flow_max": 0, "unit_cost": 0.5},
            {"id": "brackish", "salinity": 700, "flow_max": 2, "unit_cost": 0.1},
            {"id": "river", "salinity": 300, "flow_max": 5, "unit_cost": 0.2},
            {"id": "import", "salinity": 100, "unit_cost": 3},
        ],
        junctions=[{"id": "pool"}],
        zones=[
            {"id": "city", "salinity_max": 200},
            {"id": "farms", "salinity_max": 550, "shortage_cost": 1.5},
        ],
        pipes=[
            *({"id": f"{a}-{b}", "from": a, "to": b} for a, b in pipes),
            {"id": "direct", "from": "brackish", "to": "farms", "flow_max": 0},
        ],
        periods=[
            {"year": 2030, "city.demand": 3, "farms.demand": 4},
            {"year": 2031, "city.demand": 8, "farms.demand": 8},
        ],
        settings={"discount_rate": 0.1},
        **tables,
    )


@pytest.fixture(scope="module")
def case():
    keys = "id", "of", "size", "capital_cost"
    return blending(projects=[dict(zip(keys, row, strict=True)) for row in PROJECTS])


@pytest.fixture(scope="module")
def every_programme():
    """Each programme's cost, from a case without projects that has its capacities written in."""
    plain, costs = blending(), {}
    for starts in itertools.product((None, *YEARS), repeat=len(PROJECTS)):
        values, capital = {}, 0
        for start, (_, of, size, cost) in zip(starts, PROJECTS, strict=True):
            own = 2 if of == "brackish" else 0
            values[f"{of}.flow_max"] = [own + size * bool(start and start <= y) for y in YEARS]
            capital += cost / 1.1 ** (start - 2030) if start else 0
        plan = wss.solve(plain.with_values(values), evaluations=30)
        assert plan.feasible
        costs[starts] = plan.cost + capital
    return costs


def starts_of(plan):
    years = dict(zip(plan.builds["id"], plan.builds["year"], strict=True))
    return tuple(years.get(id) for id, *_ in PROJECTS)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_search_equals_trying_every_programme(case, every_programme, seed):
    plan = wss.solve(case, seed=seed, evaluations=150)
    assert starts_of(plan) == min(every_programme, key=every_programme.get)
    assert plan.cost == approx(min(every_programme.values()), rel=1e-5)


def test_its_moves_alone_lead_from_nothing_built_to_the_best(case, every_programme):
    tracker, rng = Tracker(make_evaluator(case), evaluations=200), np.random.default_rng(0)
    search = Search(tracker, build_program(tracker.evaluator), rng)
    with tracker.stage("start"):
        flow = wss.solve(blending(), evaluations=30).flows["flow"].to_numpy().reshape(2, -1)
        tracker.offer(tracker.evaluator.at_rest()._replace(flow=flow.T))
    assert tracker.score.cost > 1.1 * min(every_programme.values())
    programme = Programme(search.program, rng)
    (arm, *_) = search.arms()
    arm.move, arm.independent = lambda: programme.draw(search.best), False
    search.run([arm], Patience())
    assert tracker.score.cost == approx(min(every_programme.values()), rel=1e-5)


def test_fractions_in_many_years_round_to_one_unit(case):
    program = build_program(make_evaluator(case))
    whole = rounded_up(program, np.full(program.size, 0.4), np.full(6, 0.1))
    assert whole.tolist() == [1, 0] * 3


def test_each_choice_is_worth_what_trying_every_programme_says(case, every_programme):
    from wss.studies.appraisal import appraise

    plan = wss.solve(case, evaluations=150)
    table = appraise(plan, evaluations=150, workers=0)
    for i, (start, row) in enumerate(zip(starts_of(plan), table.itertuples(), strict=True)):
        others = [cost for key, cost in every_programme.items() if bool(key[i]) != bool(start)]
        assert row.change == ("left out" if start else "forced in")
        assert row.extra_cost == approx(min(others) - plan.cost, abs=1e-3)
    assert set(table["change"]) == {"left out", "forced in"}


@pytest.mark.parametrize(("method", "evaluations"), [("smbo", 30000), ("ipopt", None)])
def test_other_methods_choose_projects_too(case, every_programme, method, evaluations):
    plan = wss.solve(case, method=method, evaluations=evaluations)
    assert plan.feasible
    assert plan.cost == approx(min(every_programme.values()), rel=0.03)


def test_the_box_problem_has_the_units_last_and_keeps_their_limits(case):
    problem = wss.BoxProblem(case)
    assert problem.variables["quantity"].tolist()[-6:] == ["units"] * 6
    built = problem.plan(problem.bounds[:, 1] * 0.9).builds
    assert built.to_numpy().tolist() == [[2030, id, 1] for id, *_ in PROJECTS]
    assert {"sea", "direct"} <= set(problem.rows.query("limit == 'flow_max'")["id"])
    plan = wss.solve(case, method="smbo-classic", evaluations=10_000)
    assert plan.feasible
    assert len(plan.builds)


def test_a_check_holds_the_programme_and_a_proof_does_not(case):
    pytest.importorskip("pyscipopt")
    best = wss.solve(case, evaluations=150)
    flow = best.flows["flow"].to_numpy().reshape(2, -1)
    early = wss.simulate(
        case, flow, builds=[{"year": 2030, "id": p[0], "units": 1} for p in PROJECTS]
    )
    assert "programme" in wss.check(best).notes[0]
    proof = wss.prove(early)
    assert proof.verdict == "better plan"
    assert proof.bound == approx(best.cost, rel=1e-4)
