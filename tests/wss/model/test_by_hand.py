"""Small networks, simulated and set against arithmetic done on paper."""

import numpy as np
import pytest

import wss


def pipes(*ends, **columns):
    return [{"id": f"{a}>{b}", "from": a, "to": b, **columns} for a, b in ends]


def years(count, **series):
    return [
        {"year": 2030 + t, "season": "all", **{key: values[t] for key, values in series.items()}}
        for t in range(count)
    ]


def test_an_aquifer_pumps_its_opening_salinity_and_pays_the_closing_levy():
    aquifer = {"id": "a", "storativity_area": 2, "level_bottom": -5, "level_initial": 5}
    aquifer |= {"salinity_initial": 100, "recharge": 4, "recharge_salinity": 400}
    case = wss.Case(
        aquifers=[aquifer | {"levy_base": 1, "levy_slope": -0.1}],
        zones=[{"id": "z", "demand": 8}],
        pipes=pipes("az"),
        periods=years(2),
        settings={"discount_rate": 0.25},
    )
    plan = wss.simulate(case, [[8], [8]])
    # 20 MCM hold 2000 of salt. Then (2000 + 1600 - 800) / 16, and (2800 + 1600 - 1400) / 12.
    assert plan.values("a", "level") == pytest.approx([3, 1])
    assert plan.values("a", "salinity") == pytest.approx([175, 250])
    assert plan.values("z", "salinity") == pytest.approx([100, 175])
    assert plan.cost == pytest.approx(0.7 * 8 + 0.9 * 8 / 1.25)


def test_evaporation_concentrates_a_reservoir_and_spill_takes_its_salinity():
    lake = {"id": "r", "volume_initial": 10, "volume_max": 20, "salinity_initial": 100}
    case = wss.Case(
        sources=[{"id": "s", "salinity": 250}],
        reservoirs=[lake | {"inflow": 4, "inflow_salinity": 50, "evaporation": 2}],
        zones=[{"id": "z", "demand": 5}],
        pipes=pipes("sr", "rz"),
        periods=years(2),
    )
    plan = wss.simulate(case, [[4, 5], [0, 5]], spill=[[3], [0]])
    # (1000 + 200 + 1000) / 16, then (8 × 137.5 + 200) / 10.
    assert plan.values("z", "salinity") == pytest.approx([137.5, 130])
    assert plan.values("r", "volume") == pytest.approx([8, 5])
    assert plan.feasible


def test_a_directed_loop_mixes_both_ways():
    case = wss.Case(
        sources=[{"id": "s", "salinity": 100}, {"id": "t", "salinity": 400}],
        zones=[{"id": "a", "demand": 2}, {"id": "b", "demand": 2}],
        pipes=pipes("sa", "tb", "ab", "ba"),
    )
    plan = wss.simulate(case, [2, 2, 1, 1])
    # 3a = 200 + b and 3b = 800 + a.
    assert [plan.values(zone, "salinity")[0] for zone in "ab"] == pytest.approx([175, 325])


def test_each_kind_of_cost():
    plant = {"id": "p", "feed_salinity": 10_000, "removal_min": 0.9, "removal_max": 0.999}
    plant |= {"unit_cost": 0.5, "running_cost": 3, "quality_cost": 2, "quality_exponent": 0.5}
    case = wss.Case(
        plants=[plant],
        zones=[{"id": "z", "demand": 3, "shortage_cost": 4}],
        pipes=pipes("pz", unit_cost=0.1, friction_cost=0.01, loss=0.25),
    )
    plan = wss.simulate(case, [2], [0.99])
    conveyance = 0.2 + 0.01 * 2**2.852
    expected = {"conveyance": conveyance, "supply": 1, "running": 3, "quality": 0.4, "shortage": 6}
    assert plan.cost_breakdown == pytest.approx(expected)
    assert plan.flows["cost"].sum() + plan.nodes["cost"].sum() == pytest.approx(plan.cost)
    assert plan.values("z", "delivered") == pytest.approx([1.5])


def test_a_dry_node_has_no_salinity_and_breaks_no_limit():
    case = wss.Case(
        sources=[{"id": "s", "salinity": 300}],
        junctions=[{"id": "j", "salinity_min": 10, "salinity_max": 20}, {"id": "k"}],
        zones=[{"id": "z", "demand": 1}],
        pipes=pipes("sz", "sj", "jk", "kj", "jz"),
    )
    plan = wss.simulate(case, [1, 0, 0, 0, 0])
    assert plan.feasible
    assert np.isnan(plan.values("j", "salinity")).all()


def test_violations_name_each_broken_limit_in_the_planners_terms():
    case = wss.Case(
        sources=[{"id": "s", "salinity": 300, "running_min": 5, "total_max": 1}],
        zones=[{"id": "z", "demand": 4, "salinity_max": 200}],
        pipes=pipes("sz", flow_max=1.5),
    )
    broken = wss.simulate(case, [2]).violations
    assert {row.limit: (row.id, row.bound, round(row.value, 6)) for row in broken.itertuples()} == {
        "running_min": ("s", 5, 2),
        "total_max": ("s", 1, 2),
        "demand": ("z", 4, 2),
        "salinity_max": ("z", 200, 300),
        "flow_max": ("s>z", 1.5, 2),
    }


@pytest.mark.parametrize("pumped", [10, 10 + 1e-12, 25, -3])
def test_an_emptied_aquifer_stays_finite(pumped):
    aquifer = {"id": "a", "storativity_area": 1, "level_initial": 9, "salinity_initial": 100}
    case = wss.Case(
        aquifers=[aquifer | {"recharge": 1, "recharge_salinity": 500}],
        zones=[{"id": "z", "demand": 10, "salinity_max": 200}],
        pipes=pipes("az", friction_cost=1),
        periods=years(60),
    )
    plan = wss.simulate(case, np.full((60, 1), pumped))
    assert np.isfinite([plan.cost, plan.max_violation]).all()
    assert not plan.feasible


@pytest.mark.parametrize(
    ("flow", "message"), [([1, 2], r"shape \(1, 2\)"), ([np.nan], "not a finite number")]
)
def test_simulate_refuses_malformed_decisions(flow, message):
    case = wss.Case(
        sources=[{"id": "s", "salinity": 1}], zones=[{"id": "z", "demand": 1}], pipes=pipes("sz")
    )
    with pytest.raises(ValueError, match=message):
        wss.simulate(case, flow)
