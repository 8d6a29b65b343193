"""The report and the studies' pages on the parts of format 2."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import wss
from benchmarks.networks import random_plan
from tests.wss.report.reading import Page
from wss.cli import app
from wss.plan import outcome_of
from wss.plots import origins, series
from wss.report import report_files


def pipes(*ends):
    return [{"id": a + b, "from": a, "to": b} for a, b in ends]


@pytest.fixture(scope="module")
def plan():
    case = wss.Case(
        constituents=[{"name": "boron", "unit": "ug/L"}],
        sources=[{"id": "a", "boron": 400}],
        reservoirs=[{"id": "l", "volume_initial": 6, "volume_max": 20}],
        zones=[
            {"id": "y", "demand": 4, "return_to": "z", "return_fraction": 0.5, "boron_max": 200},
            {"id": "z", "demand": 4},
        ],
        pipes=[*pipes("al", "ly", "az"), {"id": "zl", "from": "z", "to": "l", "two_way": "yes"}],
        rules=[{"id": "cap", "of": "a", "quantity": "supply", "max": 2, "above_cost": 0.5}],
        periods=[{"year": 2030}, {"year": 2031}],
    )
    return wss.simulate(case, [[2, 4, 2, 0], [4, 4, 0, -2]])


def test_origins_are_traced_through_storage_returns_and_two_way_pipes(plan):
    # The lake holds 2/8 of "a" in the first year, and (1 + 4)/8 in the second.
    names, water = origins.traced(plan)
    assert dict(zip(names, water.T.tolist(), strict=True)) == {
        "a": approx([1 + 2.5, 2 + 1.25]),
        "l": approx([3 + 1.5, 0.75]),
        "Return flows": approx([0, 4]),
    }


@pytest.mark.parametrize("seed", range(4))
def test_origins_add_up_to_what_is_delivered(seed):
    plan = random_plan(seed, pipes=20 + 60 * seed, whole_system=True)
    assert origins.traced(plan).water.sum(axis=1) == approx(
        series.delivered(plan).sum(axis=1), rel=1e-4, abs=1e-6
    )


def test_constituents_rules_and_remarks_are_shown(plan):
    run = wss.solve(plan.case, evaluations=5).run
    noted = wss.Plan(outcome_of(plan), replace(run, notes=("A solver <failed>.",)))
    page = Page(report_files(noted)["report.html"])
    assert ["boron", "ug/L", "y", "2031", "250", "at most 200", "1"] in page.rows
    assert ["cap", "each period", "MCM", "4", "–", "2", "200", "2.000"] in page.rows
    for text in ("A solver <failed>.", "Priced rules", "return flow", "two-way", "boron (ug/L)"):
        assert text in page.text


def test_a_rules_bar_spans_its_periods():
    plan = random_plan(0, periods=4, whole_system=True)
    bars = wss.plots.rule_use(plan, "year").axes[0].patches
    assert [bar.get_center()[0] for bar in bars] == approx([0.5, 2.5])
    assert [bar.get_height() for bar in bars] == approx(plan.rules.query("id == 'year'")["value"])


def test_one_period_gets_bars():
    plan = random_plan(0, periods=1, whole_system=True)
    heights = [bar.get_width() for bar in wss.plots.quality(plan, "boron").axes[0].patches]
    assert heights == approx(np.nan_to_num(series.watched(plan, "boron").values[:, 0]))


@pytest.mark.parametrize("command", ["solve", "tradeoff", "scenarios", "inspect"])
def test_a_lake_and_an_outlet_are_enough_for_each_command(command, tmp_path):
    case = wss.Case(
        reservoirs=[{"id": "l", "volume_initial": 6, "volume_max": 9, "salinity_initial": 50}],
        outlets=[{"id": "o", "flow_min": 1, "flow_max": 4, "unit_cost": -1}],
        pipes=pipes("lo"),
        scenarios=[{"scenario": "wet", "year": 1, "l.inflow": 2}],
    )
    wss.write_case(case, tmp_path / "case")
    more = ["--workers", "1"] * (command == "scenarios")
    arguments = [command, str(tmp_path / "case"), "--out", str(tmp_path / "out"), *more]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    if command == "solve":
        text = Page((tmp_path / "out" / "report.html").read_bytes()).text
        assert "Water to outlets 4 MCM" in text and "Demand zones" not in text
