import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from wss.case import Case, CaseError, schema

AQUIFER = {"id": "aq", "storativity_area": 8, "level_initial": 5, "salinity_initial": 200}
PLANT = {"id": "sea", "feed_salinity": 27000, "removal_min": 0.99, "removal_max": 0.999}
PIPES = [{"id": "p1", "from": "aq", "to": "town"}, {"id": "p2", "from": "sea", "to": "town"}]
PERIODS = [{"year": 1, "season": "wet"}, {"year": 1, "season": "dry"}]


def make(**tables):
    base = {"aquifers": [AQUIFER], "plants": [PLANT], "pipes": PIPES, "periods": PERIODS}
    return Case(**base | {"zones": [{"id": "town", "demand": 3}]} | tables)


def periods(header, *values, **more):
    return [row | {header: value} | more for row, value in zip(PERIODS, values, strict=True)]


def test_defaults_and_overrides():
    case = make(aquifers=[AQUIFER | {"level_bottom": -4}], periods=periods("town.demand", None, 7))
    assert case.values("zones", "demand").tolist() == [[3], [7]]
    assert case.values("aquifers", "level_min").tolist() == [[-4], [-4]]
    assert np.isposinf(case.values("pipes", "flow_max")).all()
    assert np.isnan(case.values("zones", "shortage_cost")).all()
    assert case.values("reservoirs", "inflow").shape == (2, 0)
    assert (case.name, case.discount_rate, case.kind("sea")) == ("case", 0, "plant")
    assert make(periods=None).periods == ((1, "1"),)


def test_graph_keeps_parallel_pipes():
    case = make(pipes=[*PIPES, PIPES[0] | {"id": "p3"}])
    assert list(case.graph["aq"]["town"]) == ["p1", "p3"]
    assert case.graph.nodes["aq"]["kind"] == "aquifer"


def test_a_case_cannot_be_changed():
    frame = pd.DataFrame([{"id": "town", "demand": 3.0}])
    case = make(zones=frame)
    frame.loc[0, "demand"] = 9
    copy = case.table("zones")
    copy.loc[0, "demand"] = 9
    case.with_values({"town.demand": 9})
    with pytest.raises(AttributeError):
        case.periods = ()
    with pytest.raises(ValueError, match="read-only"):
        case.values("zones", "demand")[0] = 9
    with pytest.raises(nx.NetworkXError):
        case.graph.add_node("x")
    assert case == make() == pickle.loads(pickle.dumps(case))
    assert hash(case) == hash(make())
    assert case != make(zones=copy)


def test_tables_rebuild_the_case():
    case = make(settings={"name": "A", "discount_rate": "4%"}, periods=periods("aq.recharge", 1, 2))
    assert Case(**{name: case.table(name) for name in schema.TABLES}) == case
    assert case.replace(pipes=case.table("pipes").set_index("id")) == case
    assert case.replace(settings=None).discount_rate == 0
    assert case.discount_rate == 0.04


def test_with_values():
    case = make().with_values({"town.demand": [1, 2], "aq.total_max": 9, "town.shortage_cost": 2})
    assert case.values("zones", "demand").tolist() == [[1], [2]]
    assert case.values("aquifers", "total_max")[0, 0] == 9
    assert (
        case.with_values({"town.demand": 3, "aq.total_max": None, "town.shortage_cost": None})
        == make()
    )
    with pytest.raises(CaseError) as error:
        case.with_values({"twon.demand": 1, "town.demand": [1, 2, 3], "p1.loss": 2})
    for words in ('did you mean "town"', "each of the 2 periods", "below 1"):
        assert words in str(error.value)


def test_a_scenario_keeps_what_it_leaves_out():
    rows = [
        {"scenario": "hot", "year": 1, "season": "dry", "town.demand": 9, "aq.recharge": 1},
        {"scenario": "low", "year": 1, "season": "wet", "aq.level_initial": 2},
    ]
    case = make(periods=periods("town.demand", 4, 5), scenarios=rows)
    assert case.scenario_names == ("hot", "low")
    hot, low = map(case.scenario, case.scenario_names)
    assert hot.values("zones", "demand").tolist() == [[4], [9]]
    assert hot.values("aquifers", "recharge").tolist() == [[0], [1]]
    assert low.values("zones", "demand").tolist() == [[4], [5]]
    assert low.values("aquifers", "level_initial")[0, 0] == 2
    assert hot.scenario_names == ()
    with pytest.raises(ValueError, match='did you mean "hot"'):
        case.scenario("hott")


def zone(**cells):
    return {"zones": [{"id": "town", "demand": 3} | cells]}


def pipe(**cells):
    return {"pipes": [*PIPES, PIPES[0] | {"id": "p3"} | cells]}


def scenario(header, *values, **more):
    return {"scenarios": periods(header, *values, scenario="s", **more)}


@pytest.mark.parametrize(
    ("tables", "place", "words"),
    [
        (zone(salinty_max=1), ("zones", None, "salinty_max"), 'mean "salinity_max"'),
        (zone(MaxSalinity=1), ("zones", None, "MaxSalinity"), '"salinity_max"'),
        (zone(**{"Max TDS": 1}), ("zones", None, "Max TDS"), 'mean "salinity_max"'),
        (zone(flow_max=1), ("zones", None, "flow_max"), "belongs to sources"),
        (zone(boron_max=1), ("zones", None, "boron_max"), "limits are"),
        (pipe(maxflow=1), ("pipes", None, "maxflow"), 'mean "flow_max"'),
        (pipe(upper_bound=1), ("pipes", None, "upper_bound"), "what it limits"),
        (pipe(cost_per_m3=1), ("pipes", None, "cost_per_m3"), 'mean "unit_cost"'),
        (pipe(Capacity=1), ("pipes", None, "Capacity"), 'mean "flow_max"'),
        (pipe(flow_max_ML_per_day=1), ("pipes", None, "flow_max_ML_per_day"), "in brackets"),
        (pipe(to="p"), ("pipes", 3, "to"), "add it to a node table"),
        ({"periods": periods("town demand", 1, 1)}, ("periods", None, "town demand"), "<id>."),
        ({"periods": periods("twon.demand", 1, 1)}, ("periods", None, "twon.demand"), '"town"'),
        (scenario("chance", 1, 1), ("scenarios", None, "chance"), "probability"),
        (
            {"aquifers": [AQUIFER, AQUIFER | {"id": "b", "salinity_initial": None}]},
            ("aquifers", 2, "salinity_initial"),
            "other rows fill",
        ),
        (
            {"plants": [PLANT | {"feed_salinity": None, "quality_cost": 1}]},
            ("plants", 1, "feed_salinity"),
            "quality_cost",
        ),
        (zone(**{"Salinity max (ML)": 1}), ("zones", None, "Salinity max (ML)"), "to mg/L"),
        (zone(Demand=4), ("zones", None, "Demand"), "twice"),
        (zone(demand=None), ("zones", 1, "demand"), "town.demand"),
        (zone(demand="#REF!"), ("zones", 1, "demand"), "formula"),
        (zone(demand="nan"), ("zones", 1, "demand"), "not a number"),
        (zone(demand=True), ("zones", 1, "demand"), "not a number"),
        (zone(demand="50%"), ("zones", 1, "demand"), "not a percentage"),
        (zone(demand="10²"), ("zones", 1, "demand"), "not a number"),
        (zone(demand="$3"), ("zones", 1, "demand"), "is in MCM"),
        (zone(demand=-1), ("zones", 1, "demand"), "at least 0"),
        (zone(demand=np.inf), ("zones", 1, "demand"), "finite"),
        (zone(demand=10**400), ("zones", 1, "demand"), "too large"),
        (zone(salinity_min=9, salinity_max=5), ("zones", 1, "salinity_min"), "salinity_max (5)"),
        ({"zones": [{"id": "town"}]}, ("zones", None, "demand"), "column is missing"),
        (
            {"plants": [PLANT | {"removal_max": 99.5}]},
            ("plants", 1, "removal_max"),
            "0.995 or 99.5%",
        ),
        (
            {"plants": [PLANT | {"running_min": 3, "flow_max": 2}]},
            ("plants", 1, "running_min"),
            "never run",
        ),
        ({"plants": [PLANT, PLANT | {"id": "Total"}]}, ("plants", 2, "id"), "totals"),
        (
            {"aquifers": [AQUIFER | {"level_initial": -1}]},
            ("aquifers", 1, "level_initial"),
            "level_bottom",
        ),
        ({"junctions": [{"id": "aq"}]}, ("junctions", 1, "id"), "aquifers, row 1"),
        ({"junctions": [{"id": "a\x1b[0m"}]}, ("junctions", 1, "id"), "control"),
        (pipe(to="twon"), ("pipes", 3, "to"), 'mean "town"'),
        (pipe(to="sea"), ("pipes", 3, "to"), "cannot enter a plant"),
        (pipe(to="p1"), ("pipes", 3, "to"), "is a pipe"),
        (pipe(**{"from": "town"}), ("pipes", 3, "to"), "where it starts"),
        ({"pipes": [PIPES[0] | {"to": "twon"}]}, ("pipes", 1, "to"), 'mean "town"'),
        ({"pipes": None}, ("zones", 1, "id"), "no supply reaches"),
        ({"periods": [PERIODS[0]] * 2}, ("periods", 2, "season"), "repeats"),
        ({"periods": periods("year", 2, 1)}, ("periods", 2, "year"), "out of order"),
        ({"periods": periods("year", 1, 1.5)}, ("periods", 2, "year"), "whole number"),
        ({"periods": periods("aq.recharge", 1, None)}, ("periods", 2, "aq.recharge"), "blank"),
        (
            {"periods": periods("aq.total_max", 1, 1)},
            ("periods", None, "aq.total_max"),
            "cannot vary",
        ),
        (
            {"periods": periods("town.demnd", 1, 1)},
            ("periods", None, "town.demnd"),
            'mean "demand"',
        ),
        (
            {"periods": periods("sea.removal_max", 0.995, 0.9)},
            ("periods", 2, "sea.removal_max"),
            "below removal_min",
        ),
        (scenario("sea.removal_min", 0.9999, 0.9), ("scenarios", 1, "sea.removal_min"), "above"),
        (scenario("aq.total_max", 1, 2), ("scenarios", 2, "aq.total_max"), "one value"),
        (scenario("season", "wet", "dyr"), ("scenarios", 2, "season"), 'mean "1 dry"'),
        ({"settings": {"discount": 0.1}}, ("settings", 1, "key"), 'mean "discount_rate"'),
        ({"settings": {"discount_rate": 4}}, ("settings", 1, "value"), "0.04 or 4%"),
        ({"settings": {"format": 3}}, ("settings", 1, "value"), "newer format"),
    ],
)
def test_one_mistake_gives_one_problem(tables, place, words):
    with pytest.raises(CaseError) as error:
        make(**tables)
    (problem,) = error.value.problems
    assert (problem.file, problem.row, problem.column) == place
    assert words in problem.mend
    assert str(error.value).isprintable()
    assert pickle.loads(pickle.dumps(error.value)).problems == (problem,)


def test_all_ids_that_are_equally_near_are_suggested():
    with pytest.raises(CaseError, match='mean "well1", "well2" or "well3"'):
        make(sources=[{"id": f"well{n}"} for n in (1, 2, 3, 10)], **pipe(**{"from": "well4"}))


def test_own_columns_are_named_once_and_left_alone():
    case = make(
        zones=[{"id": "town", "demand": 3, "Owner": "x", "Remarks": "1,5", "demand 2020": 2}],
        aquifers=[AQUIFER | {"Owner": "y", "Name": "Coast", "Year built": 1998}],
        periods=periods("town.population", 1, 2, Reason="x", **{"No. of staff": 3}),
    )
    assert case == make()
    for name in ("Owner", "Remarks", "demand 2020", "Name", "town.population", "No. of staff"):
        assert " ".join(case.warnings).count(f'"{name}"') == 1
    assert pickle.loads(pickle.dumps(case)).warnings == case.warnings


def test_a_real_record_without_quality():
    lake = {"id": "lake", "volume_initial": 12, "volume_max": 10}
    case = Case(
        reservoirs=[lake],
        zones=[{"id": "town", "demand": 3}],
        pipes=[{"id": "main", "from": "lake", "to": "town"}],
        periods=periods("lake.inflow", 1, -2),
    )
    assert case.values("reservoirs", "salinity_initial").tolist() == [[0], [0]]
    assert (case.has_quality, case.format, make().has_quality, make().format) == (False, 2, True, 1)
    assert ["above its volume_max" in warning for warning in case.warnings] == [True]
    limited = case.with_values({"town.salinity_max": 500, "lake.volume_initial": 9})
    assert limited.has_quality
    assert ["no water in the case has any" in warning for warning in limited.warnings] == [True]


def test_what_is_odd_but_legal():
    case = make(
        junctions=[{"id": "unfed"}],
        zones=[{"id": "town", "demand": 3}, {"id": "idle", "demand": 0}],
        plants=[PLANT | {"running_min": 2, "flow_max": 0}],
        periods=periods("town.shortage_cost", None, 2),
    )
    assert np.isnan(case.values("zones", "shortage_cost")[:, 0]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("loss", "99.95%", 0.9995),
        ("loss", "2,5 %", 0.025),
        ("flow_max", "1,234,567.5", 1234567.5),
        ("flow_max", "1.234.567,5", 1234567.5),
        ("flow_max", "27\u202f000", 27000),
        ("flow_max", "27’000", 27000),
        ("flow_max", "1,00,000", 100000),
        ("flow_max", "1,5E+03", 1500),
        ("flow_max", "１２", 12),
        ("flow_max", "12 MCM", 12),
        ("flow_max", "Inf", np.inf),
        ("flow_max", "∞", np.inf),
        ("unit_cost", "−0.5", -0.5),
        ("unit_cost", "$0.45", 0.45),
        ("unit_cost", "($0.45)", -0.45),
    ],
)
def test_number_forms(column, cell, value):
    assert make(**pipe(**{column: cell})).values("pipes", column)[0, 2] == value


def test_limits():
    many = pd.DataFrame({"year": 1, "season": range(schema.MAX_PERIODS + 1)})
    with pytest.raises(CaseError, match="limit is 200,000 periods"):
        make(periods=many)
    with pytest.raises(CaseError, match="over the limit of 10,000,000"):
        make(periods=many[1:], junctions=pd.DataFrame({"id": range(2000)}))
    with pytest.raises(CaseError, match="there may be more"):
        make(junctions=[{"id": "same"}] * 2000)
