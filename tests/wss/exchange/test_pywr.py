import json
import pickle

import numpy as np
import pandas as pd
import pytest

import wss
from benchmarks.import_pywr import differences, run_pywr


def node(name, type, **options):
    return {"name": name, "type": type} | options


def model(*nodes, edges=None, start="2015-12-28", end="2016-01-04", step=1, **more):
    """Without `edges`, the nodes that carry water form a chain."""
    names = [n["name"] for n in nodes if "nodes" not in n]
    return {
        "metadata": {"title": "test", "minimum_version": "1"},
        "timestepper": {"start": start, "end": end, "timestep": step},
        "nodes": list(nodes),
        "edges": edges or [names[i : i + 2] for i in range(len(names) - 1)],
    } | more


WELL, TOWN = node("well", "Input", max_flow=12), node("town", "Output", max_flow=10, cost=-10)
RIVER, SEA = node("river", "Catchment", flow=12), node("sea", "Output")
FARM = node("farm", "Output", max_flow=9, cost=-3)
YEARS = {"start": "2015-02-10", "end": "2016-08-01", "step": 20}
WET = {"name": "wet", "size": 2, "ensemble_names": ["low", "high"]}
DAILY = {"url": "daily.csv", "index_col": 0, "parse_dates": True}


def licensed(type, span=YEARS, **options):
    licence = node("licence", type, nodes=["well"], factors=[2], **options)
    return model(WELL, TOWN, licence, **span)


def split(type, **options):
    middle = node("weir", type, slot_names=["on", "off"], **options)
    edges = [["river", "weir"], ["weir", "sea", "on", None], ["weir", "town", "off", None]]
    return model(RIVER, middle, SEA, TOWN, edges=edges)


def abstraction(middle):
    edges = [["river", "reach"], ["reach", "town"], ["reach", "x"], ["x", "sea"]]
    return model(RIVER, node("reach", "River"), middle, SEA, TOWN, edges=edges)


def shared(**options):
    group = node("both", "AggregatedNode", nodes=["town", "canal"], **options)
    edges = [["well", "town"], ["well", "canal"], ["canal", "farm"]]
    return model(WELL, TOWN, node("canal", "Link"), FARM, group, edges=edges)


NETWORKS = {
    "link": model(WELL, node("main (1.5)", "Link", max_flow=7, cost=1), TOWN),
    "break link": model(WELL, node("x", "BreakLink", max_flow=7), TOWN),
    "dear link": model(WELL, node("x", "Link", min_flow=2, cost=11), TOWN),
    "net loss": model(WELL, node("x", "LossLink", loss_factor=0.5, cost=8), TOWN),
    "gross loss": model(
        WELL, node("x", "LossLink", loss_factor=0.25, loss_factor_type="gross", max_flow=6), TOWN
    ),
    "piecewise": model(
        WELL, node("x", "PiecewiseLink", nsteps=3, costs=[1, 9, 11], max_flows=[2, 3, None]), TOWN
    ),
    "gauge": abstraction(node("x", "RiverGauge", mrf=5, mrf_cost=-20, cost=1)),
    "split": split("RiverSplit", factors=[3, 1]),
    "split with a gauge": split("RiverSplitWithGauge", factors=[3, 1], mrf=4, mrf_cost=-20),
    "multisplit": split("MultiSplitLink", nsteps=1, costs=[-20, 1], max_flows=[5, None]),
    "total": shared(max_flow=14, flow_weights=[1, 3]),
    "ratio": shared(factors=[1, 2]),
    "storage": model(
        node("river", "Catchment", flow=3),
        node("lake", "Storage", max_volume=400, min_volume=20, initial_volume_pc=0.5, cost=-5),
        TOWN,
        FARM,
        edges=[["river", "lake"], ["lake", "town"], ["lake", "farm"]],
        end="2016-03-01",
        step=7,
    ),
    "licence": licensed("VirtualStorage", max_volume=900, initial_volume=700, min_volume=50),
    "calendar year": licensed("AnnualVirtualStorage", max_volume=900, initial_volume=500),
    "water year": licensed(
        "AnnualVirtualStorage", max_volume=2000, initial_volume=1900, reset_month=4, reset_day=5
    ),
    "renewed at once": licensed(
        "AnnualVirtualStorage", max_volume=900, initial_volume=1, reset_month=2, reset_day=10
    ),
    "monthly": licensed("MonthlyVirtualStorage", max_volume=500, initial_volume=100),
    "quarterly": licensed(
        "MonthlyVirtualStorage",
        max_volume=2000,
        initial_volume=900,
        months=3,
        initial_months=1,
        reset_to_initial_volume=True,
    ),
    "scenarios": model(
        WELL | {"max_flow": {"type": "constantscenario", "scenario": "wet", "values": [1, 6]}},
        node("lake", "Reservoir", max_volume=30, initial_volume=20, cost=-1),
        TOWN | {"name": "_town [a]", "max_flow": DAILY | {"type": "dataframe", "scenario": "use"}},
        scenarios=[WET, {"name": "use", "size": 2}],
    ),
}


def profile(type, count, **options):
    return {"type": type, "values": list(range(1, count + 1))} | options


MONTHS = profile("MonthlyProfile", 12)
PARAMETERS = {
    "constant": {"type": "ConstantParameter", "value": 2, "scale": 3, "offset": 1},
    "named": "usual",
    "cell": {"table": "sizes", "index": "b", "column": "most"},
    "monthly": MONTHS,
    "from the first": MONTHS | {"interp_day": "first"},
    "to the last": MONTHS | {"interp_day": "last"},
    "weekly": profile("weeklyprofile", 52),
    "daily": profile("dailyprofile", 366),
    "profile in a file": {"type": "monthlyprofile", "url": "profile.csv", "column": "v"},
    "array": profile("arrayindexed", 600),
    "days": DAILY | {"type": "dataframe", "column": "a"},
    "offset": DAILY | {"type": "dataframe", "column": "a", "timestep_offset": -2},
    "product": {"type": "aggregated", "agg_func": "product", "parameters": [MONTHS, "usual"]},
    "floor": {"type": "max", "parameter": MONTHS, "threshold": 5},
    "wrapper": {"type": "scenariowrapper", "scenario": "wet", "parameters": [MONTHS, "usual"]},
    "by scenario": {
        "type": "scenariomonthlyprofile",
        "scenario": "wet",
        "values": [list(range(12)), list(range(5, 17))],
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pywr")
    for name, frequency, columns in (("daily", "D", ["a", "b"]), ("monthly", "MS", ["a"])):
        dates = pd.date_range("2015-01-01", "2016-12-01", freq=frequency)
        values = np.random.default_rng(0).uniform(1, 9, (len(dates), len(columns)))
        (frame := pd.DataFrame(values, dates, columns)).to_csv(folder / f"{name}.csv")
    frame.to_excel(folder / "monthly.xlsx")
    pd.DataFrame({"v": range(12)}).to_csv(folder / "profile.csv")
    (folder / "sizes.csv").write_text("id,most\na,3\nb,4\n")
    return folder


@pytest.fixture
def save(folder):
    def save(data):
        (folder / "m.json").write_text(data if isinstance(data, str) else json.dumps(data))
        return folder / "m.json"

    return save


@pytest.mark.parametrize("name", NETWORKS)
def test_a_one_period_window_does_what_pywr_does(name, save, tmp_path):
    file = save(NETWORKS[name])
    wss.import_case(file, tmp_path)
    case = wss.read_case(tmp_path)
    assert max(differences(file, case).values()) < 1e-6
    known = {*case.graph, *(rule.id for rule in case.rules)}
    assert {n["name"] for n in NETWORKS[name]["nodes"]} - {"both"} <= known


@pytest.mark.parametrize("step", [1, 10])
def test_parameters_have_pywrs_values(step, save):
    file = save(
        model(
            *(node(name, "Catchment", flow=spec) for name, spec in PARAMETERS.items()),
            SEA,
            edges=[[name, "sea"] for name in PARAMETERS],
            parameters={"usual": {"type": "constant", "value": 4}},
            tables={"sizes": {"url": "sizes.csv", "index_col": "id"}},
            scenarios=[WET, {"name": "other", "size": 3, "slice": [1, 3]}],
            **YEARS | {"step": step},
        )
    )
    case, theirs = wss.import_case(file).case, run_pywr(file)
    assert case.scenario_names[:3] == ("low, other 1", "low, other 2", "high, other 1")
    ours = np.array([case.scenario(s).values("sources", "flow_min") for s in case.scenario_names])
    for i, name in enumerate(case.ids("sources")):
        np.testing.assert_allclose(ours[:, :, i], theirs[name, "supply"], 1e-9, err_msg=name)


@pytest.mark.parametrize("url", ["monthly.csv", "monthly.xlsx"])
def test_monthly_tables_and_steps_by_hand(url, save, folder):
    """Pywr itself runs neither under pandas 3."""
    rates = pd.read_csv(folder / "monthly.csv")["a"].to_numpy()[:3]
    spec, span = DAILY | {"type": "dataframe", "url": url}, {"start": "2015-01-30"}
    days = wss.import_case(save(limited(spec, **span, end="2015-02-05", step=5))).case
    expected = [2 * rates[0] + 3 * rates[1], 5 * rates[1]]
    assert days.values("sources", "flow_max")[:, 0] == pytest.approx(expected)
    months = wss.import_case(save(limited(spec, **span, end="2015-03-01", step="M"))).case
    assert months.values("sources", "flow_max")[:, 0] == pytest.approx(rates * [31, 28, 31])
    monthly = licensed(
        "MonthlyVirtualStorage", YEARS | {"step": "M"}, max_volume=590, initial_volume=100
    )
    plan = wss.solve(wss.import_case(save(monthly)).case)
    assert plan.values("town", "delivered")[:3] == pytest.approx([50, 295, 295])


def limited(spec, **more):
    return model(WELL | {"max_flow": spec}, TOWN, **more)


CURVE = {"type": "ControlCurve", "storage_node": "lake", "control_curve": 0.5, "values": [1, 2]}
NESTED = {"a": {"type": "aggregated", "agg_func": "sum", "parameters": [1, "b"]}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (limited(CURVE), 'node "well", max_flow: ControlCurve depends on the simulated state'),
        (limited("a", parameters=NESTED | {"b": CURVE}), '"a", parameter "b": ControlCurve dep'),
        (limited({"type": "AnnualLicense", "amount": 5}), "AnnualLicense depends on the sim"),
        (model(node("lake", "Reservoir", above_curve_cost=1), TOWN), '"lake": its control curve'),
        (limited("a", parameters=NESTED | {"b": "a"}), "depends on itself"),
        (limited("a"), 'parameter "a": there is no such parameter'),
        (limited({"type": "Mine"}), "type Mine cannot be imported"),
        (limited(profile("monthlyprofile", 11)), "needs 12 values, and has 11"),
        (limited(DAILY | {"type": "dataframe"}), "2 series of values"),
        (limited(PARAMETERS["days"], end="2020-01-01"), "does not cover the time steps"),
        (limited(PARAMETERS["days"] | {"column": "c"}), "no column 'c'"),
        (limited(PARAMETERS["days"] | {"skiprows": [9]}), "evenly spaced dates"),
        (limited({"url": "lost.csv"}), "max_flow: there is no file .*lost.csv"),
        (limited({"url": "file:///lost.csv"}), "is not fetched"),
        (limited({"url": "sizes.csv", "engine": "python"}), '"engine" cannot be imported'),
        (limited({"url": "sizes.csv", "checksum": {"md5": "0"}}), "md5 checksum"),
        (limited(1, end="1999-01-01"), "timestepper: there must be from 1 to"),
        (limited(1, scenarios=[{"name": "s", "size": 10**9}]), "scenarios: .* take a slice"),
        (model(WELL, node("x", "DelayNode", days=1), TOWN), '"x": the node type DelayNode'),
        (model(WELL | {"max_flw": 1}, TOWN), '"well": "max_flw" cannot be imported'),
        (model(WELL | {"min_flow": 20}, TOWN), '"well".*flow_m'),
        (model(WELL, TOWN, TOWN), 'node 3: the name "town" is used twice'),
        (model(WELL, TOWN, edges=[["well", "twon"]]), 'edge 1 .*did you mean "town"'),
        (model(WELL, TOWN, edges=[["town", "well"]]), 'edge 1 .*cannot leave "town"'),
        (shared(factors=[1, MONTHS]), '"both", factors: here a value cannot vary'),
        (model(WELL, {"name": "x"}, TOWN), 'node "x": "type" is missing'),
        (limited(1) | {"nodes": 3}, "nodes: this must be a list"),
        ('{"nodes": [\n}', "m.json, line 2, column 1: this is not valid JSON"),
        ("[]", "not a Pywr model"),
    ],
)
def test_a_refusal_names_the_place(data, message, save, tmp_path):
    with pytest.raises(wss.CaseError, match=message):
        wss.import_case(save(data), tmp_path / "case")
    assert not (tmp_path / "case").exists()


def test_all_refusals_are_told_at_once(save):
    with pytest.raises(wss.CaseError) as caught:
        wss.import_case(save(model(WELL | {"cost": CURVE}, TOWN | {"cost": CURVE})))
    assert len(caught.value.problems) == 2


def test_included_json_is_read_and_included_code_is_not_run(save, folder):
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    (folder / "more.json").write_text('{"parameters": {"a": {"type": "constant", "value": 3}}}')
    case, notes = wss.import_case(save(limited("a", includes=["own.py", "more.json"])))
    assert (case.values("sources", "flow_max") == 3).all()
    assert any("never run" in note and "own.py" in note for note in notes)
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("name", ["flows.h5", "flows.pkl"])
def test_tables_that_can_hold_code_are_refused(name, save, folder):
    (folder / name).write_bytes(pickle.dumps(1))
    with pytest.raises(wss.CaseError, match="can hold code; save it as CSV"):
        wss.import_case(save(limited({"type": "dataframe", "url": name})))
