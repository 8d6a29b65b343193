"""Prices and savings on networks small enough to work out on paper."""

import numpy as np
import pytest
from pytest import approx

import wss

CHEAP = {"id": "cheap", "salinity": 300, "unit_cost": 0.2}
DEAR = {"id": "dear", "salinity": 100, "unit_cost": 0.8}
TOWN = {"id": "town", "demand": 10}
SEA = {"id": "sea", "feed_salinity": 20_000, "removal_min": 0.99, "removal_max": 0.999}


def pipes(*ends, **extras):
    rows = [dict(zip(("from", "to"), pair.split("_"), strict=True), id=pair) for pair in ends]
    return [row | extras.get(row["id"], {}) for row in rows]


def years(count, **series):
    columns = {name.replace("__", "."): values for name, values in series.items()}
    return [
        {"year": 2030 + t, "season": "all"} | {name: values[t] for name, values in columns.items()}
        for t in range(count)
    ]


def two_sources(cheap=None, dear=None, town=None, **tables):
    return wss.Case(
        sources=[CHEAP | (cheap or {}), DEAR | (dear or {})],
        zones=[TOWN | (town or {})],
        **{"pipes": pipes("cheap_town", "dear_town")} | tables,
    )


def priced(case, *decisions, **functions):
    plan = wss.simulate(case, *decisions, **functions)
    assert plan.feasible
    return wss.prices(plan)


def price(result, name):
    return result.nodes.loc[result.nodes["id"] == name, "price"].tolist()


def note(result, name):
    return result.nodes.loc[result.nodes["id"] == name, "price_note"].iloc[0]


def savings(result):
    return {(row.id, row.limit): row.saving for row in result.limits.itertuples()}


def test_the_dearest_source_in_use_sets_the_price_and_a_full_one_earns_the_difference():
    result = priced(two_sources({"flow_max": 6}), [6, 4])
    assert result.nodes["price"].tolist() == approx([0.8, 0.8, 0.8])
    assert savings(result) == approx({("cheap", "flow_max"): 0.6})
    assert result.limits["saving_per_percent"].tolist() == approx([0.036])
    assert set(result.nodes["price_note"]) == {""}
    assert len(result.notes) == 1 and "local" in result.notes[0]


def test_a_blend_costs_its_average_and_its_limit_the_water_it_displaces():
    result = priced(two_sources(town={"salinity_max": 200}), [5, 5])
    assert price(result, "town") == approx([0.5])
    assert savings(result) == approx({("town", "salinity_max"): 0.6 * 10 / 200})


def test_a_salinity_floor_is_priced_too():
    result = priced(two_sources({"unit_cost": 1}, town={"salinity_min": 150}), [2.5, 7.5])
    assert savings(result) == approx({("town", "salinity_min"): 0.2 * 10 / 200})


def test_losses_and_friction_raise_the_price():
    pipe = {"loss": 0.2, "friction_cost": 0.001}
    case = wss.Case(sources=[CHEAP], zones=[TOWN], pipes=pipes("cheap_town", cheap_town=pipe))
    assert price(priced(case, [12.5]), "town") == approx([(0.2 + 0.002852 * 12.5**1.852) / 0.8])


def test_prices_are_undiscounted_and_savings_discounted():
    case = two_sources({"total_max": 14}, periods=years(2), settings={"discount_rate": 0.25})
    result = priced(case, [[10, 0], [4, 6]])
    assert price(result, "town") == approx([0.2 + 0.6 / 1.25, 0.8])
    assert savings(result) == approx({("cheap", "total_max"): 0.6 / 1.25})


def test_at_a_kink_the_price_is_that_of_more_water():
    result = priced(two_sources({"flow_max": 10}), [10, 0])
    assert price(result, "town") == approx([0.8])
    assert note(result, "town") == "degenerate: drawing less saves 0.2 $/m³"
    assert savings(result) == {("cheap", "flow_max"): 0}


def test_limits_in_series_save_nothing_alone():
    ends = pipes("cheap_town", "dear_town", cheap_town={"flow_max": 6})
    result = priced(two_sources({"flow_max": 6}, pipes=ends), [6, 4])
    assert savings(result) == {("cheap", "flow_max"): 0, ("cheap_town", "flow_max"): 0}
    assert result.limits["note"].str.startswith("degenerate").all()


def test_a_fixed_flow_saves_on_one_side_only():
    result = priced(two_sources(dear={"flow_min": 4, "flow_max": 4}), [6, 4])
    assert savings(result) == approx({("dear", "flow_min"): 0.6, ("dear", "flow_max"): 0})


@pytest.mark.parametrize(("level_min", "alone"), [(0.5, 3.6), (1, 0)])
def test_a_final_level_saves_unless_the_floor_shares_it(level_min, alone):
    well = {"id": "well", "storativity_area": 6, "level_initial": 2, "salinity_initial": 100}
    well |= {"level_min": level_min, "level_final_min": 1, "unit_cost": 0.2}
    case = wss.Case(
        sources=[DEAR], aquifers=[well], zones=[TOWN], pipes=pipes("well_town", "dear_town")
    )
    result = priced(case, [6, 4])
    assert savings(result)["well", "level_final_min"] == approx(alone)
    if not alone:
        assert result.limits["note"].str.endswith("relaxed together they save 3.6").all()


def test_a_zone_in_full_shortage_is_priced_at_its_shortage_cost():
    result = priced(two_sources(town={"shortage_cost": 0.1}), [0, 0])
    assert price(result, "town") == [0.1]
    assert note(result, "town").startswith("full shortage")
    assert result.limits.empty


def test_where_no_more_water_can_be_had_the_price_is_blank():
    result = priced(two_sources({"flow_max": 6}, {"flow_max": 4}), [6, 4])
    assert result.nodes["price"].isna().all()
    assert note(result, "town") == (
        "no more water can be had here; degenerate: drawing less saves 0.8 $/m³"
    )


@pytest.mark.parametrize(
    ("farm", "expected"),
    [
        ({}, 0.2),
        ({"salinity_max": 150}, 0.25 * 0.2 + 0.75 * 0.8),
        ({"salinity_max": 150, "shortage_cost": 0.4}, 0.4),
        ({"salinity_max": 50}, np.nan),
    ],
)
def test_a_dry_zone_is_priced_at_the_cheapest_blend_that_it_accepts(farm, expected):
    case = wss.Case(
        sources=[CHEAP, DEAR],
        junctions=[{"id": "j"}],
        zones=[TOWN, {"id": "farm", "demand": 0} | farm],
        pipes=pipes("cheap_town", "cheap_j", "dear_j", "j_farm"),
    )
    result = priced(case, [10, 0, 0, 0])
    assert price(result, "farm") == approx([expected], nan_ok=True)
    assert price(result, "j") == approx([0.2]) and note(result, "j").startswith("dry")


def test_water_keeps_its_salt_on_the_way_through_a_dry_junction():
    ends = pipes("cheap_town", "dear_town", "cheap_j", "dear_j", "j_town")
    ends[1] |= {"flow_max": 5}
    ends[4] |= {"unit_cost": 0.1}
    case = two_sources(town={"salinity_max": 200}, junctions=[{"id": "j"}], pipes=ends)
    result = priced(case, [5, 5, 0, 0, 0])
    assert price(result, "town") == approx([(0.2 + 0.9) / 2])
    assert len(result.notes) == 1


def test_an_empty_reservoir_carries_a_first_drop_into_the_next_period():
    lake = {"id": "lake", "volume_initial": 0, "volume_max": 5, "salinity_initial": 0}
    case = wss.Case(
        sources=[CHEAP],
        reservoirs=[lake],
        zones=[TOWN],
        pipes=pipes("cheap_lake", "lake_town"),
        periods=years(2, cheap__unit_cost=[0.2, 0.9], town__demand=[0, 0]),
    )
    assert price(priced(case, np.zeros((2, 2))), "town") == approx([0.2, 0.2])


def test_an_idle_plant_starts_at_its_best_removal():
    plant = SEA | {"unit_cost": 0.5, "quality_cost": 10}
    zone = {"id": "town", "demand": 0, "salinity_max": 70}
    case = wss.Case(plants=[plant], zones=[zone], pipes=pipes("sea_town"))
    assert price(priced(case, [0], [0.999]), "town") == approx([0.5 + 10 / 70], rel=1e-4)


def test_a_removal_limit_is_priced_for_a_whole_fraction():
    plant = SEA | {"quality_cost": 10}
    case = wss.Case(plants=[plant], zones=[TOWN], pipes=pipes("sea_town"))
    result = priced(case, [10], [0.99])
    assert savings(result) == approx({("sea", "removal_min"): 10 * 10 / 200**2 * 20_000})
    assert result.limits["saving_per_percent"].tolist() == approx([0.005])


def test_water_that_only_circles_has_a_price_on_its_floor():
    ends = pipes("cheap_town", "dear_town", "cheap_a", "a_b", "b_a")
    ends[3] |= {"flow_min": 2, "unit_cost": 0.3}
    case = two_sources(junctions=[{"id": "a"}, {"id": "b"}], pipes=ends)
    assert savings(priced(case, [10, 0, 0, 2, 2])) == approx({("a_b", "flow_min"): 0.3})


def test_the_on_off_pattern_is_held():
    result = priced(two_sources({"running_cost": 9, "flow_max": 20}), [0, 10])
    assert price(result, "town") == approx([0.8])
    assert np.isnan(price(result, "cheap")[0]) and note(result, "cheap").startswith("off")
    assert result.limits.empty
    assert "on/off" in note(result, "town") and "on/off" in result.notes[1]

    result = priced(two_sources(dear={"running_min": 3}), [7, 3])
    assert savings(result) == approx({("dear", "running_min"): 0.6})


def test_a_plan_off_its_optimum_gets_that_optimums_prices_and_is_left_alone():
    plan = wss.simulate(two_sources({"flow_max": 6}), [5, 5])
    before = plan.nodes
    result = wss.prices(plan)
    assert "not at a local optimum" in result.notes[1] and "0.6 M$ less" in result.notes[1]
    assert result.limits[["bound", "value", "saving"]].values.tolist() == [approx([6, 5, 0.6])]
    assert plan.nodes.equals(before) and result.nodes[before.columns].equals(before)


def test_a_users_functions_are_declared_unseen():
    result = priced(two_sources(), [5, 5], constraints=[lambda p: p.values("cheap", "supply") - 5])
    assert "not seen" in result.notes[1] and "estimates" in result.notes[2]


@pytest.mark.parametrize(
    ("flows", "seconds", "reason"), [([1, 1], None, "infeasible"), ([10, 0], 0, "time ran out")]
)
def test_without_a_feasible_plan_or_time_the_prices_are_blank(flows, seconds, reason):
    result = wss.prices(wss.simulate(two_sources(), flows), time_limit=seconds)
    full = priced(two_sources({"flow_max": 6}), [6, 4])
    assert result.nodes["price"].isna().all() and result.limits.empty
    assert list(result.nodes) == list(full.nodes) and list(result.limits) == list(full.limits)
    assert reason in result.notes[0]


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="expected a Plan"):
        wss.prices(two_sources())
    with pytest.raises(ValueError, match="time limit"):
        wss.prices(wss.simulate(two_sources(), [10, 0]), time_limit=np.nan)
