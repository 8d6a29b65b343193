import itertools
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import wss
from wss.cli import app
from wss.studies.operating import outlook
from wss.studies.operating.comparison import figures


def dam(prices=(50, 100, 150), lake=None, source=None, years=None, **tables):
    """A town needs 150 a period, from a full lake of 200 that gains 50, or bought at a price."""
    years = years or [1] * len(prices)
    own = {
        "reservoirs": [
            {"id": "lake", "volume_initial": 200, "volume_max": 200, "inflow": 50} | (lake or {})
        ],
        "sources": [{"id": "import"} | (source or {})],
        "zones": [{"id": "town", "demand": 150}],
        "pipes": [{"id": f"{id}-main", "from": id, "to": "town"} for id in ("lake", "import")],
        "periods": [
            {"year": year, "season": "abcd"[t], "import.unit_cost": price}
            for t, (year, price) in enumerate(zip(years, prices, strict=True))
        ],
    }
    return wss.Case(**own | tables)


def inflows(*paths):
    return [
        {"scenario": "-".join(map(str, path)), "year": 1, "season": season, "lake.inflow": inflow}
        for path in paths
        for season, inflow in zip("abc", path, strict=True)
    ]


@pytest.fixture(scope="module")
def uncertain():
    return dam(scenarios=inflows(*itertools.product((0, 50, 100), repeat=3)))


def series(result, id, quantity, scenario="case"):
    return pytest.approx(result.plans[scenario].values(id, quantity).tolist(), abs=1e-6)


def guide(*rows):
    return pd.DataFrame(rows, columns=["id", "season", "target", "price"])


def test_a_short_window_spends_the_store_and_a_longer_one_saves_it():
    short, longer = (wss.operate(dam(), look_ahead=n) for n in (1, 2))
    assert series(short, "lake", "volume") == [100, 0, 0]
    assert short.cost == pytest.approx(100 * 150)
    assert series(longer, "lake", "volume") == [100, 100, 0]
    assert longer.cost == pytest.approx(100 * 100)


def test_water_that_has_no_use_yet_is_kept_and_not_spilled():
    case = dam(zones=[{"id": "town", "demand": 10}], lake={"volume_initial": 100})
    assert series(wss.operate(case, look_ahead=1), "lake", "volume") == [140, 180, 200]


@pytest.mark.parametrize("name", ["dam", "paper"])
def test_a_window_as_long_as_the_horizon_gives_the_cost_of_solve(name, monkeypatch):
    monkeypatch.setattr("wss.studies.operating.window._MOST_RESTARTS", 1)
    case = dam() if name == "dam" else wss.read_case(wss.example_path(name))
    result = wss.operate(case, look_ahead=len(case.periods))
    assert result.plans["case"].feasible
    assert result.cost == pytest.approx(wss.solve(case, evaluations=300).cost, rel=1e-5)


@pytest.mark.parametrize("cells", [1, 10**6])
def test_no_window_sees_a_scenarios_future(uncertain, monkeypatch, cells):
    monkeypatch.setattr(outlook, "_MOST_CELLS", cells)
    done = {}
    for name, plan in wss.operate(uncertain).plans.items():
        for t, flow in enumerate(plan.values("lake-main", "flow")):
            assert done.setdefault(tuple(name.split("-")[: t + 1]), flow) == flow
    # With 50 a period expected, the lake keeps 200 for the two dear periods.
    assert [done[(first,)] for first in ("0", "50", "100")] == pytest.approx([0, 50, 100])


def test_a_scenario_may_start_from_another_volume():
    rows = [
        {"scenario": name, "year": 1, "season": "a", "lake.volume_initial": volume}
        for name, volume in (("full", 200), ("low", 120))
    ]
    result = wss.operate(dam(scenarios=rows), look_ahead=1)
    assert series(result, "lake", "volume", "full") == [100, 0, 0]
    assert series(result, "lake", "volume", "low") == [20, 0, 0]


def test_a_total_carries_over():
    zones = [{"id": "town", "demand": 150, "shortage_cost": 500}]
    case = dam(lake={"volume_initial": 0}, source={"total_max": 130}, zones=zones)
    result = wss.operate(case, look_ahead=1)
    assert series(result, "import", "supply") == [100, 30, 0]
    assert result.failures.empty


@pytest.mark.parametrize("look_ahead", [1, 2])
def test_a_licence_carries_over_and_is_renewed_each_year(look_ahead):
    licence = {"id": "licence", "of": "import", "quantity": "supply", "over": "year", "max": 130}
    zones = [
        {"id": "town", "demand": 150, "shortage_cost": 500},
    ]
    case = dam(
        (1, 2, 3, 4), {"volume_initial": 0, "volume_max": 0}, years=(1, 1, 2, 2), zones=zones
    )
    result = wss.operate(case.replace(rules=[licence]), look_ahead=look_ahead)
    assert series(result, "import", "supply") == [100, 30, 100, 30]


def test_a_yearly_minimum_applies_once_the_window_reaches_the_years_end():
    contract = {"id": "take", "of": "import", "quantity": "supply", "over": "year", "min": 140}
    result = wss.operate(dam(rules=[contract]), look_ahead=1)
    assert series(result, "import", "supply") == [0, 0, 140]


def test_a_stores_salinity_carries_over():
    lake = {
        "salinity_initial": 0,
        "inflow_salinity": 1000,
        "volume_initial": 450,
        "volume_max": 500,
    }
    zones = [{"id": "town", "demand": 150, "salinity_max": 150}]
    result = wss.operate(dam(lake=lake, source={"salinity": 0}, zones=zones), look_ahead=1)
    second = (350 * 100 + 50 * 1000) / 400
    assert result.plans["case"].values("lake", "salinity")[:2] == pytest.approx([100, second])
    assert result.plans["case"].values("lake-main", "flow")[1] == pytest.approx(150 * 150 / second)
    assert result.failures.empty


def test_a_failure_is_recorded_and_the_operation_goes_on():
    case = dam(lake={"volume_initial": 0}, source={"flow_max": 100})
    result = wss.operate(case.with_values({"lake.inflow": [50, 20, 50]}), look_ahead=1)
    failure = result.failures[["scenario", "season", "id", "limit", "value"]].to_numpy().tolist()
    assert failure == [["case", "b", "town", "demand", pytest.approx(120)]]
    assert series(result, "town", "delivered") == [150, 120, 150]
    priced = result.comparison.loc["no guide", "cost_with_failures"]
    assert priced == pytest.approx(result.cost + 30 * 2 * 150)


def test_a_final_limit_applies_at_the_end_and_yields_to_demand():
    case = dam(lake={"volume_final_min": 100}, source={"flow_max": 120})
    result = wss.operate(case, look_ahead=1)
    assert series(result, "lake", "volume") == [100, 0, 20]
    assert result.failures["limit"].tolist() == ["volume_final_min"]


def test_projects_come_from_a_plan_and_otherwise_none_is_built():
    project = {"id": "wider", "of": "import", "size": 100, "capital_cost": 7}
    zones = [{"id": "town", "demand": 150, "shortage_cost": 500}]
    case = dam(source={"flow_max": 0}, zones=zones, projects=[project])
    without, built = (
        wss.operate(case, look_ahead=1, projects=plan, compare=True)
        for plan in (None, wss.solve(case))
    )
    assert without.comparison["cost"].tolist() == pytest.approx([100 * 500] * 2)
    assert built.comparison["cost"].tolist() == pytest.approx([7 + 100 * 150, 7 + 100 * 50])
    assert built.plans["case"].builds["units"].tolist() == [1]


def test_a_guide_steers_but_is_no_part_of_the_cost():
    result = wss.operate(dam(), look_ahead=1, guide=guide(("lake", "", 180, 120)))
    assert series(result, "lake", "volume") == [180, 180, 80]
    assert result.cost == pytest.approx(80 * 50 + 100 * 100)


def test_an_aquifers_target_is_a_level_and_its_price_is_for_a_volume():
    well = {"id": "lake", "storativity_area": 10, "level_initial": 30, "level_bottom": -5}
    result = wss.operate(
        dam(reservoirs=None, aquifers=[well]), look_ahead=1, guide=guide(("lake", "", 20, 101))
    )
    assert series(result, "lake", "level") == [20, 20, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,season,target,price\nlkae,a,1,1", 'did you mean "lake"'),
        ("id,season,target,price\nlake,z,1,1", "no such season"),
        ("id,season,target,price\nlake,a,1,-1", "price"),
        ("id,season,target,price\nlake,a,,1", "target"),
        ("id,season,target,price\nlake,a,1,1\nlake,a,2,1", "row 2 has the same season"),
        ("id,season,target\nlake,a,1", "column is missing"),
        ("id,season,target (ML),price\nlake,a,1,1", "own units"),
    ],
)
def test_a_mistake_in_a_guide_is_named(tmp_path, text, message):
    (tmp_path / "guide.csv").write_text(text)
    with pytest.raises(wss.CaseError, match=message):
        wss.operate(dam(), guide=tmp_path / "guide.csv")


def test_a_guide_may_come_from_a_spreadsheet_with_decimal_commas(tmp_path):
    (tmp_path / "mine.csv").write_text("ID;Season;Target;Price\nlake;b;20,5;1\nlake;;7;2")
    table = wss.operate(dam(), guide=tmp_path / "mine.csv").guide
    assert table["target"].tolist() == [7, 20.5, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"look_ahead": 0}, "look-ahead"),
        ({"tune": True, "guide": guide()}, "not both"),
        ({"evaluations": 5}, "for tuning"),
        ({"failure_cost": -1}, "failure cost"),
        ({"tune": True, "training": dam((1, 2, 3))}, "same case"),
        ({"projects": "plan"}, "no projects"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        wss.operate(dam(), **options)


def test_shortages_are_measured_by_frequency_length_and_depth():
    case = dam((1, 1, 1, 1), {"volume_initial": 0}, zones=[{"id": "town", "demand": 100}])
    plan = wss.simulate(case, [[0, 50], [0, 80], [0, 100], [0, 80]])
    found = figures([plan], np.ones(1), 0)
    names = "shortage_frequency", "mean_spell", "longest_spell", "mean_depth", "greatest_depth"
    assert [found[name] for name in names] == pytest.approx([0.75, 1.5, 2, 0.3, 0.5])


def test_tuning_reaches_the_hedged_optimum(uncertain):
    result = wss.operate(uncertain, look_ahead=1, tune=True, evaluations=150)
    assert result.comparison["cost"].tolist() == pytest.approx([14166.67, 8333.33], rel=5e-3)
    assert result.tuning["cost"] == pytest.approx(result.cost)
    assert "in-sample" in result.notes[0]


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("wss.studies.operating.page.operation_page", lambda _: b"")


@pytest.mark.usefixtures("no_report")
def test_tuning_resumes_after_ctrl_c_and_ends_the_same_on_workers(tmp_path):
    case = dam(scenarios=inflows((0, 0, 50), (100, 50, 0)))
    options = {"look_ahead": 1, "tune": True, "evaluations": 60}

    def stop(tried, _):
        if tried > 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wss.operate(case, tmp_path, progress=stop, **options)
    seen = []
    resumed = wss.operate(case, tmp_path, progress=lambda n, _: seen.append(n), **options)
    assert min(seen) > 30
    assert resumed.guide.equals(wss.operate(case, workers=1, **options).guide)


@pytest.mark.usefixtures("no_report")
def test_an_edited_guide_is_never_replaced(tmp_path):
    wss.operate(dam(), tmp_path, guide=guide(("lake", "", 1, 2)))
    wss.operate(dam(), tmp_path, guide=guide(("lake", "", 3, 4)))
    (file := tmp_path / "guide.csv").write_text(mine := "id,target,price,why\nlake,5,6,my idea")
    wss.operate(dam(), tmp_path, guide=file)
    with pytest.raises(FileExistsError, match="edited"):
        wss.operate(dam(), tmp_path, tune=True)
    assert file.read_text() == mine


def test_the_command_tunes_on_other_futures_and_its_guide_can_be_used_again(tmp_path):
    wss.write_case(dam(), tmp_path / "dam")
    command = ["operate", str(tmp_path / "dam"), "--look-ahead=1", "--samples=3", "--workers=0"]
    costs, out = [], tmp_path / "out"
    for options in (["--tune", "--evaluations=30"], [f"--guide={out / 'guide.csv'}"]):
        run = CliRunner().invoke(app, [*command, f"--out={out}", *options])
        assert run.exit_code == 0, run.output
        summary = json.loads((out / "summary.json").read_text())
        costs.append(summary["cost"])
        if tuning := summary["tuning"]:
            assert not tuning["in_sample"]
            assert tuning["cost"] != pytest.approx(summary["cost"])
    assert costs[0] == pytest.approx(costs[1], rel=1e-12)
    assert list(summary["comparison"]) == ["no guide", "guide", "foresight"]
    assert "The rule curve of lake" in (out / "report.html").read_text(encoding="utf-8")
    assert len(list(out.glob("plans/*/flows.csv"))) == 3
