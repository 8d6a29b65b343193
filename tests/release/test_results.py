"""The model, the paper's problem and saved files give what they gave in release 1166e25."""

import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import wss
from tests.release import observe

RELEASE = json.loads((observe.HERE / "results.json").read_text())


def assert_holds(now, then, where=""):
    """All that `then` holds is in `now`, up to rounding. A mapping may have gained keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for i, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}/{i}")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-8, abs=1e-9, nan_ok=True), where
    else:
        assert now == then, where


@pytest.mark.parametrize("name", ["regional", "onoff"])
def test_model_has_the_same_components(name):
    now, then = observe.model(name), RELEASE[f"model {name}"]
    assert {component: now.get(component) for component in then} == then


@pytest.mark.parametrize("name", ["regional", "onoff"])
def test_a_plan_put_into_the_model_keeps_its_rows_and_cost(name):
    case, decisions = observe.example(name), dict(RELEASE[f"plan {name}"])
    cost = decisions.pop("cost")
    plan, model = wss.simulate(case, **decisions), wss.build_model(case)
    assert plan.feasible
    assert plan.cost == pytest.approx(cost, rel=1e-9)

    for component in model.component_objects(pyo.Var):
        quantity = {"running": "supply", "stored_salinity": "salinity"}.get(component.name)
        for (owner, t), variable in component.items():
            value = float(plan.values(owner, quantity or component.name)[t])
            if component is model.running:
                assert variable.is_binary()
                value = int(value > 1e-6)
            # A dry node has no salinity, so any will do.
            variable.set_value(variable.lb if np.isnan(value) else value, skip_validation=True)
    assert pyo.value(model.cost) == pytest.approx(cost, rel=1e-7)
    for (plant, t), removal in model.removal.items():
        assert pyo.value(removal) == pytest.approx(plan.values(plant, "removal")[t])
    for row in model.component_data_objects([pyo.Var, pyo.Constraint]):
        value = pyo.value(getattr(row, "body", row))
        slack = 1e-5 * max(1, abs(value))
        assert row.lb is None or value >= row.lb - slack, row.name
        assert row.ub is None or value <= row.ub + slack, row.name


@pytest.mark.parametrize("name", ["paper", "regional"])
def test_matrices(name):
    assert_holds(observe.matrices(name), RELEASE[f"matrices {name}"])


@pytest.mark.parametrize("name", ["paper", "regional"])
def test_box_problem(name):
    assert_holds(observe.box(name), RELEASE[f"box {name}"])


def test_classic_smbo():
    assert_holds(observe.classic(), RELEASE["classic"])


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_saved_case_opens_whole(name):
    assert_holds(observe.saved_case(name), RELEASE["saved case"])


@pytest.mark.parametrize("name", ["plan", "plan/results.xlsx"])
def test_saved_plan_opens_whole(name):
    folder = observe.FORMAT_1
    plan = wss.read_plan(wss.read_case(folder / "case"), folder / name)
    for part in ("flows", "nodes"):
        saved = pd.read_csv(
            folder / f"plan/{part}.csv", dtype={"id": str}, keep_default_na=False, na_values=""
        )
        assert_holds(observe.table(getattr(plan, part)), observe.table(saved), part)
    summary = json.loads((folder / "plan/summary.json").read_text())
    del summary["format"], summary["files"]
    assert_holds(plan.summary, summary)


@pytest.mark.parametrize("name", [name for name in RELEASE if name.endswith(".npz")])
def test_saved_checkpoint_opens_whole(name):
    assert_holds(observe.checkpoint(name), RELEASE[name])
