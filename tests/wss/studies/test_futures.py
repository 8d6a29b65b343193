import json

import pytest

import wss
from wss.studies import futures
from wss.studies.folder import folder_names


def case_with(demands):
    return wss.Case(
        sources=[{"id": "well", "flow_max": 5, "unit_cost": 1}],
        zones=[{"id": "town", "demand": 1, "shortage_cost": 10}],
        pipes=[{"id": "main", "from": "well", "to": "town"}],
        periods=[{"year": 1, "season": "all"}],
        scenarios=[
            {"scenario": name, "year": 1, "season": "all", "town.demand": demand}
            for name, demand in demands.items()
        ],
    )


def write(out, demands, files=None):
    case = case_with(demands)
    found = [futures.future_of(n, 1 / len(demands), wss.solve(case.scenario(n))) for n in demands]
    futures.write_futures(case, out, "hedge", found, {}, files)
    return case


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_the_cost_is_the_expected_one_and_each_plan_opens(tmp_path):
    case = write(tmp_path, {"Low": 2, "High": 6})
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [summary[key] for key in ("cost", "shortage", "shortage_chance")] == [8.5, 0.5, 0.5]
    assert wss.read_plan(case.scenario("High"), tmp_path / "plans" / "High").cost == 15


def test_a_rerun_replaces_its_own_files_and_keeps_the_users(tmp_path):
    write(tmp_path, {"a": 2, "b": 6, "c": 1}, {"extra.csv": b"x"})
    (tmp_path / "plans" / "b" / "notes.txt").write_text("mine")
    write(tmp_path, {"a": 3})
    assert sorted(path.name for path in (tmp_path / "plans").iterdir()) == ["a", "b"]
    assert [path.name for path in (tmp_path / "plans" / "b").iterdir()] == ["notes.txt"]
    assert not (tmp_path / "extra.csv").exists()


def test_a_failed_write_leaves_the_earlier_run(tmp_path):
    write(tmp_path, {"a": 2, "b": 6})
    (tmp_path / "extra.csv").mkdir()
    before = contents(tmp_path)
    with pytest.raises(IsADirectoryError):
        write(tmp_path, {"a": 3}, {"extra.csv": b"x"})
    assert contents(tmp_path) == before


def test_a_plans_folder_of_other_origin_is_refused(tmp_path):
    (tmp_path / "plans").mkdir()
    with pytest.raises(FileExistsError, match="holds plans"):
        write(tmp_path, {"a": 2})


def test_a_folder_has_its_scenarios_name_where_that_is_safe():
    assert folder_names(["Dry year", "RCP4.5", "-10%"]) == ["Dry year", "RCP4.5", "-10%"]
    unsafe = ["../up", "a/b", "NUL.txt", "end.", "Wet", "WET", ".."]
    folders = folder_names(unsafe)
    assert not set(folders) & set(unsafe)
    assert len({folder.lower() for folder in folders}) == len(unsafe)
