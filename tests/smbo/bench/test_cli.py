import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from smbo.bench import runs, tasks
from smbo.bench.cli import app


@pytest.fixture
def bench(tmp_path):
    def invoke(arguments, status=0):
        result = CliRunner().invoke(app, ["bench", *arguments.split(), "--out", str(tmp_path)])
        assert result.exit_code == status, result.output
        return result.output

    return invoke


@pytest.fixture
def performed(monkeypatch):
    """The runs that have been done since the test began."""
    log, perform = [], runs.perform
    monkeypatch.setattr(runs, "perform", lambda run, *rest: log.append(run) or perform(run, *rest))
    return log


def test_table_2_is_made_from_the_raw_runs(bench, tmp_path):
    bench("dejong --runs 2")
    results = pd.read_csv(tmp_path / "dejong.csv")
    table = (tmp_path / "dejong.md").read_text("utf-8")
    assert len(results) == len(list(tmp_path.glob("runs/classic/*.csv"))) == 10
    for name, mean in results.groupby("problem")["evaluations"].mean().items():
        assert f"| {name[-2:]} | 2 of 2 | {mean:,.0f} ±" in table


def test_example_ends_at_the_papers_optimum(bench, tmp_path):
    bench("example")
    history = pd.read_csv(tmp_path / "example.csv")
    assert history.iloc[0, 1:5].tolist() == [-9.2, -7.8, 10, 10]
    assert history.iloc[-1][["x", "y"]].tolist() == pytest.approx([-0.67, 0], abs=0.005)
    assert {path.name for path in tmp_path.glob("*.png")} == {"figure-1.png", "figure-4.png"}


@pytest.mark.parametrize(
    ("suite", "selection", "count", "pictures"),
    [
        ("cec2005", "", 23, []),
        ("peers", "--problem F25-cut --runs pycma=0", 4, ["convergence.png"]),
        ("water", "--runs pycma=0 --runs ga=0", 4, ["figure-6.png"]),
    ],
)
def test_quick_mode_keeps_apart_from_full_results(
    bench, tmp_path, suite, selection, count, pictures
):
    for module in ("optproblems", "cma", "pymoo"):
        pytest.importorskip(module, reason="needs the extra bench")
    assert "Quick mode" in bench(f"{suite} --quick --runs 1 {selection}")
    (folder,) = tmp_path.iterdir()
    results = pd.read_csv(folder / f"{suite}.csv")
    assert results["evaluations"].tolist() == [2000 if suite == "water" else 1500] * count
    assert [path.name for path in folder.glob("*.png")] == pictures


def test_a_second_call_does_only_what_is_missing_or_asked_again(bench, performed):
    bench("dejong --problem dejong-F1 --runs 2")
    bench("dejong --problem dejong-F1 --runs classic=3 --runs 9")
    bench("dejong --report-only")
    bench("dejong --problem dejong-F1 --runs 1 --redo classic")
    assert [run.seed for run in performed] == [0, 1, 2, 0]


def test_ctrl_c_keeps_the_finished_runs(bench, tmp_path, monkeypatch):
    perform = runs.perform

    def until_seed_two(run, *rest):
        if run.seed == 2:
            raise KeyboardInterrupt
        return perform(run, *rest)

    monkeypatch.setattr(runs, "perform", until_seed_two)
    assert "carry on" in bench("dejong --problem dejong-F1", status=130)
    bench("dejong --report-only")
    assert pd.read_csv(tmp_path / "dejong.csv")["seed"].tolist() == [0, 1]


def test_workers_give_the_serial_results(bench, tmp_path):
    values = []
    for workers in (1, 2):
        bench(f"dejong --problem dejong-F4 --runs 2 --redo classic --workers {workers}")
        values.append(pd.read_csv(tmp_path / "dejong.csv")["value"].tolist())
    assert values[0] == values[1]


@pytest.mark.parametrize("damage", ["", "nonsense\n1\n", "cut"])
def test_a_damaged_run_is_named(bench, tmp_path, damage):
    bench("dejong --problem dejong-F1 --runs 1")
    (path,) = tmp_path.glob("runs/*/*.csv")
    path.write_text(path.read_text()[:-30] if damage == "cut" else damage)
    assert f"{path} is damaged" in bench("dejong --report-only", status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table-9", "table-9"),
        ("peers --runs many", "whole number"),
        ("peers --runs=-1", "whole number"),
        ("peers --runs cmaes=3", "unknown method 'cmaes'"),
        ("peers --redo cmaes", "unknown method 'cmaes'"),
        ("peers --problem F99", "unknown problem 'F99'"),
        ("peers --runs 0", "nothing to run"),
        ("peers --report-only", "no run of this selection"),
        ("peers --report-only --redo ga", "cannot go with"),
    ],
)
def test_bad_arguments_are_explained(bench, tmp_path, arguments, message):
    assert message in bench(arguments, status=2)
    assert not list(tmp_path.iterdir())


def test_a_missing_peer_is_reported_before_any_run(bench, performed, monkeypatch):
    monkeypatch.setitem(sys.modules, "cma", None)
    assert 'pip install ".[bench]"' in bench("peers", status=2)
    assert not performed


def test_a_missing_water_case_is_reported(bench, monkeypatch):
    monkeypatch.setattr(tasks, "entry_points", lambda **_: ())
    assert "not registered" in bench("water --runs 0 --runs classic=1", status=2)
