import json
import math

import pytest
from pytest import approx
from typer.testing import CliRunner

import wss
from wss.analysis import proving
from wss.cli import app
from wss.model.build import state_program, state_water
from wss.model.builder import Form
from wss.model.relaxation import Relaxation
from wss.model.translate import point_of
from wss.plan import outcome_of
from wss.solvers import scip
from wss.solvers.budget import Budget
from wss.solvers.highs import Highs
from wss.solvers.obbt import narrow_box

pytest.importorskip("pyscipopt")

# Blending only cheap salty water in the pool is a local optimum. Using only fresh water is best.
LOCAL, BEST = [10, 0, 10, 0, 10, 0], [0, 15, 0, 15, 0, 15]
LOCAL_COST, BEST_COST = 10 * 0.5 + 10 * 1.0 + 30 * 1.6, 15 * 1.7 + 15 * 1.0 + 20 * 0.95


def pipes(*ends):
    return [dict(zip(("from", "to"), pair.split("_"), strict=True), id=pair) for pair in ends]


@pytest.fixture(scope="module")
def pool():
    return wss.Case(
        sources=[
            {"id": "salty", "salinity": 300, "unit_cost": 0.5},
            {"id": "fresh", "salinity": 100, "unit_cost": 1.7},
            {"id": "middle", "salinity": 200, "unit_cost": 1.0},
        ],
        junctions=[{"id": "pool"}],
        zones=[
            {"id": "farm", "demand": 20, "shortage_cost": 0.95, "salinity_max": 250},
            {"id": "town", "demand": 30, "shortage_cost": 1.6, "salinity_max": 150},
        ],
        pipes=pipes(
            "salty_pool", "fresh_pool", "pool_farm", "pool_town", "middle_farm", "middle_town"
        ),
    )


def test_the_global_optimum_is_proven(pool):
    proof = wss.prove(wss.simulate(pool, BEST))
    assert proof.optimal and proof.best is proof.plan
    assert proof.bound == approx(BEST_COST, rel=1e-5) and 0 <= proof.gap <= 1e-5


def test_a_local_optimum_is_never_called_global(pool):
    proof = wss.prove(wss.simulate(pool, LOCAL))
    assert proof.verdict == "better plan" and proof.best.feasible
    assert proof.best.cost == approx(BEST_COST, rel=1e-5)
    assert proof.gap == approx(1 - BEST_COST / LOCAL_COST, rel=1e-3)


def test_with_no_plan_to_start_from_the_optimum_and_its_bound_are_found(pool):
    proof = wss.prove(wss.simulate(pool.with_values({"salty_pool.flow_max": 50}), [99] * 6))
    assert [proof.best.cost, proof.bound] == approx([BEST_COST, BEST_COST], rel=1e-5)


def test_an_impossible_case_is_proven_so(pool):
    case = pool.with_values({"town.shortage_cost": None, "town.salinity_max": 90})
    proof = wss.prove(wss.simulate(case, BEST))
    assert (proof.verdict, proof.bound, proof.gap) == ("impossible", math.inf, None)
    assert json.loads(json.dumps(proof.summary, allow_nan=False))["bound"] is None


def test_too_little_time_proves_nothing(pool):
    proof = wss.prove(wss.simulate(pool, BEST), time_limit=1e-6)
    assert (proof.verdict, proof.bound) == ("unproven", -math.inf) and "time" in proof.notes[0]


@pytest.mark.parametrize("bound", [BEST_COST * 1.001, math.inf])
def test_a_bound_above_a_feasible_plan_is_discarded(pool, monkeypatch, bound):
    monkeypatch.setattr(proving, "bound_cost", lambda _: bound)
    proof = wss.prove(wss.simulate(pool, BEST))
    assert proof.verdict == "unproven" and "discarded" in proof.notes[0]


def test_the_bound_leaves_out_a_users_functions(pool):
    no_fresh = [lambda plan: plan.values("fresh", "supply")]
    proof = wss.prove(wss.simulate(pool, LOCAL, constraints=no_fresh))
    assert proof.verdict == "bounded" and proof.found is None
    assert proof.bound == approx(BEST_COST, rel=1e-5) and "constraints" in proof.notes[0]

    proof = wss.prove(wss.simulate(pool, BEST, extra_cost=lambda plan: -5.0))
    assert (proof.verdict, proof.gap) == ("unproven", None) and "cost function" in proof.notes[0]


def test_a_supply_with_no_ceiling_is_not_capped_by_a_guess():
    # Flushing the lake down to 110 mg/L takes 89 MCM, far more than the water that has a use.
    lake = {"id": "lake", "volume_initial": 1, "volume_max": 1, "salinity_initial": 1000}
    case = wss.Case(
        sources=[{"id": "river", "salinity": 100, "unit_cost": 0.1, "running_cost": 2}],
        reservoirs=[lake | {"salinity_max": 110}],
        zones=[{"id": "town", "demand": 1}],
        pipes=pipes("river_lake", "lake_town"),
    )
    proof = wss.prove(wss.simulate(case, [89, 1], spill=[88]))
    assert proof.optimal and proof.bound == approx(10.9, rel=1e-5)


def test_the_first_relaxation_of_the_paper_case_is_within_one_percent(monkeypatch):
    options = {"limits/nodes": 1, "propagating/obbt/freq": -1, "heuristics/multistart/freq": -1}
    monkeypatch.setattr(scip, "OPTIONS", scip.OPTIONS | options)
    monkeypatch.setattr("wss.analysis.proving.narrow_box", lambda *_: -math.inf)
    plan = wss.solve(wss.read_case(wss.example_path("paper")), method="ipopt", evaluations=200)
    assert 0.99 * plan.cost < wss.prove(plan, time_limit=math.inf).bound <= plan.cost


def test_narrowing_raises_the_bound_and_keeps_the_best_plan(pool):
    outcome = outcome_of(plan := wss.simulate(pool, BEST))
    water = state_water(outcome.evaluator, Form.LEAN, ranged=True)
    program = state_program(water, outcome.evaluator).scaled()
    relaxation, known = Relaxation(program), plan.cost / program.cost_unit
    first = Highs(Budget()).solve_program(relaxation.linear()).bound
    assert first + 1e-3 * abs(known) < narrow_box(relaxation, Budget(), known) <= known + 1e-9
    x = point_of(program, outcome.state)
    amounts = program.columns.constituent < 0
    assert ((relaxation.box[0] <= x + 1e-9) & (x - 1e-9 <= relaxation.box[1]))[amounts].all()


def check(pool, flows, folder, *options):
    wss.write_case(pool, folder / "case")
    wss.write_results(wss.simulate(pool, flows), folder / "plan")
    arguments = ["check", folder / "case", "--plan", folder / "plan", "--prove", *options]
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("flows", "status", "verdict"), [(BEST, 0, "optimal"), (LOCAL, 4, "better plan")]
)
def test_the_command_reports_the_bound_and_writes_the_best_plan(
    pool, tmp_path, flows, status, verdict
):
    shown = check(pool, flows, tmp_path, "--out", tmp_path / "out")
    assert shown.exit_code == status and "Lower bound 59." in shown.output
    assert ("proven optimal" in shown.output) == (verdict == "optimal")
    assert ("The better plan is in" in shown.output) == (verdict == "better plan")
    assert json.loads((tmp_path / "out/check.json").read_text())["proof"]["verdict"] == verdict
    assert wss.read_plan(pool, tmp_path / "out").cost == approx(BEST_COST, rel=1e-5)


def test_without_scip_the_command_names_the_extra(pool, tmp_path, monkeypatch):
    monkeypatch.setattr(scip, "find_spec", lambda _: None)
    shown = check(pool, BEST, tmp_path)
    assert shown.exit_code == 2 and "wss-smbo[scip]" in shown.output
