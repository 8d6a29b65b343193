"""What the solvers' libraries do behind the user's back stays there, or gets a clear note."""

import json
import os
import subprocess
import sys
from pathlib import Path

import highspy
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import wss
from wss.cli import app

HERE = Path(__file__).parent
# HiGHS keeps the thread count of a process's first solve, so this needs a process of its own.
AFTER_TWO_THREADS = """
import json, highspy, wss
own = highspy.Highs()
own.setOptionValue("output_flag", False)
own.setOptionValue("threads", 2)
own.minimize(own.addVariable(lb=1))
plan = wss.solve(wss.read_case(wss.example_path("onoff")), evaluations=80)
prices = wss.prices(plan).nodes["price"].dropna().tolist()
print(json.dumps([own.getObjectiveValue(), plan.cost, plan.run.notes, prices]))
"""


def test_a_users_own_highs_solve_changes_nothing_and_no_solver_prints():
    done = subprocess.run([sys.executable, "-c", AFTER_TWO_THREADS], capture_output=True, text=True)
    assert (done.stderr, done.stdout.count("\n")) == ("", 1)
    own, cost, notes, prices = json.loads(done.stdout)
    plan = wss.solve(wss.read_case(wss.example_path("onoff")), evaluations=80)
    assert (own, notes) == (1, []) and plan.feasible and cost == approx(plan.cost, rel=1e-9)
    assert prices and prices == approx(wss.prices(plan).nodes["price"].dropna().tolist())


@pytest.fixture
def case():
    """Its best plan takes 3 from the well and 6 of fresh water, for 5.4."""
    return wss.Case(
        sources=[
            {"id": "well", "salinity": 400, "unit_cost": 0.2},
            {"id": "fresh", "salinity": 100, "unit_cost": 0.8},
        ],
        zones=[{"id": "town", "demand": 9, "salinity_max": 200}],
        pipes=[{"id": f"{id}-town", "from": id, "to": "town"} for id in ("well", "fresh")],
    )


def test_an_error_inside_highs_is_told(case, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    run = wss.solve(case, evaluations=50).run
    assert "HiGHS failed" in run.notes[0]
    assert run.bound is None and run.stopped not in ("optimal", "impossible")


def test_when_scip_fails_check_says_so_and_writes_the_better_plan_whole(
    case, tmp_path, monkeypatch, capfd
):
    pyscipopt = pytest.importorskip("pyscipopt")

    class Failing(pyscipopt.Model):
        def optimize(self):
            for descriptor in (1, 2):
                # More than a pipe holds.
                os.write(descriptor, b"raw warning\n" * 20_000)
            raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(pyscipopt, "Model", Failing)
    monkeypatch.setattr("wss.analysis.proving.solve_relaxation", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    wss.write_case(case, "case")
    wss.write_results(wss.simulate(case, [1, 8]), "plan")
    command = ["check", "case", "--plan", "plan", "--prove", "--out", "out"]
    shown = CliRunner().invoke(app, command, catch_exceptions=False)
    assert shown.exit_code == 4 and "SCIP failed" in shown.output
    assert "proven optimal" not in shown.output and capfd.readouterr() == ("", "")
    proof = json.loads(Path("out/check.json").read_text())["proof"]
    assert proof["bound"] is None and "error in LP solver" in proof["notes"][0]

    assert wss.read_plan(case, "out").cost == approx(5.4)
    assert pd.read_csv("out/nodes.csv")["price"].iloc[-1] == approx(0.6, rel=1e-4)
    assert "salinity_max" in set(pd.read_csv("out/limits.csv")["limit"])
    assert "5.4" in Path("out/report.html").read_text("utf-8")


def test_numbers_far_apart_give_a_true_bound_and_no_raw_output(monkeypatch, capfd):
    pytest.importorskip("pyscipopt")
    from wss.solvers import scip

    monkeypatch.setitem(scip.OPTIONS, "limits/nodes", 5)
    plan = wss.read_plan(wss.read_case(HERE / "far-apart"), HERE / "far-apart-plan")
    proof = wss.prove(plan, time_limit=float("inf"))
    assert plan.feasible and proof.gap is not None and proof.bound <= proof.best.cost
    assert capfd.readouterr() == ("", "")
