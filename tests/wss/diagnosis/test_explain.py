"""Tiny networks whose faults and smallest mends are worked out on paper."""

import json
from itertools import pairwise

import numpy as np
import pytest

import wss

SEASONS = [{"year": 2030, "season": "winter"}, {"year": 2030, "season": "summer"}]
SUPPLIES = {
    "sources": {"salinity": 100},
    "aquifers": {"storativity_area": 10, "level_initial": 5, "salinity_initial": 100},
    "plants": {"feed_salinity": 1000, "removal_min": 0.5, "removal_max": 0.9},
}


def line(values, kind="sources", through=None):
    """well → [mid →] town, which wants 10 in each of two seasons."""
    stops = ["well", "mid", "town"] if through else ["well", "town"]
    tables = {kind: [{"id": "well"} | SUPPLIES[kind]]}
    if through:
        lake = {"volume_initial": 5, "volume_max": 20, "salinity_initial": 100}
        tables[through] = [{"id": "mid"} | (lake if through == "reservoirs" else {})]
    pipes = [{"id": f"to_{b}", "from": a, "to": b} for a, b in pairwise(stops)]
    case = wss.Case(**tables, zones=[{"id": "town", "demand": 10}], pipes=pipes, periods=SEASONS)
    return case.with_values(values)


def idle(case, **own):
    flow = np.zeros((len(case.periods), len(case.ids("pipes"))))
    return wss.simulate(case, flow, case.values("plants", "removal_min"), **own)


def mends(told):
    """Every single-row option, as {"id.limit": needed}."""
    options = [told.relaxations, *(rows for _, rows in told.alternatives.groupby("option"))]
    rows = [option.iloc[0] for option in options if len(option) == 1]
    return {f"{row.id}.{row.limit}": row.needed for row in rows}


def blend(values):
    return wss.Case(
        sources=[{"id": "fresh", "salinity": 100}, {"id": "brackish", "salinity": 500}],
        junctions=[{"id": "mix"}],
        zones=[{"id": "town", "demand": 10}],
        pipes=[
            {"id": "a", "from": "fresh", "to": "mix"},
            {"id": "b", "from": "brackish", "to": "mix"},
            {"id": "c", "from": "mix", "to": "town"},
        ],
    ).with_values(values)


FAULTS = {
    "narrow pipe": (
        line({"to_town.flow_max": [10, 8]}),
        {"town.demand": 8, "to_town.flow_max": 10},
    ),
    "leaky pipe": (
        line({"to_town.loss": 0.2, "well.flow_max": [20, 10]}),
        {"town.demand": 8, "well.flow_max": 12.5},
    ),
    "quota": (line({"well.total_max": 17}), {"well.total_max": 20, "town.demand": 7}),
    "forced flow": (line({"to_town.flow_min": [0, 12]}), {"to_town.flow_min": 10}),
    "running_min": (
        line({"well.running_min": [0, 12]}),
        {"well.running_min": 10, "town.demand": 0},
    ),
    "level floor": (
        line({"well.level_min": 3.5}, "aquifers"),
        {"well.level_min": 3, "town.demand": 5},
    ),
    "final level": (line({"well.level_final_min": 3.2}, "aquifers"), {"well.level_final_min": 3}),
    "rising aquifer": (
        line({"well.recharge": [0, 40], "well.level_max": 6}, "aquifers"),
        {"well.level_max": 7},
    ),
    "dry aquifer": (line({"well.level_bottom": 3.5}, "aquifers"), {"town.demand": 5}),
    "flood": (
        line({"mid.inflow": [0, 36], "mid.spill_max": 2}, through="reservoirs"),
        {"mid.volume_max": 24, "mid.spill_max": 6},
    ),
    "final volume": (
        line({"well.flow_max": 11, "mid.volume_final_min": 9}, through="reservoirs"),
        {"mid.volume_final_min": 7},
    ),
    "salty supply": (line({"town.salinity_max": [100, 80]}), {"town.salinity_max": 100}),
    "sweet supply": (line({"town.salinity_min": [0, 130]}), {"town.salinity_min": 100}),
    "salty junction": (
        line({"mid.salinity_max": [80, 100]}, through="junctions"),
        {"mid.salinity_max": 100, "town.demand": 0},
    ),
    "weak plant": (
        line({"town.salinity_max": [100, 80]}, "plants"),
        {"town.salinity_max": 100, "well.removal_max": 0.92},
    ),
    "little fresh water": (
        blend({"fresh.flow_max": 5, "town.salinity_max": 200}),
        {"town.salinity_max": 300, "fresh.flow_max": 7.5, "town.demand": 6.666},
    ),
    "little salty water": (
        blend({"brackish.flow_max": 2, "mix.salinity_min": 300}),
        {"mix.salinity_min": 180, "brackish.flow_max": 5, "town.demand": 4},
    ),
    # 40 MCM stay at 100 mg/L, and 20 MCM of recharge at 400 join them after 10 more are pumped.
    "salty recharge": (
        line(
            {"well.recharge": [0, 20], "well.recharge_salinity": 400, "well.salinity_max": 210},
            "aquifers",
        ),
        {"well.salinity_max": 220},
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_proven_and_its_smallest_mends_are_exact(fault):
    case, expected = FAULTS[fault]
    told = wss.explain(idle(case))
    assert told.proven
    assert told.plan.feasible
    found = mends(told)
    assert {name: found.get(name) for name in expected} == pytest.approx(expected, rel=1e-9)


def test_the_sentences_say_where_when_and_how_much():
    told = wss.explain(idle(line({"to_town.flow_max": [10, 8]})))
    assert str(told).splitlines() == [
        'No plan can keep every limit: zone "town" is 2 MCM short of its demand of 10 MCM in '
        "2030 summer.",
        '- The bottleneck in 2030 summer: the flow_max of pipe "to_town" (8 MCM).',
        '- The smallest mend found: lower the demand of zone "town" from 10 MCM to 8 MCM in '
        "2030 summer.",
        '- Or instead: raise the flow_max of pipe "to_town" from 8 MCM to 10 MCM in 2030 summer.',
        "- This is certain: the quantities of water fail, whatever their salinity.",
    ]
    row = {"year": 2030, "season": "summer", "id": "town", "limit": "demand", "bound": 10}
    assert told.relaxations.to_dict("records") == [row | {"needed": 8, "unit": "MCM"}]
    assert json.loads(json.dumps(told.summary, allow_nan=False)) == told.summary


def test_the_freshest_supply_is_named():
    told = wss.explain(idle(blend({"town.salinity_max": 80})))
    assert 'fresher than 100 mg/L, that of source "fresh"' in str(told)


def test_the_shortfall_is_told_when_another_limit_is_the_smallest_mend():
    told = wss.explain(idle(line({"well.total_max": 17})))
    assert told.relaxations["limit"].tolist() == ["total_max"]
    assert "at least 3 MCM short" in str(told)


def test_two_faults_need_two_mends():
    told = wss.explain(idle(line({"to_town.flow_min": [12, 0], "town.salinity_max": [100, 90]})))
    assert told.relaxations[["season", "limit", "needed"]].to_numpy().tolist() == [
        ["winter", "flow_min", 10],
        ["summer", "salinity_max", 100],
    ]


def test_evaporation_that_nothing_can_cover():
    case = line({}).replace(
        reservoirs=[
            {"id": "pond", "volume_initial": 5, "volume_max": 9, "salinity_initial": 1}
            | {"evaporation": 3}
        ]
    )
    told = wss.explain(idle(case))
    assert told.proven
    assert told.plan.feasible
    assert mends(told) == pytest.approx({"pond.evaporation": 2}, abs=0.01)


def test_each_of_two_faults_has_its_own_bottleneck():
    case = line({}).replace(
        zones=[{"id": "town", "demand": 10}, {"id": "farm", "demand": 4}],
        pipes=[
            {"id": "to_town", "from": "well", "to": "town"},
            {"id": "ditch", "from": "well", "to": "farm", "flow_max": 3},
        ],
        periods=[SEASONS[0] | {"to_town.flow_max": 8}, SEASONS[1] | {"to_town.flow_max": 10}],
    )
    text = str(wss.explain(idle(case)))
    assert 'zone "town" in 2030 winter: the flow_max of pipe "to_town" (8 MCM).' in text
    assert 'zone "farm" in every period: the flow_max of pipe "ditch" (3 MCM).' in text
    assert 'Zone "farm" is short in every period, by 2 MCM in all.' in text


def test_an_aquifer_is_never_pumped_to_a_negative_salinity():
    values = {"well.level_initial": 0, "well.recharge": 12, "well.level_max": 0.1}
    told = wss.explain(idle(line(values, "aquifers")))
    assert told.proven
    assert told.plan.feasible
    assert (told.plan.values("well", "salinity") >= 0).all()


def test_the_case_is_left_as_it_was():
    case = line({"well.total_max": 17})
    told = wss.explain(idle(case))
    assert case == line({"well.total_max": 17})
    assert told.plan.case == line({"well.total_max": 20})


def test_a_feasible_case_is_said_to_be_one():
    case = blend({"fresh.flow_max": 7.5, "town.salinity_max": 200})
    told = wss.explain(idle(case))
    assert not told.proven
    assert told.headline.startswith("The case has a feasible plan")
    assert told.plan.feasible
    assert told.plan.case == case
    assert told.relaxations.empty
    assert told.summary["alternatives"] == []
    assert wss.explain(told.plan).headline.startswith("The plan is feasible")


@pytest.mark.parametrize("values", [{"c.flow_max": 10 - 4e-6}, {"town.salinity_max": 100 - 4e-5}])
def test_a_miss_within_the_tolerance_is_no_proof(values):
    case = blend(values)
    assert wss.simulate(case, [10, 0, 10]).feasible
    assert not wss.explain(idle(case)).proven


def test_water_that_only_circles_needs_no_fresh_supply():
    case = wss.Case(
        sources=[{"id": "sea", "salinity": 500}],
        junctions=[{"id": "a", "salinity_max": 100}, {"id": "b"}],
        zones=[{"id": "town", "demand": 1}],
        pipes=[
            {"id": "main", "from": "sea", "to": "town"},
            {"id": "feed", "from": "sea", "to": "b"},
            {"id": "out", "from": "a", "to": "b", "flow_min": 2},
            {"id": "back", "from": "b", "to": "a"},
        ],
    )
    assert wss.simulate(case, [1, 0, 2, 2]).feasible
    assert not wss.explain(idle(case)).proven


def test_constraint_functions_are_beyond_the_model():
    def ration(plan):
        return plan.values("well", "supply") - 5

    told = wss.explain(wss.simulate(line({}), [[10], [10]], constraints=[ration]))
    assert not told.proven
    assert told.plan is None
    assert "constraint functions" in told.headline
    assert "row 1 and row 2" in str(told)
    told = wss.explain(idle(line({"well.total_max": 17}), constraints=[ration]))
    assert told.proven
    assert "beyond the model" in str(told)


def test_with_no_time_the_plan_itself_shows_a_mend():
    told = wss.explain(wss.simulate(line({"well.total_max": 17}), [[10], [10]]), time_limit=1e-9)
    assert not told.proven
    assert mends(told) == {"well.total_max": 20}
    assert "time limit" in str(told)


def test_an_unphysical_plan_is_never_passed_off_as_a_mend():
    backwards = wss.simulate(blend({"c.flow_max": 5}), [12, -2, 10])
    assert wss.explain(backwards, time_limit=1e-9).relaxations.empty
    assert mends(wss.explain(backwards)) == {"town.demand": 5, "c.flow_max": 10}


def test_bad_arguments():
    with pytest.raises(TypeError, match="expected a Plan"):
        wss.explain(line({}))
    with pytest.raises(ValueError, match="above 0 seconds"):
        wss.explain(idle(line({})), time_limit=0)
