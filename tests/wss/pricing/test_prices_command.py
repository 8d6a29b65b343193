"""What `wss prices` shows and writes."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import wss
from wss.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Price a town that takes all of a cheap source, and has `spare` MCM of a dear one."""
    monkeypatch.chdir(tmp_path)

    def run(spare, *options, flows=(10, 0)):
        case = wss.Case(
            sources=[
                {"id": "cheap", "salinity": 300, "unit_cost": 0.2, "flow_max": 10},
                {"id": "dear", "salinity": 100, "unit_cost": 0.8, "flow_max": spare},
            ],
            zones=[{"id": "town", "demand": 10}],
            pipes=[
                {"id": f"{name}_town", "from": name, "to": "town"} for name in ("cheap", "dear")
            ],
        )
        wss.write_case(case, "case")
        wss.write_results(wss.simulate(case, flows), "results", summary={"own": "kept"})
        return CliRunner().invoke(app, ["prices", "case", *options], catch_exceptions=False)

    return run


def test_it_says_that_figures_are_local_and_which_are_degenerate(run):
    shown = run(5).output
    assert "0.8000" in shown and "are local" in shown
    assert "Degenerate: 1 of 1 zone price;" in shown and "1 of 1 binding limit;" in shown


def test_a_zone_that_can_get_no_more_water_is_shown(run):
    assert "none to be had" in run(0, "--out", "out").output
    assert pd.read_csv("out/nodes.csv")["price_note"].iloc[-1].startswith("no more water")


@pytest.mark.parametrize("out", ["results", "elsewhere"])
def test_the_notes_are_written_with_the_prices(run, tmp_path, out):
    assert run(5, "--out", out).exit_code == 0
    summary = json.loads((tmp_path / out / "summary.json").read_text())
    assert "are local" in summary["price_notes"][0]
    assert ("own" in summary) == (out == "results")


def test_an_infeasible_plan_gets_no_prices(run, tmp_path):
    shown = run(5, "--out", "out", flows=(1, 1))
    assert shown.exit_code == 3 and "infeasible" in shown.output
    assert not (tmp_path / "out").exists()
