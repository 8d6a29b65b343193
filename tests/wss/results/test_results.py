import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from wss.case import Case, CaseError
from wss.files import read_case, write_case
from wss.plan import simulate
from wss.results import check_destination, read_plan, read_summary, write_results

FORMAT_1 = Path(__file__).parents[1] / "files/format1"
CASE = read_case(FORMAT_1 / "case")
PLAN = read_plan(CASE, FORMAT_1 / "plan")


@pytest.fixture
def out(tmp_path):
    write_results(PLAN, tmp_path / "out")
    return tmp_path / "out"


def edit(file, change):
    change(pd.read_csv(file, dtype=str, keep_default_na=False)).to_csv(file, index=False)


@pytest.mark.parametrize("name", ["plan", "plan/results.xlsx"])
def test_format_1_opens(name):
    plan, summary = read_plan(CASE, FORMAT_1 / name), read_summary(FORMAT_1 / name)
    assert plan.feasible
    assert plan.cost == pytest.approx(16.009095, abs=1e-6)
    assert plan.cost_breakdown == pytest.approx(summary["cost_breakdown"])
    assert plan.values("sea", "removal").tolist() == [0.995, 0.9925, 0.99]
    assert plan.values("lake", "spill").tolist() == [0.5, 0, 0]


def test_formula_like_names_stay_text_and_read_back(tmp_path):
    ids = ["=1+1", "+a", "-b", "@c", "'=d"]
    case = Case(
        sources=[{"id": "=s", "salinity": 1}],
        zones=[{"id": "-z", "demand": 1}],
        pipes=[{"id": id, "from": "=s", "to": "-z"} for id in ids],
        periods=[{"year": 1, "season": "=now"}],
        settings={"name": "=name"},
    )
    plan = simulate(case, np.random.default_rng(0).random((1, 5)) / 3)
    write_results(plan, tmp_path, xlsx=True)
    assert pd.read_csv(tmp_path / "flows.csv")["id"].tolist() == [f"'{id}" for id in ids]
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert [cell.value for cell in book["flows"]["C"][1:]] == ids
    assert not any(c.data_type == "f" for sheet in book for row in sheet for c in row)
    for path in (tmp_path, tmp_path / "results.xlsx"):
        assert read_plan(case, path).flows.equals(plan.flows)


def test_a_new_run_removes_the_old_one_and_nothing_else(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    write_results(PLAN, tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"
    tables = {"nodes": PLAN.nodes.assign(price=1.5), "more": PLAN.flows}
    write_results(PLAN, tmp_path, xlsx=True, tables=tables, files={"levels.png": b"x"})
    assert "price" in pd.read_csv(tmp_path / "nodes.csv")
    (tmp_path / "photo.png").write_bytes(b"mine")
    write_results(PLAN, tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["flows.csv", "nodes.csv", "photo.png", "summary.json"]


def test_the_summary_is_strict_json(tmp_path, monkeypatch):
    odd = {"cost": np.float64("inf"), "seed": np.int64(3), "stages": [{"cost": float("nan")}]}
    monkeypatch.setattr(type(PLAN), "summary", odd)
    write_results(PLAN, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (
        summary.items()
        >= {"format": 1, "cost": None, "seed": 3, "stages": [{"cost": None}]}.items()
    )


def test_results_never_go_over_a_case(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "case", tmp_path / "case")
    with pytest.raises(ValueError, match="the case's own files"):
        check_destination(read_case(folder), folder / ".." / "case")
    with pytest.raises(ValueError, match="a case's own files"):
        write_results(PLAN, folder)
    write_case(CASE, tmp_path / "results.xlsx")
    with pytest.raises(ValueError, match="would replace"):
        check_destination(read_case(tmp_path / "results.xlsx"), tmp_path)
    for path in (folder / "zones.csv", folder / "zones.csv" / "out"):
        with pytest.raises(OSError, match="cannot write results"):
            check_destination(CASE, path)
    check_destination(CASE, folder / "new" / "out")
    assert not (folder / "new").exists()


def test_a_plan_that_a_planner_typed(tmp_path):
    flows = PLAN.flows[["id", "season", "year", "flow"]].iloc[::-1].rename(columns=str.title)
    flows.to_csv(tmp_path / "Flows.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    rows = [
        f"{year},{season},{cells}"
        for (year, season), removal in zip(CASE.periods, ("99.5%", "99.25%", "99%"), strict=True)
        for cells in (f"sea,{removal},", "lake,,")
    ]
    text = "\n".join(["year,season,id,removal,spill", *rows]).replace("lake,,", "lake,,0.5", 1)
    (tmp_path / "nodes.csv").write_text(text, encoding="utf-16")
    assert read_plan(CASE, tmp_path).nodes.equals(PLAN.nodes)
    assert read_summary(tmp_path) is None
    assert read_plan(CASE, tmp_path, extra_cost=lambda plan: 2).cost == PLAN.cost + 2


@pytest.mark.parametrize(
    "periods",
    [{"date": ["2030-01-02", "2030-01-03"]}, {"year": ["2030/31", "2031/32"]}, {"year": [1, 2]}],
)
def test_plans_of_other_calendars_read_back(tmp_path, periods):
    case = Case(
        sources=[{"id": "well", "unit_cost": 1}],
        zones=[{"id": "town", "demand": 1}],
        pipes=[{"id": "main", "from": "well", "to": "town"}],
        periods=pd.DataFrame(periods),
    )
    write_results(simulate(case, [[1], [2]]), tmp_path, xlsx=True)
    assert read_summary(tmp_path)["format"] == 2
    resaved = {"season": {"2030-01-02": "1/2/2030", "2030-01-03": "1/3/2030"}}
    edit(tmp_path / "flows.csv", lambda table: table.replace(resaved))
    typed = tmp_path / "typed"
    typed.mkdir()
    pd.DataFrame(periods | {"flow (ML)": [1000, 2000]}).to_csv(typed / "flows.csv", index=False)
    for path in (tmp_path, tmp_path / "results.xlsx", typed):
        assert read_plan(case, path).values("main", "flow").tolist() == [1, 2]


def test_ids_that_a_spreadsheet_took_for_numbers(out):
    edit(out / "nodes.csv", lambda table: table.replace({"id": {"007": "7", "1.10": "1.1"}}))
    assert read_plan(CASE, out).cost == PLAN.cost


@pytest.mark.parametrize(
    ("name", "change", "place", "words"),
    [
        ("flows", lambda t: t.replace({"id": {"p1": "p11"}}), (2, "id"), 'mean "p1"'),
        ("flows", lambda t: t.drop(index=7), (None, "id"), "no row for 2030 été"),
        ("flows", lambda t: pd.concat([t, t[:1]]), (20, "id"), "row 2"),
        (
            "flows",
            lambda t: t.replace({"year": {"2031": "2032"}}),
            (14, "season"),
            "no such period",
        ),
        ("flows", lambda t: t.assign(flow=["", *t.flow[1:]]), (2, "flow"), "fill it in"),
        ("flows", lambda t: t.assign(flow=["inf", *t.flow[1:]]), (2, "flow"), "finite"),
        ("nodes", lambda t: t.replace({"removal": {"0.995": "99.5"}}), (5, "removal"), "99.5%"),
        ("nodes", lambda t: t.rename(columns={"spill": "spil"}), (1, "spill"), 'rename "spil"'),
    ],
)
def test_mistakes_in_a_plan(out, name, change, place, words):
    edit(out / f"{name}.csv", change)
    with pytest.raises(CaseError) as error:
        read_plan(CASE, out)
    (problem,) = error.value.problems
    assert (problem.file, problem.row, problem.column) == (f"{name}.csv", *place)
    assert words in problem.mend


@pytest.mark.parametrize(
    ("text", "words"), [('{"format": 3}', "newer"), ("{", "JSON"), ('{"cost": "1"}', "number")]
)
def test_mistakes_in_a_summary(out, text, words):
    (out / "summary.json").write_text(text)
    with pytest.raises(CaseError, match=words):
        read_plan(CASE, out)
    write_results(PLAN, out)
    assert read_summary(out)["cost"] == PLAN.cost


def test_a_missing_table(out):
    (out / "nodes.csv").unlink()
    with pytest.raises(CaseError, match="year, season, id, removal, spill"):
        read_plan(CASE, out)


def test_an_edited_workbook_is_not_passed_over(out):
    write_results(PLAN, out, xlsx=True)
    book = openpyxl.load_workbook(out / "results.xlsx")
    book["flows"]["D2"] = 3
    book.save(out / "results.xlsx")
    os.utime(out / "flows.csv", (0, 0))
    with pytest.raises(CaseError, match="another plan"):
        read_plan(CASE, out)
    assert read_plan(CASE, out / "results.xlsx").values("p1", "flow")[0] == 3


def test_an_aquifers_spill_is_passed_on_only_if_there_is_any(out, monkeypatch):
    def spill(table):
        table.loc[table["id"] == "Müritz", "spill"] = ["", "0.5", "0"]
        return table

    monkeypatch.setattr("wss.plan.simulate", lambda *decisions, **more: more)
    assert "aquifer_spill" not in read_plan(CASE, out)
    edit(out / "nodes.csv", spill)
    assert read_plan(CASE, out)["aquifer_spill"].tolist() == [[0], [0.5], [0]]
    edit(out / "nodes.csv", lambda table: table[table["id"] != "Müritz"])
    assert "aquifer_spill" not in read_plan(CASE, out)


def test_results_with_rules_are_no_case(tmp_path):
    case = CASE.replace(rules=[{"id": "cap", "of": "p1", "quantity": "flow", "max": 9}])
    rules = pd.DataFrame({"id": ["cap"], "value": [3.5]})
    plan = SimpleNamespace(case=case, summary={}, flows=PLAN.flows, nodes=PLAN.nodes, rules=rules)
    write_results(plan, tmp_path)
    assert pd.read_csv(tmp_path / "rules.csv").equals(rules)
    assert read_summary(tmp_path)["format"] == 2
    with pytest.raises(CaseError, match="no table of a case"):
        read_case(tmp_path)
    write_case(case, tmp_path / "case.xlsx")
    assert read_case(tmp_path) == case
    write_results(PLAN, tmp_path)
    assert not (tmp_path / "rules.csv").exists()
