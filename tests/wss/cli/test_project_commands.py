import re

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import wss
from wss.cli import app
from wss.studies.appraisal import appraise

PROJECTS = [
    {"id": "drill", "of": "well", "size": 4, "capital_cost": 10, "fixed_cost": 1, "units_max": 2},
    {
        "id": "<b>plant",
        "of": "sea",
        "size": 3,
        "capital_cost": 60,
        "lead_years": 1,
        "life_years": 4,
    },
]


def town(*demands, projects=PROJECTS, **tables):
    return wss.Case(
        sources=[
            {"id": "well", "flow_max": 0, "salinity": 300},
            {"id": "sea", "flow_max": 0, "salinity": 20},
        ],
        zones=[{"id": "town"}],
        pipes=[{"id": f"{id}-town", "from": id, "to": "town"} for id in ("well", "sea")],
        projects=projects,
        periods=[{"year": 2030 + t, "town.demand": demand} for t, demand in enumerate(demands)],
        **tables,
    )


def run(*words, status=0):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def text_of(page):
    """Without its tags, and without the zeros that align a column."""
    return " ".join(re.sub(r"<[^>]*>|\.0+\b", " ", page.read_text(encoding="utf-8")).split())


def test_solve_appraises_and_reports_and_an_edited_programme_is_costed(tmp_path):
    case, out = tmp_path / "case", tmp_path / "out"
    wss.write_case(town(0, 4, 6), case)
    run("solve", case, "--out", out, "--appraise", "--workers", 0)
    assert (out / "builds.csv").read_text().split() == [
        "year,id,units",
        "2031,drill,1.0",
        "2032,drill,1.0",
    ]
    table = pd.read_csv(out / "appraisal.csv")
    assert table["status"].tolist() == ["impossible", "optimal"]
    # A year of the plant's four costs 15, and saves the second well's 11.
    assert table["extra_cost"][1] == approx(4)
    page = text_of(out / "report.html")
    assert "All years 20 3 0 23" in page
    assert "&lt;b&gt;plant forced in proven 27 4" in page
    assert "well 2032 6 8" in page

    (out / "builds.csv").write_text("year,id,units\n2030,drill,2\n")
    assert "26.0000" in run("simulate", case, "--plan", out)
    (out / "builds.csv").write_text("year,id,units\n2030,drill,1\n")
    assert re.search(
        r"well +flow_max +2032 1 +4 +6", run("simulate", case, "--plan", out, status=3)
    )


def test_an_appraisal_is_the_same_on_workers_and_needs_projects():
    plan = wss.solve(town(0, 4, 6))
    assert appraise(plan, workers=1).equals(appraise(plan, workers=0))
    with pytest.raises(ValueError, match="no projects"):
        appraise(wss.solve(town(0, projects=None)))


def test_an_impossible_case_says_which_capacity_falls_short_in_which_year():
    explanation = wss.explain(wss.solve(town(9, 4, 6, projects=PROJECTS[:1])))
    assert explanation.proven
    assert (
        'Even with every project built, the flow_max of source "well" falls short by 1 MCM in 2030.'
        in explanation.reasons
    )


def test_a_budget_that_bars_the_capacity_is_blamed():
    budget = [{"id": "budget", "of": "drill", "quantity": "units", "over": "horizon", "max": 1}]
    told = str(wss.explain(wss.solve(town(4, 4, 6, projects=PROJECTS[:1], rules=budget))))
    assert '("budget"), the flow_max of source "well" falls short by 2 MCM in 2032' in told
    assert "With every project built, there is capacity" in told


def test_each_scenario_and_each_point_of_a_tradeoff_has_its_own_programme():
    futures = [
        {"scenario": s, "year": 2031, "town.demand": d} for s, d in (("low", 2), ("high", 8))
    ]
    study = wss.solve_scenarios(town(0, 4, scenarios=futures), workers=0)
    assert study.table["cost"].tolist() == approx([11, 22])
    curve = wss.tradeoff(town(0, 3), points=2, evaluations=200)
    assert [set(plan.builds["id"]) for plan in curve.curves["salinity"]] == [
        {"drill"},
        {"<b>plant"},
    ]
