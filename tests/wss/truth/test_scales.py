"""A verdict and its plan do not depend on the size of a case's numbers."""

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import wss
from benchmarks.edges import rescaled
from benchmarks.networks import random_plan
from wss.cli import app
from wss.cli.display import amount

# Volumes, concentrations and prices: each is tried at both ends, and then all at random.
SCALES = [(1e-7, 1e6, 1), (1e6, 1, 1e-7), (1, 1e-7, 1e6)]
SCALES.append(tuple(10 ** np.random.default_rng(0).uniform(-7, 6, 3)))


def assert_solved_alike(case, feasible):
    plain = wss.solve(case, evaluations=50)
    assert plain.feasible == feasible
    for volume, concentration, price in SCALES:
        plan = wss.solve(rescaled(case, volume, concentration, price), evaluations=50)
        assert (plan.feasible, plan.run.stopped) == (feasible, plain.run.stopped)
        assert plan.cost / volume / price == approx(plain.cost, rel=1e-6)
        assert plan.flows["flow"].to_numpy() / volume == approx(plain.flows["flow"], abs=1e-5)
        assert plan.violations[["id", "limit"]].equals(plain.violations[["id", "limit"]])


@pytest.mark.parametrize(("seed", "whole_system"), [(1, False), (3, True)])
def test_a_feasible_case_has_one_plan_at_any_scale(seed, whole_system):
    case = random_plan(seed, pipes=8, periods=2, whole_system=whole_system).case
    assert_solved_alike(case, feasible=True)


@pytest.mark.parametrize(("limit", "value"), [("salinity_max", 1), ("demand", 1000)])
def test_an_impossible_case_has_one_closest_plan_at_any_scale(limit, value):
    case = random_plan(0, pipes=8, periods=1).case
    zone = case.ids("zones")[-1]
    values = {f"{zone}.{name}": None for name in ("salinity_min", "shortage_cost")}
    values |= {f"{id}.flow_max": 30 for id in case.ids("pipes")}
    assert_solved_alike(case.with_values(values | {f"{zone}.{limit}": value}), feasible=False)


def blend(demand, well, fresh, limit):
    return wss.Case(
        sources=[
            {"id": "well", "salinity": well, "unit_cost": 0.2},
            {"id": "fresh", "salinity": fresh, "unit_cost": 0.8},
        ],
        zones=[{"id": "town", "demand": demand, "salinity_max": limit}],
        pipes=[{"id": f"{id}-town", "from": id, "to": "town"} for id in ("well", "fresh")],
    )


@pytest.mark.parametrize("scale", [(1, 1, 1), *SCALES])
def test_a_plan_that_misses_by_a_hair_is_infeasible_at_any_scale(scale):
    case = rescaled(blend(10, 800, 50, 500), *scale)
    for flows, broken in (
        ([6, 4], []),
        ([6.0001, 3.9999], ["salinity_max"]),
        ([5, 4.9999], ["demand"]),
    ):
        plan = wss.simulate(case, scale[0] * np.array(flows))
        assert (plan.feasible, plan.violations["limit"].tolist()) == (not broken, broken)


def test_two_cubic_metres_of_salty_water_are_infeasible():
    case = blend(2e-6, 800, 800, 500)
    assert not wss.simulate(case, [2e-6, 0]).feasible
    plan = wss.solve(case)
    assert (plan.feasible, plan.run.stopped) == (False, "impossible")


@pytest.mark.parametrize("method", ["hybrid", "ipopt"])
def test_a_limit_of_four_nanograms_holds(method):
    plan = wss.solve(blend(10, 5e-6, 1e-6, 4e-6), method=method, evaluations=100)
    assert plan.feasible and plan.values("town", "salinity")[0] <= 4e-6 * (1 + 1e-6)
    assert plan.cost == approx(7.5 * 0.2 + 2.5 * 0.8, rel=1e-5)


def test_small_totals_print_their_significant_digits(tmp_path):
    wss.write_case(blend(4e-6, 800, 50, 500), tmp_path / "case")
    shown = CliRunner().invoke(app, ["solve", str(tmp_path / "case"), "--out", str(tmp_path / "o")])
    assert shown.exit_code == 0 and "Feasible plan: 1.76e-06 M$" in shown.output
    assert "0.00" not in shown.output.replace("0.001 %", "")
    assert [amount(0), amount(0.00123456), amount(1234.5)] == ["0.0000", "0.0012346", "1,234.5000"]
