import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import wss
from wss.cli import app

QUICK = {"points": 4, "evaluations": 70}


def blend(*, well="sources", demand=10, shortage_cost=None, **clean):
    """A town blends a well (400 mg/L, 0.2 $/m³) with up to 8 MCM of 100 mg/L at 1 $/m³."""
    tables = {"sources": [{"id": "clean", "salinity": 100, "unit_cost": 1, "flow_max": 8} | clean]}
    row = {"id": "well", "unit_cost": 0.2, "flow_max": 12}
    if well == "sources":
        tables["sources"].append(row | {"salinity": 400})
    else:
        store = {"storativity_area": 5, "level_bottom": -2, "level_initial": 8}
        tables["aquifers"] = [row | store | {"salinity_initial": 400}]
    return wss.Case(
        **tables,
        zones=[{"id": "town", "demand": demand, "shortage_cost": shortage_cost}],
        pipes=[{"id": f"{id}-town", "from": id, "to": "town"} for id in ("clean", "well")],
    )


def curve(study, name):
    return study.table.query("curve == @name")


@pytest.fixture(scope="module")
def study():
    return wss.tradeoff(blend(well="aquifers", shortage_cost=3), **QUICK)


def test_the_salinity_curve_is_the_one_worked_out_by_hand(study):
    points = curve(study, "salinity")
    assert len(points) == 4
    # Cutting the town's supply to the 8 clean MCM would give 100 mg/L, but deliveries are held.
    assert list(points["salinity"].iloc[[0, -1]]) == pytest.approx([400, 160], rel=1e-4)
    assert list(points["cost"]) == pytest.approx(2 + 0.8 * (400 - points["salinity"]) / 30, 1e-4)
    assert list(points["shortage"]) == [0] * 4


def test_the_storage_curve_is_the_one_worked_out_by_hand(study):
    points = curve(study, "storage")
    saved = points["storage"].to_numpy() - 40
    assert len(points) == 4
    assert saved[[0, -1]] == pytest.approx([0, 10], abs=1e-3)
    by_hand = 2 + 0.8 * np.minimum(saved, 8) + 2.8 * np.maximum(saved - 8, 0)
    assert list(points["cost"]) == pytest.approx(by_hand, rel=1e-4)


def test_each_written_point_is_a_feasible_plan_and_earlier_ones_go(study, tmp_path):
    study.write(tmp_path)
    for row in pd.read_csv(tmp_path / "tradeoff.csv").itertuples():
        plan = wss.read_plan(study.least_cost.case, tmp_path / row.plan)
        assert plan.feasible
        assert plan.cost == pytest.approx(row.cost, rel=1e-12)
    assert (tmp_path / "storage.png").read_bytes().startswith(b"\x89PNG")
    assert "Water in storage at the end (MCM)" in (tmp_path / "report.html").read_text("utf-8")

    wss.write_case(blend(), tmp_path / "case")
    flags = "--out", str(tmp_path), "--points", "2", "--evaluations", "70"
    result = CliRunner().invoke(app, ["tradeoff", str(tmp_path / "case"), *flags])
    assert result.exit_code == 0
    for text in (result.output, (tmp_path / "report.html").read_text("utf-8")):
        assert "no aquifer or reservoir, so there is no storage curve" in text
    assert {path.name for path in (tmp_path / "plans").iterdir()} == {"salinity-01", "salinity-02"}
    assert not (tmp_path / "storage.png").exists()


def test_the_page_calls_proven_the_points_that_are(study, tmp_path):
    def page(study):
        study.write(tmp_path)
        return (tmp_path / "report.html").read_text("utf-8")

    assert study.proven == dict.fromkeys(("salinity", "storage"), (True,) * 4)
    assert "Each point is proven optimal" in (text := page(study)) and "not proven" not in text
    # A floor on the cost of reaching a target is none on the cost of the case.
    assert study.curves["storage"][-1].summary["bound"] is None

    paper = wss.tradeoff(wss.read_case(wss.example_path("paper")), points=2, evaluations=40)
    assert not any(paper.proven["salinity"] + paper.proven["storage"])
    assert "not proven optimal" in (text := page(paper)) and "is proven" not in text


def test_a_curve_jumps_where_a_supply_must_be_switched_on():
    points = curve(wss.tradeoff(blend(running_min=5, running_cost=1), **QUICK), "salinity")
    clean = (400 - points["salinity"].to_numpy()) / 30
    assert len(points) == 4
    assert clean[[0, 1, -1]] == pytest.approx([0, 5, 8], abs=1e-3)
    assert list(points["cost"][1:]) == pytest.approx(3 + 0.8 * clean[1:], rel=1e-4)


def test_water_that_is_free_to_keep_is_no_trade_off():
    case = wss.Case(
        sources=[{"id": "river", "salinity": 50, "flow_max": 0}],
        reservoirs=[
            {"id": "lake", "volume_initial": 9, "volume_max": 9, "salinity_initial": 50},
        ],
        zones=[{"id": "town", "demand": 2}],
        pipes=[{"id": f"{id}-town", "from": id, "to": "town"} for id in ("river", "lake")],
    )
    study = wss.tradeoff(case, **QUICK)
    assert list(study.table["curve"]) == ["salinity", "storage"]
    assert curve(study, "storage")["storage"].item() == pytest.approx(7, rel=1e-4)
    assert any("fresher" in note for note in study.notes)


def test_a_case_that_delivers_nothing_has_no_salinity_curve():
    study = wss.tradeoff(blend(demand=0), **QUICK)
    assert not study.curves
    assert any("delivers no water" in note for note in study.notes)


def test_an_infeasible_case_has_no_points(tmp_path):
    wss.write_case(case := blend(demand=25), tmp_path / "case")
    command = ["tradeoff", str(tmp_path / "case"), "--evaluations", "70", "--out"]
    assert CliRunner().invoke(app, [*command, str(tmp_path / "case")]).exit_code == 2
    assert CliRunner().invoke(app, [*command, str(tmp_path / "out")]).exit_code == 3
    assert pd.read_csv(tmp_path / "out" / "tradeoff.csv").empty
    assert not wss.read_plan(case, tmp_path / "out" / "plans" / "least-violating").feasible


def test_ctrl_c_keeps_the_points_so_far():
    def interrupt(*_):
        raise KeyboardInterrupt

    study = wss.tradeoff(blend(well="aquifers"), **QUICK, progress=interrupt)
    assert study.interrupted
    assert [len(study.curves[name]) for name in ("storage", "salinity")] == [2, 1]


def test_with_no_time_left_the_least_cost_plan_is_the_curve(study, monkeypatch):
    monkeypatch.setattr("wss.studies.tradeoffs.solve", lambda *_, **__: study.least_cost)
    hurried = wss.tradeoff(study.least_cost.case, time_limit=1e-9)
    assert list(hurried.table["cost"]) == [study.least_cost.cost] * 2
    assert "A limit cut searches short" in hurried.notes[-1]


def test_too_few_points_are_refused():
    with pytest.raises(ValueError, match="points must be"):
        wss.tradeoff(blend(), points=1)
