import json
import signal

import pandas as pd
import pytest
from typer.testing import CliRunner

import wss
from wss.cli import app
from wss.studies import scenarios
from wss.studies.folder import folder_name

QUICK = {"evaluations": 60, "workers": 0}
FLAGS = ["--evaluations", "60", "--workers", "0"]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_costs_and_shares_are_those_worked_out_by_hand(town, tmp_path):
    case = town({"low": 3, "usual": 4, "high": 7, "impossible": 0.1})
    study = wss.solve_scenarios(case, tmp_path, **QUICK)
    table, summary = study.table.set_index("scenario"), study.summary
    assert list(table["status"]) == ["feasible"] * 3 + ["infeasible"]
    # The summer, which no scenario lists, keeps its demand and costs 2 M$.
    assert list(table["cost"][:3]) == pytest.approx([3.5, 4, 8.5], rel=1e-5)
    assert list(table["shortage"][:3]) == [0, 0, pytest.approx(2, rel=1e-5)]
    assert pd.isna(table.loc["impossible", "cost"])
    assert "2030 winter" in table.loc["impossible", "reason"]
    assert (summary["no_shortage"], summary["no_shortage_share"]) == (2, 0.5)
    assert summary["cost"]["median"] == pytest.approx(4, rel=1e-5)
    assert not study.plan("impossible").feasible
    assert json.loads((tmp_path / "study.json").read_text())["infeasible"] == 1
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "2 of 4 scenarios without shortage" in page
    assert "knows its own scenario in advance" in page
    assert "leave out the 1 scenario with no feasible plan" in page


def test_without_a_folder_nothing_is_written_and_plans_are_those_of_solve(
    town, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    case = town({"high": 7})
    plan = wss.solve_scenarios(case, seed=3, **QUICK).plan("high")
    assert plan.flows.equals(wss.solve(case.scenario("high"), seed=3, evaluations=60).flows)
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("no_page")
def test_a_rerun_solves_only_what_has_changed(town, tmp_path, monkeypatch):
    solved, solve_one = [], scenarios.solve_one

    def counting(case, options):
        solved.append(case.values("zones", "demand")[0, 0])
        return solve_one(case, options)

    def rerun(case, **options):
        solved.clear()
        wss.solve_scenarios(case, tmp_path, **QUICK | {"method": "smbo"} | options)
        return solved

    monkeypatch.setattr(scenarios, "solve_one", counting)
    assert rerun(town({"a": 3, "b": 4})) == [3, 4]
    first = (tmp_path / "scenarios.csv").read_bytes()
    assert rerun(town({"a": 3, "b": 4}).replace(settings={"name": "Renamed"})) == []
    assert (tmp_path / "scenarios.csv").read_bytes() == first
    case = town({"new": 6, "a": 3, "b": 5})
    assert rerun(case) == [6, 5]
    (tmp_path / "plans" / "a" / "flows.csv").write_text("year")
    (tmp_path / "cases" / "b" / "pipes.csv").unlink()
    assert rerun(case) == [3, 5]
    case = town({"a": 3}).with_values({"river.unit_cost": 0.6})
    assert rerun(case) == [3]
    options = {}
    for change in ({"seed": 1}, {"evaluations": 61}, {"time_limit": 99}, {"method": "hybrid"}):
        options |= change
        assert rerun(case, **options) == [3]


@pytest.mark.usefixtures("no_page")
def test_ctrl_c_keeps_the_finished_and_not_the_one_cut_short(town, tmp_path, monkeypatch):
    wss.write_case(town({"a": 3, "b": 4, "c": 5}), tmp_path / "case")
    command = "scenarios", tmp_path / "case", "--out", tmp_path / "out", *FLAGS

    def interrupted_in_b(case, **options):
        in_b = case.values("zones", "demand")[0, 0] == 4
        press = lambda _: signal.raise_signal(signal.SIGINT)  # noqa: E731
        return wss.solve(case, **options, progress=press if in_b else None)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr(scenarios, "solve", interrupted_in_b)
        assert run(*command).exit_code == 130
    signal.signal(signal.SIGINT, before)
    table = pd.read_csv(tmp_path / "out" / "scenarios.csv")
    assert list(table["status"]) == ["feasible", "unfinished", "unfinished"]
    result = run(*command)
    assert result.exit_code == 0
    assert "3 feasible (1 kept from an earlier run)" in result.output


def test_names_stay_text_and_each_plan_reads_back(town, tmp_path):
    names = ["dry", "Dry", "../../up", "=1+1", "<script>alert(1)</script>", "$x^$ בצורת", "007"]
    wss.write_case(town(dict.fromkeys(names, 7)), tmp_path / "case")
    out = tmp_path / "deep" / "out"
    assert run("scenarios", tmp_path / "case", "--out", out, *FLAGS).exit_code == 0
    table = pd.read_csv(out / "scenarios.csv", dtype={"scenario": str})
    assert list(table["scenario"]) == [name.replace("=", "'=") for name in names]
    assert len(list((out / "plans").iterdir())) == len(names)
    assert list(out.parent.iterdir()) == [out]
    assert "<script>alert" not in (out / "report.html").read_text(encoding="utf-8")
    for row in table.itertuples():
        plan = wss.read_plan(
            wss.read_case(out / row.plan.replace("plans", "cases")), out / row.plan
        )
        assert plan.feasible
        assert plan.cost == pytest.approx(row.cost, rel=1e-12)


def test_folder_names_are_safe_and_distinct_on_any_disk():
    names = [
        "a",
        "A",
        "a.",
        "a ",
        "á",
        "a\u0301",
        "con",
        "NUL.txt",
        "..",
        "/",
        "x" * 249,
        "x" * 250,
    ]
    names.append(folder_name("A"))
    folders = [folder_name(name) for name in names]
    assert len({folder.casefold() for folder in folders}) == len(names)
    for folder in folders:
        assert set(folder) <= set("abcdefghijklmnopqrstuvwxyz0123456789-_")
        assert len(folder) < 60 and folder not in ("con", "nul")


@pytest.mark.usefixtures("no_page")
def test_the_users_files_are_never_replaced(town, tmp_path):
    case = town({"a": 3})
    wss.write_case(case, tmp_path / "case")
    wss.write_case(case, tmp_path / "other")
    wss.write_case(case, tmp_path / "study" / "cases" / "a")
    wss.write_results(wss.simulate(case, [[4], [4]]), tmp_path / "solved")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "scenarios.csv").write_text("scenario,year,season\n")
    before = contents(tmp_path)
    for source, out in (
        *(("case", out) for out in ("case", "other", "solved", "mine")),
        ("study/cases/a", "study"),
    ):
        result = run("scenarios", tmp_path / source, "--out", tmp_path / out, *FLAGS)
        assert result.exit_code == 2
        assert "another folder" in result.output
    assert contents(tmp_path) == before


def test_samples_are_written_as_a_case_can_take_them(town, tmp_path, monkeypatch):
    monkeypatch.setattr("wss.studies.plots.MOST_BARS", 2)
    wss.write_case(town({}), folder := tmp_path / "case")
    command = "scenarios", folder, "--out", tmp_path / "out", *FLAGS, "--method", "smbo"
    assert "--samples" in run(*command).output
    assert run(*command, "--samples", 3, "--demand-cv", 0.3).exit_code == 0
    assert "demand_cv 0.3" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    (folder / "scenarios.csv").write_bytes((tmp_path / "out" / "series.csv").read_bytes())
    assert "(3 kept from an earlier run)" in run(*command).output


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--workers", -1], "workers must be"),
        (["--workers", 2, "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["--samples", 0], "samples must be"),
        (["--demand-cv", 0.1], "add --samples"),
        (["--samples", 2, "--recharge-cv", 30], "recharge_cv must be a fraction"),
    ],
)
def test_bad_options_are_explained(town, tmp_path, flags, words):
    wss.write_case(town({"a": 3}), tmp_path / "case")
    result = run("scenarios", tmp_path / "case", "--out", tmp_path / "out", *flags)
    assert result.exit_code == 2
    assert words in result.output
    assert not (tmp_path / "out").exists()


def test_a_share_is_not_rounded_to_all_or_none():
    shares = 0, 1e-4, 2 / 3, 0.9999, 1
    assert list(map(scenarios.percent, shares)) == ["0", "0.1", "66.7", "99.9", "100"]
