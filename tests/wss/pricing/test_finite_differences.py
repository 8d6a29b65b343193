"""Prices and savings against the change in cost when the case is solved again."""

from unittest.mock import patch

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import wss
from wss.cli import app
from wss.model.build import build_program
from wss.model.translate import decisions_of, point_of
from wss.plan import make_evaluator, outcome_of, plan_of
from wss.solvers import ipopt
from wss.solvers.budget import Budget

STEPS = {"MCM": 1e-3, "m": 1e-4, "mg/L": 1e-2, "fraction": 1e-6}
# Ipopt's usual barrier would push the start into the reach of another local optimum.
CLOSE = {"mu_init": 1e-8, "bound_push": 1e-9, "bound_frac": 1e-9, "max_iter": 500}


def solved_again(plan, case, options=CLOSE):
    """Ipopt from the plan, with its on/off pattern held."""
    evaluator = make_evaluator(case)
    program = build_program(evaluator)
    start = point_of(program, evaluator.simulator.run(outcome_of(plan).decisions))
    with patch.dict(ipopt.WARM, options):
        found = ipopt.Ipopt(program, Budget()).solve(start, *program.held(start), warm=True)
    return plan_of(evaluator, decisions_of(program, found.x, evaluator))


def change_in_cost(plan, row, column, step):
    case, table = plan.case, plan.case.kind(row.id) + "s"
    values = case.values(table, column)[:, case.ids(table).index(row.id)].copy()
    if "final" in column or column == "total_max":
        values = values[0] + step
    else:
        values[case.periods.index((row.year, row.season))] += step
    moved = solved_again(plan, case.with_values({f"{row.id}.{column}": values}))
    assert moved.feasible
    return (moved.cost - plan.cost) / abs(step)


@pytest.fixture(scope="module", params=["paper", "regional", "onoff"])
def plan(request):
    """A local optimum: a difference of costs means nothing from a plan that can still improve."""
    case = wss.read_case(wss.example_path(request.param))
    plan = solved_again(wss.solve(case, evaluations=400), case)
    for _ in range(10):
        before, plan = plan, solved_again(plan, case)
        if plan.cost == approx(before.cost, abs=1e-8):
            return plan
    pytest.fail("Ipopt did not settle")


@pytest.fixture(scope="module")
def folder(plan, tmp_path_factory):
    """The plan's folder, after `wss prices` has added to it."""
    folder = tmp_path_factory.mktemp("plan")
    wss.write_results(plan, folder)
    arguments = ["prices", plan.case.source, "--plan", folder, "--out", folder]
    shown = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert shown.exit_code == 0 and "local optimum" not in shown.output
    return folder


def read(folder, name):
    return pd.read_csv(folder / name, dtype={"id": str, "season": str})


def test_the_price_column_matches_more_demand(plan, folder):
    zones = read(folder, "nodes.csv").query("kind == 'zone'")
    for row in zones.iloc[:: len(zones) // 4 + 1].itertuples():
        growth = (1 + plan.case.discount_rate) ** (row.year - plan.case.periods[0][0])
        assert row.price == approx(change_in_cost(plan, row, "demand", 1e-3) * growth, rel=2e-3)


def test_limits_csv_matches_relaxing_each_kind_of_limit(plan, folder):
    limits = read(folder, "limits.csv")
    assert limits["saving_per_percent"].is_monotonic_decreasing
    kinds = limits.drop_duplicates("limit")
    assert len(kinds) >= 2
    for row in kinds.itertuples():
        step = STEPS[row.unit] * (1 if row.limit.endswith("max") else -1)
        expected = -change_in_cost(plan, row, row.limit, step)
        assert row.saving == approx(expected, rel=5e-3, abs=1e-4), row


def test_a_plan_from_smbo_is_priced_at_the_local_optimum_next_to_it():
    case = wss.read_case(wss.example_path("paper"))
    rough = wss.solve(case, method="smbo-classic", evaluations=30_000)
    result, near = wss.prices(rough), solved_again(rough, case, {})
    assert f"costs {rough.cost - near.cost:.4g} M$ less" in result.notes[1]
    row = next(result.nodes.query("kind == 'zone'").itertuples())
    assert row.price == approx(change_in_cost(near, row, "demand", 1e-3), rel=2e-3)
