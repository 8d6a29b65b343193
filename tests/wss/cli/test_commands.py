import json
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import wss
from wss.cli import app


def run(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def edit(path, old, new):
    text = path.read_text(encoding="utf-8-sig")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """A folder with a case of two sources, whose optimum is 3 + 6 MCM for 5.4 M$, and its plan."""
    folder = tmp_path_factory.mktemp("solved")
    case = wss.Case(
        sources=[
            {"id": "[red]$well$", "salinity": 400, "unit_cost": 0.2},
            {"id": "=fresh", "salinity": 100, "unit_cost": 0.8, "flow_max": 20},
        ],
        zones=[{"id": "[/]:cat:", "demand": 9, "salinity_max": 200}],
        pipes=[
            {"id": "a", "from": "[red]$well$", "to": "[/]:cat:"},
            {"id": "b", "from": "=fresh", "to": "[/]:cat:"},
        ],
    )
    wss.write_case(case, folder / "case")
    result = run("solve", folder / "case", "--evaluations", 300, "--out", folder / "plan", "--xlsx")
    assert result.exit_code == 0
    assert "Feasible plan: 5.4000 M$" in result.stdout
    return folder


@pytest.fixture
def here(solved, tmp_path, monkeypatch):
    shutil.copytree(solved, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write_flows(here, a, b):
    (here / "plan/flows.csv").write_text(f"year,season,id,flow\n1,1,a,{a}\n1,1,b,{b}\n")


def test_solve_writes_the_results_of_the_format(solved):
    summary = json.loads((solved / "plan/summary.json").read_text())
    assert (summary["format"], summary["status"], summary["method"]) == (1, "feasible", "hybrid")
    assert {"cost", "max_violation", "seed", "variables", "evaluations", "seconds"} <= set(summary)
    assert {"report.html", "network.png", "convergence.png", "limits.csv"} <= set(summary["files"])
    assert pd.read_csv(solved / "plan/flows.csv")["flow"].tolist() == pytest.approx([3, 6])
    assert pd.read_csv(solved / "plan/nodes.csv")["price"].iloc[-1] == pytest.approx(0.6)


def test_check_agrees_with_the_optimum(here):
    result = run("check", "case", "--plan", "plan", "--out", "checked")
    assert result.exit_code == 0
    assert json.loads((here / "checked/check.json").read_text())["verdict"] == "agrees"


def test_check_notices_a_false_cost_and_a_dear_plan(here):
    write_flows(here, 1, 8)
    result = run("check", "case", "--plan", "plan")
    assert (result.exit_code, "does not cost" in result.stdout) == (4, True)
    for summary in ("summary.json", "results.xlsx"):
        (here / "plan" / summary).unlink()
    result = run("check", "case", "--plan", "plan")
    assert (result.exit_code, "better plan" in result.stdout) == (4, True)


def test_simulate_lists_what_an_edited_plan_breaks_with_names_as_typed(here):
    write_flows(here, 6, 3)
    result = run("simulate", "case", "--plan", "plan")
    assert result.exit_code == 3
    assert "3.6000 M$" in result.stdout
    assert ["[/]:cat:", "salinity_max", "1", "1", "200", "300", "mg/L"] in map(
        str.split, result.stdout.splitlines()
    )


def test_an_impossible_case_exits_3_with_its_reason_and_its_closest_plan(here):
    edit(here / "case/zones.csv", "200", "50")
    result = run("solve", "case", "--evaluations", 400, "--out", "plan")
    summary = json.loads((here / "plan/summary.json").read_text())
    assert (result.exit_code, summary["status"]) == (3, "infeasible")
    assert summary["explanation"]["proven"]
    assert "[/]:cat:" in summary["explanation"]["headline"]
    assert summary["explanation"]["headline"] in result.stdout
    assert (here / "plan/violations.csv").exists()


@pytest.mark.parametrize("command", ["validate", "inspect", "solve", "check"])
def test_a_bad_cell_exits_2_with_its_place(here, command):
    edit(here / "case/zones.csv", "200", "lots")
    result = run(command, "case")
    assert result.exit_code == 2
    assert all(part in result.stderr for part in ("zones.csv", "row 2", "salinity_max", "lots"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve case --out case", "own files"),
        ("solve case --time-limit 0", "time limit"),
        ("solve nowhere", "nowhere"),
        ("simulate case --plan nowhere", "nowhere"),
        ("example paper case", "not an empty folder"),
        ("example lake new", "paper, regional"),
        ("inspect case --independent a --independent b", "already fix"),
    ],
)
def test_bad_arguments_exit_2_and_change_nothing(here, arguments, cause):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in here.rglob("*")}

    before, result = contents(), run(*arguments.split())
    assert (result.exit_code, contents()) == (2, before)
    assert cause in result.stderr


def test_an_example_can_be_copied_and_inspected(here):
    assert run("example", "paper", "paper").exit_code == 0
    result = run("inspect", "paper", "--out", "matrices")
    assert "50 variables, 120 linear and 80 nonlinear rows" in result.stdout
    assert pd.read_csv(here / "matrices/A.csv", index_col=0).shape == (6, 12)


def test_help_lists_each_command_once_in_its_section():
    sections = re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", run("--help").output, re.MULTILINE)
    listed = {
        title: re.findall(r"^  (\w+)  +[A-Z]", rows, re.MULTILINE) for title, rows in sections
    }
    assert list(listed)[1:] == ["Prepare a case", "Plan", "Examine a plan", "Examine the model"]
    assert listed["Plan"][:3] == ["solve", "hedge", "operate"]
    shown = [name for names in listed.values() for name in names]
    assert sorted(shown) == sorted(command.name for command in app.registered_commands)


def test_help_loads_no_solver():
    code = (
        "import sys; from wss.cli import app; app(['--help'], standalone_mode=False);"
        "heavy = {'numpy', 'pandas', 'pyomo', 'casadi', 'highspy', 'smbo'};"
        "print('loaded', heavy & {*sys.modules})"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "solve" in printed
    assert "loaded set()" in printed


def test_every_public_name_loads():
    assert all(getattr(wss, name).__name__ == name for name in wss.__all__)
