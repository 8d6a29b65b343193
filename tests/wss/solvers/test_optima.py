"""Each method against optima that are worked out on paper."""

import pytest

import wss
from wss.analysis import checking
from wss.solvers.tracker import Tracker


def pipes(*ends, **columns):
    return [{"id": f"p{i}", "from": a, "to": b, **columns} for i, (a, b) in enumerate(ends)]


def seasons(column, *values):
    return [{"year": 1, "season": f"s{t}", column: value} for t, value in enumerate(values)]


CHEAP = {"id": "s", "salinity": 400, "unit_cost": 0.2}
FRESH = {"id": "f", "salinity": 100, "unit_cost": 0.8}
ZONE = {"id": "z", "demand": 9}
LAKE = {"id": "r", "volume_initial": 0, "volume_max": 6, "salinity_initial": 0}
PLANT = {"id": "d", "feed_salinity": 10_000, "removal_min": 0.9, "removal_max": 0.999}

NETWORKS = {
    # A third may be salty: 3 × 0.2 + 6 × 0.8.
    "blend": (
        5.4,
        {
            "sources": [CHEAP, FRESH],
            "zones": [ZONE | {"salinity_max": 200}],
            "pipes": pipes("sj", "fj", "jz"),
            "junctions": [{"id": "j"}],
        },
    ),
    # The fresh source is the cheap one here, and a floor forces a third of the dear one in.
    "floor": (
        7.8,
        {
            "sources": [CHEAP | {"unit_cost": 1}, FRESH],
            "zones": [ZONE | {"salinity_min": 200}],
            "pipes": pipes("sz", "fz"),
        },
    ),
    # Nothing to choose: 9 / 0.9 enters the pipe.
    "loss": (2.0, {"sources": [CHEAP], "zones": [ZONE], "pipes": pipes("sz", loss=0.1)}),
    "parallel": (
        1.8 + 2 * 0.01 * 4.5**2.852,
        {"sources": [CHEAP], "zones": [ZONE], "pipes": pipes("sz", "sz", friction_cost=0.01)},
    ),
    # Going short at 0.5 beats the fresh source at 0.8.
    "shortage": (
        4 * 0.2 + 5 * 0.5,
        {
            "sources": [CHEAP | {"flow_max": 4}, FRESH],
            "zones": [ZONE | {"shortage_cost": 0.5}],
            "pipes": pipes("sz", "fz"),
        },
    ),
    # The lake carries 6 into the dear season, and must keep 1.
    "storage": (
        15 * 0.2 + 4 * 1.0,
        {
            "sources": [CHEAP],
            "reservoirs": [LAKE | {"volume_final_min": 1}],
            "zones": [ZONE],
            "pipes": pipes("sr", "rz"),
            "periods": seasons("s.unit_cost", 0.2, 1.0),
        },
    ),
    # The flood covers the demand, fills the lake and spills; the next season buys 3.
    "spill": (
        3 * 0.2,
        {
            "sources": [CHEAP],
            "reservoirs": [LAKE],
            "zones": [ZONE],
            "pipes": pipes("sz", "rz"),
            "periods": seasons("r.inflow", 40, 0),
        },
    ),
    # The capped source goes where the other is dearest.
    "total": (
        10 * 0.2 + 8 * 0.8,
        {
            "sources": [CHEAP | {"total_max": 10}, FRESH],
            "zones": [ZONE],
            "pipes": pipes("sz", "fz"),
            "periods": seasons("f.unit_cost", 0.8, 2),
        },
    ),
    # Demand 3 is under the running minimum, at 5 the running cost does not pay, at 9 it does.
    "on-off": (
        3 * 0.8 + 5 * 0.8 + 9 * 0.2 + 4,
        {
            "sources": [CHEAP | {"running_min": 4, "running_cost": 4}, FRESH],
            "zones": [ZONE],
            "pipes": pipes("sz", "fz"),
            "periods": seasons("z.demand", 3, 5, 9),
        },
    ),
    # The plant removes no more than it must: C = 250.
    "removal": (
        9 * (0.5 + 50 / 250),
        {
            "plants": [PLANT | {"unit_cost": 0.5, "quality_cost": 50}],
            "zones": [ZONE | {"salinity_max": 250}],
            "pipes": pipes("dz"),
        },
    ),
    # Two parts, a zone that passes water on, and junctions that nothing feeds.
    "islands": (
        11 * 0.2 + 9 * 0.8,
        {
            "sources": [CHEAP, FRESH],
            "junctions": [{"id": "j"}, {"id": "k"}, {"id": "l"}],
            "zones": [ZONE, {"id": "y", "demand": 2}, ZONE | {"id": "x"}],
            "pipes": pipes("sz", "zy", "fx", "jk", "kj"),
        },
    ),
    # One pool serves both zones, so it is either fresh (cost 8 + 8), or salty while the strict
    # zone goes short (2 + 15), and anything between is worse.
    "pool": (
        16.0,
        {
            "sources": [CHEAP, FRESH],
            "junctions": [{"id": "j"}],
            "zones": [
                {"id": "z", "demand": 10, "salinity_max": 100, "shortage_cost": 1.5},
                {"id": "y", "demand": 10},
            ],
            "pipes": pipes("sj", "fj", "jz", "jy"),
        },
    ),
}


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(
    ("method", "evaluations"), [("hybrid", 500), ("smbo", 2000), ("ipopt", 300)]
)
def test_the_optimum_is_found(name, method, evaluations):
    cost, tables = NETWORKS[name]
    if method == "ipopt" and name == "on-off":
        pytest.skip("Ipopt only guesses on/off patterns")
    plan = wss.solve(wss.Case(**tables), method=method, evaluations=evaluations)
    assert plan.feasible
    assert plan.cost == pytest.approx(cost, rel=1e-3 if method == "smbo" else 1e-6)
    assert plan.run.evaluations <= evaluations


def tiered(plan):
    """Past 2 MCM, the cheap source costs 1 more."""
    return max(plan.values("s", "supply")[0] - 2, 0)


@pytest.mark.parametrize("method", ["hybrid", "smbo"])
def test_a_users_own_cost_and_constraint_steer_the_search(method):
    case = wss.Case(sources=[CHEAP, FRESH], zones=[ZONE], pipes=pipes("sz", "fz"))
    plan = wss.solve(case, method=method, evaluations=1500, extra_cost=tiered)
    assert plan.cost == pytest.approx(2 * 0.2 + 7 * 0.8, rel=1e-4)
    assert "beyond Ipopt" in " ".join(wss.check(plan).notes)

    def half_at_most(plan):
        return plan.values("s", "supply") - plan.values("f", "supply")

    plan = wss.solve(case, method=method, evaluations=1500, constraints=half_at_most)
    assert plan.feasible
    assert plan.cost == pytest.approx(4.5, rel=1e-4)


def test_ipopt_refuses_functions_that_it_cannot_see():
    with pytest.raises(ValueError, match="Ipopt cannot see"):
        wss.solve(wss.Case(**NETWORKS["loss"][1]), method="ipopt", extra_cost=tiered)


def test_a_small_case_stops_when_it_has_converged():
    plan = wss.solve(wss.read_case(wss.example_path("paper")))
    assert plan.run.stopped == "converged"
    assert 0.98 * plan.cost < plan.run.bound < plan.cost


def test_the_check_holds_the_pattern_and_tells_a_dear_plan_from_the_optimum():
    case = wss.Case(**NETWORKS["on-off"][1])
    best = wss.check(wss.simulate(case, [[0, 3], [0, 5], [9, 0]]))
    assert best.verdict == "agrees"
    assert "held fixed" in best.notes[0]
    dear = wss.check(wss.simulate(case, [[0, 3], [0, 5], [5, 4]]))
    assert dear.verdict == "better plan"
    assert dear.gap == pytest.approx(2.4 / 12.2, rel=1e-6)


@pytest.mark.parametrize("iterations", [0, 1])
def test_a_check_that_is_cut_short_confirms_nothing(monkeypatch, iterations):
    plan = wss.simulate(wss.Case(**NETWORKS["on-off"][1]), [[0, 3], [0, 5], [9, 0]])
    monkeypatch.setattr(
        checking, "Tracker", lambda evaluator, **_: Tracker(evaluator, evaluations=iterations)
    )
    check = wss.check(plan)
    assert (check.verdict, check.from_plan, check.starts) == ("unconfirmed", None, 0)
    assert "time ran out" in check.notes[-1]


def test_no_water_circles_in_a_free_loop():
    case = wss.Case(
        sources=[CHEAP], zones=[ZONE, ZONE | {"id": "y"}], pipes=pipes("sz", "zy", "yz")
    )
    for method in ("hybrid", "smbo", "ipopt"):
        plan = wss.solve(case, method=method, evaluations=100)
        assert plan.flows["flow"].tolist() == pytest.approx([18, 9, 0])


def test_revenue_is_taken_as_far_as_friction_allows_and_refused_if_endless():
    tables = {"sources": [CHEAP | {"unit_cost": -1}], "reservoirs": [LAKE], "zones": [ZONE]}
    case = wss.Case(**tables, pipes=pipes("sr", "rz"))
    with pytest.raises(ValueError, match=r'no floor.*"p0"'):
        wss.solve(case, evaluations=200)
    plan = wss.solve(case.with_values({"p0.friction_cost": 1e-4}))
    assert plan.values("p0", "flow") == pytest.approx((1 / 2.852e-4) ** (1 / 1.852), rel=1e-3)


@pytest.mark.parametrize(
    "tables",
    [
        {"zones": [ZONE | {"demand": 0}]},
        {"zones": [ZONE | {"demand": 0}], "pipes": pipes("sz")},
        {
            "zones": [ZONE],
            "reservoirs": [LAKE | {"volume_initial": 9, "volume_max": 9}],
            "pipes": pipes("rz", "sr"),
        },
    ],
)
def test_a_case_that_needs_no_supply_costs_nothing(tables):
    plan = wss.solve(wss.Case(sources=[CHEAP], **tables), evaluations=100)
    assert plan.feasible
    assert plan.cost == pytest.approx(0, abs=1e-7)
    assert wss.check(plan).agrees
