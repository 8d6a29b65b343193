"""Each part of format 2 in a tiny case whose answer is worked out on paper."""

import pyomo.environ as pyo
import pytest
from pytest import approx
from typer.testing import CliRunner

import wss
from wss.cli import app
from wss.plan import make_evaluator, outcome_of
from wss.solvers.cycles import cancel_cycles
from wss.solvers.tracker import Tracker


def pipe(a, b, **columns):
    return {"id": f"{a}{b}", "from": a, "to": b, **columns}


def seasons(**series):
    rows = [{"year": 2030, "season": season} for season in ("wet", "dry")]
    return [
        row | {key.replace("_", ".", 1): v[t] for key, v in series.items()}
        for t, row in enumerate(rows)
    ]


def two_sources(cheap=None, dear=None, zone=None, **tables):
    """Source "a" at 1 and source "b" at 3 for a demand of 10."""
    sources = [
        {"id": "a", "unit_cost": 1} | (cheap or {}),
        {"id": "b", "unit_cost": 3} | (dear or {}),
    ]
    zones = [{"id": "z", "demand": 10} | (zone or {})]
    return wss.Case(sources=sources, zones=zones, pipes=[pipe("a", "z"), pipe("b", "z")], **tables)


def rule(of, quantity, **columns):
    return {"id": "r", "of": of, "quantity": quantity, **columns}


BORON = [{"name": "boron"}]
WELL = {"id": "w", "storativity_area": 2, "level_initial": 5, "level_min": 5}
LAKE = {"id": "l", "volume_initial": 10, "volume_max": 10}

# The case, its least cost, and some values of its plan.
CASES = {
    # 1.0 a + 0.2 b = 0.4 × 10, so a = 2.5.
    "boron": (
        two_sources({"boron": 1}, {"boron": 0.2}, {"boron_max": 0.4}, constituents=BORON),
        25,
        {("a", "supply"): [2.5], ("z", "boron"): [0.4]},
    ),
    # Half of the 8 is treated to 100 mg/L, which takes 5 of feed: 9 × 1 + 4 × 2.
    "treatment": (
        wss.Case(
            sources=[{"id": "a", "unit_cost": 1, "salinity": 500}],
            treatments=[{"id": "t", "recovery": 0.8, "salinity_removal": 0.8, "unit_cost": 2}],
            zones=[{"id": "z", "demand": 8, "salinity_max": 300}],
            pipes=[pipe("a", "z"), pipe("a", "t"), pipe("t", "z")],
        ),
        17,
        {("at", "flow"): [5], ("t", "salinity"): [100]},
    ),
    # The outlet needs 6, and a gain of a half makes that of 4: 4 × 1 + 6 × 0.5.
    "outlet and gain": (
        wss.Case(
            sources=[{"id": "a", "unit_cost": 1}],
            outlets=[{"id": "o", "flow_min": 6, "unit_cost": 0.5}],
            pipes=[pipe("a", "o", loss=-0.5)],
        ),
        7,
        {("ao", "flow"): [4], ("o", "delivered"): [6]},
    ),
    # 6 return at 150 mg/L. The farm takes 4 of them, and 2 go to the outlet at 0.5.
    "return flow": (
        wss.Case(
            sources=[{"id": "a", "unit_cost": 1, "salinity": 100}],
            junctions=[{"id": "j"}],
            zones=[
                {"id": "z", "demand": 10, "return_to": "j", "return_fraction": 0.6}
                | {"salinity_added": 50},
                {"id": "f", "demand": 4},
            ],
            outlets=[{"id": "o", "unit_cost": 0.5}],
            pipes=[pipe("a", "z"), pipe("a", "f"), pipe("j", "f"), pipe("j", "o")],
        ),
        11,
        {("jf", "flow"): [4], ("f", "salinity"): [150]},
    ),
    # Each season the far zone's 4 take 5 from the cheap end: 2 × (9 × 1 + 5 × 0.1).
    "two-way pipe": (
        wss.Case(
            sources=[{"id": "a", "salinity": 100}, {"id": "b", "salinity": 200}],
            zones=[{"id": "y", "demand": 4}, {"id": "z", "demand": 4}],
            pipes=[
                pipe("a", "y"),
                pipe("b", "z"),
                pipe("y", "z", two_way="yes", loss=0.2, unit_cost=0.1),
            ],
            periods=seasons(a_unit_cost=[1, 3], b_unit_cost=[3, 1]),
        ),
        19,
        {("yz", "flow"): [5, -5], ("yz", "salinity"): [100, 200]},
    ),
    # The 4 of the dry season are bought at 1 and banked, which lifts the level by 2.
    "injection": (
        wss.Case(
            sources=[{"id": "a", "salinity": 350}],
            aquifers=[WELL],
            zones=[{"id": "z"}],
            pipes=[pipe("a", "w"), pipe("a", "z"), pipe("w", "z", unit_cost=0.5)],
            periods=seasons(a_unit_cost=[1, 3], z_demand=[0, 4]),
        ),
        6,
        {("w", "level"): [7, 5], ("w", "salinity"): [100, 100]},
    ),
    # Of a recharge of 7 at a fixed level, 3 are pumped and 4 spill.
    "aquifer spill": (
        wss.Case(
            aquifers=[WELL | {"level_max": 5, "recharge": 7, "spill_max": 9, "unit_cost": 1}],
            zones=[{"id": "z", "demand": 3}],
            pipes=[pipe("w", "z")],
        ),
        3,
        {("w", "spill"): [4]},
    ),
    # 10 shrink to 8 and then 6.4, which leaves 1.6 of the demand of 8 unmet at 5.
    "evaporation_rate": (
        wss.Case(
            reservoirs=[LAKE | {"evaporation_rate": 0.2, "salinity_initial": 64}],
            zones=[{"id": "z", "shortage_cost": 5}],
            pipes=[pipe("l", "z")],
            periods=seasons(z_demand=[0, 8]),
        ),
        8,
        {("l", "volume"): [8, 0], ("lz", "salinity"): [80, 100]},
    ),
    # 12 × 1 + 8 × 3.
    "licence": (
        two_sources(rules=[rule("a", "supply", over="year", max=12)], periods=seasons()),
        36,
        {},
    ),
    # Beyond 4, source "a" costs 1.5, and is still the cheaper.
    "priced rule": (
        two_sources(rules=[rule("a", "supply", max=4, above_cost=0.5)]),
        13,
        {("a", "supply"): [10]},
    ),
}


@pytest.fixture(scope="module", params=CASES)
def worked(request):
    case, cost, values = CASES[request.param]
    return wss.solve(case, evaluations=300), cost, values


def test_the_default_solver_finds_the_answer(worked):
    plan, cost, values = worked
    assert plan.feasible and plan.cost == approx(cost, rel=1e-5)
    for (id, quantity), expected in values.items():
        assert plan.values(id, quantity) == approx(expected, rel=1e-4, abs=1e-4)
    assert wss.check(plan).agrees


def test_pyomo_prices_the_answer_alike(worked):
    plan, cost, _ = worked
    model, outcome = wss.build_model(plan.case), outcome_of(plan)
    for variable in model.component_data_objects(pyo.Var):
        name, (*constituent, id, t) = variable.parent_component().name, variable.index()
        if name in ("below", "above"):
            value = outcome[name][0, t]
        elif name.endswith("flow"):
            value = max(plan.values(id, "flow")[t] * (1 if name == "flow" else -1), 0)
        else:
            value = plan.values(id, (*constituent, name.removeprefix("stored_"))[0])[t]
        variable.set_value(value if value == value else 0, skip_validation=True)
    assert pyo.value(model.cost) == approx(cost, rel=1e-5)
    rows = model.component_data_objects(pyo.Constraint)
    assert min(min(row.lslack(), row.uslack()) for row in rows) > -1e-3


@pytest.mark.parametrize("method", ["smbo", "smbo-classic"])
def test_smbo_comes_near_the_answer(worked, method):
    plan, cost, _ = worked
    found = wss.solve(plan.case, method=method, evaluations=400 if method == "smbo" else 4000)
    # The published method only samples, so it cannot hit a level that is fixed exactly.
    if method == "smbo" or plan.case != CASES["aquifer spill"][0]:
        assert found.feasible
        assert cost * (1 - 1e-4) <= found.cost <= cost * (1.02 if method == "smbo" else 1.25)


def test_a_licence_and_a_tier_are_priced():
    prices = wss.prices(wss.solve(CASES["licence"][0]))
    assert prices.rules[["value", "price"]].to_numpy().tolist() == [approx([12, 2])]
    assert prices.limits[["id", "limit", "saving"]].to_numpy().tolist() == [["r", "max", approx(2)]]
    tier = wss.prices(wss.solve(CASES["priced rule"][0])).rules
    assert tier[["value", "cost", "price"]].to_numpy().tolist() == [approx([10, 3, 0.5])]


def test_a_boron_limit_is_priced():
    # Each mg/L lets 10 / 0.8 more come from "a", which saves 2 on each.
    prices = wss.prices(wss.solve(CASES["boron"][0]))
    (row,) = prices.limits.itertuples()
    assert (row.id, row.limit, row.saving) == ("z", "boron_max", approx(25, rel=1e-4))
    assert prices.nodes.set_index("id")["price"]["z"] == approx(2.5, rel=1e-4)


def test_results_hold_a_rules_price(tmp_path):
    wss.write_case(CASES["licence"][0], tmp_path / "case")
    CliRunner().invoke(app, ["solve", str(tmp_path / "case"), "--out", str(tmp_path / "out")])
    header, row = (
        line.split(",") for line in (tmp_path / "out/rules.csv").read_text("utf-8").splitlines()
    )
    assert float(row[header.index("price")]) == approx(2)


def explained(case):
    return wss.explain(wss.solve(case, evaluations=300))


def test_the_explanation_names_a_rule():
    rules = [rule("a", "supply", max=9), rule("b", "supply")]
    why = explained(two_sources(rules=rules))
    assert why.proven and 'rule "r"' in str(why)
    mends = [*why.relaxations.itertuples(), *why.alternatives.itertuples()]
    assert ("r", "max", 10) in [(row.id, row.limit, row.needed) for row in mends]


def test_the_explanation_names_a_constituent():
    why = explained(CASES["boron"][0].with_values({"z.boron_max": 0.1}))
    assert why.proven and "boron_max" in str(why)
    assert 'less boron than 0.2 mg/L, that of source "b"' in str(why)


@pytest.mark.parametrize(
    "lake",
    [
        {"evaporation": 12},
        {"inflow": -12},
        {"evaporation": 4, "volume_min": 8},
        {"evaporation_rate": 0.4, "volume_min": 8},
    ],
    ids=str,
)
def test_a_shrinking_lake_points_to_the_ways_to_model_it(lake):
    zones = [{"id": "z", "demand": 1, "shortage_cost": 1}]
    why = explained(wss.Case(reservoirs=[LAKE | lake], zones=zones, pipes=[pipe("l", "z")]))
    assert why.proven and "evaporation_rate" in str(why) and "priced rule" in str(why)


def test_opposite_pipes_get_a_warning():
    zones = [{"id": "y", "demand": 1}, {"id": "z", "demand": 1}]
    pipes = [pipe("a", "y"), pipe("y", "z"), pipe("z", "y")]
    case = wss.Case(sources=[{"id": "a"}], zones=zones, pipes=pipes)
    assert "two_way" in wss.simulate(case, [[2, 3, 2]]).warnings[0]
    assert not wss.simulate(case, [[2, 1, 0]]).warnings


def test_cycles_are_cancelled_backwards_too_but_not_against_a_rule():
    case = wss.Case(
        sources=[{"id": "a"}],
        zones=[{"id": id, "demand": 1} for id in "xyz"],
        pipes=[
            pipe("a", "x"),
            *(pipe("x", "y"), pipe("x", "y", id="back", two_way="yes")),
            *(pipe("x", "z"), pipe("z", "x")),
        ],
        rules=[rule("zx", "flow", min=2)],
    )
    tracker = Tracker(make_evaluator(case))
    with tracker.stage("start"):
        tracker.offer(outcome_of(wss.simulate(case, [[3, 6, -5, 3, 2]])).decisions)
        cancel_cycles(tracker)
    assert tracker.best.flow[:, 0] == approx([3, 1, 0, 3, 2])
