import itertools
import json
import signal

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import wss
from wss.cli import app
from wss.model.tree import Tree
from wss.studies.hedging.aim import Aim, aim_of


def lake(inflows, *, prices=(50, 100, 150), pipe=None, chances=None, **tables):
    """150 a period, from a lake of 200 or from ever dearer imports, as in SDDP.jl's tutorial."""
    rows = [
        {"scenario": f"s{s}", "year": t + 1, "season": "all", "lake.inflow": inflow}
        | ({} if chances is None else {"probability": chances[s]})
        for s, path in enumerate(inflows)
        for t, inflow in enumerate(path)
    ]
    usual = {
        "sources": [{"id": "import"}],
        "reservoirs": [{"id": "lake", "volume_initial": 200, "volume_max": 200}],
        "zones": [{"id": "town", "demand": 150}],
        "pipes": [
            {"id": "release", "from": "lake", "to": "town"},
            {"id": "main", "from": "import", "to": "town"} | (pipe or {}),
        ],
        "periods": [
            {"year": t + 1, "season": "all", "import.unit_cost": price}
            for t, price in enumerate(prices)
        ],
        "scenarios": rows,
    }
    return wss.Case(**usual | tables)


def capacity(shortage_cost=None):
    """A plant at 3 a unit, before a demand of 1 (90 %) or 5 (10 %) is known."""
    return wss.Case(
        sources=[{"id": "plant", "flow_max": 0}],
        zones=[{"id": "town", "demand": 1, "shortage_cost": shortage_cost}],
        pipes=[{"id": "main", "from": "plant", "to": "town"}],
        projects=[{"id": "train", "of": "plant", "size": 1, "capital_cost": 3, "units_max": 9}],
        periods=[{"year": 1, "season": "all"}],
        scenarios=[
            {"scenario": name, "probability": p, "year": 1, "season": "all", "town.demand": demand}
            for name, p, demand in (("calm", 0.9, 1), ('"boom", or so', 0.1, 5))
        ],
    )


PATHS = list(itertools.product((0, 50, 100), repeat=3))


def test_the_published_answers_with_and_without_foresight():
    found = wss.hedge(lake(PATHS))
    assert found.cost == pytest.approx(8333.3333)
    assert found.summary["foresight"]["aim"] == pytest.approx(6203.7037)
    assert found.summary["foresight"]["gap"] == 0
    assert (found.run.stopped, found.summary["steps"]) == ("optimal", 39)
    assert found.summary["warnings"] == []


def random_case(seed):
    rng = np.random.default_rng(seed)
    paths = [(60, *later) for later in itertools.product(*rng.uniform(0, 120, (2, 2)))]
    project = {"id": "raise", "of": "lake", "size": 20, "capital_cost": 200, "fixed_cost": 20}
    return lake(
        paths,
        prices=rng.uniform(20, 150, 3),
        chances=rng.dirichlet([3] * 4),
        settings={"discount_rate": 0.05},
        projects=[project | {"units_max": 3, "whole": "no"}] * (seed % 2),
    )


@pytest.mark.parametrize("seed", range(6))
def test_foresight_is_cheapest_and_the_means_plan_dearest(seed):
    case = random_case(seed)
    found = wss.hedge(case)
    knowing = [wss.solve(case.scenario(name)).cost for name in case.scenario_names]
    foresight, mean = (found.summary[name]["aim"] for name in ("foresight", "hedging"))
    assert foresight == pytest.approx(np.dot(knowing, case.probabilities))
    assert foresight - 1e-6 <= found.cost <= mean + 1e-6
    assert found.run.found_by == "linear program"
    plans = [found.plan(name) for name in case.scenario_names]
    assert all(plan.feasible for plan in plans)
    assert [plan.cost for plan in plans] == pytest.approx(found.table["cost"].tolist())
    assert plans[0].values("release", "flow")[:2] == pytest.approx(
        plans[1].values("release", "flow")[:2]
    )


@pytest.mark.parametrize("seed", range(3))
def test_one_scenario_gives_the_answer_of_solve(seed):
    case = random_case(seed)
    rows = case.table("scenarios").head(3).assign(probability=1, **{"lake.volume_initial": 120})
    case = case.replace(scenarios=rows)
    assert wss.hedge(case).cost == pytest.approx(wss.solve(case.scenario("s0")).cost)


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_risk_is_solved_to_its_bound(seed):
    found = wss.hedge(random_case(seed), risk=0.6)
    assert found.run.stopped == "optimal"
    assert found.summary["aim"] == pytest.approx(0.4 * found.cost + 0.6 * found.summary["tail"])
    assert found.summary["aim_bound"] == pytest.approx(found.summary["aim"])


def test_risk_buys_the_plant_that_the_mean_does_not():
    found = wss.hedge(capacity(10), curve=True)
    assert found.builds["units"].tolist() == [1]
    assert (found.cost, found.summary["shortage_chance"]) == pytest.approx((7, 0.1))
    expected = [[7, 43], *[[15, 15]] * 4]
    assert found.curve[["mean", "tail"]].to_numpy() == pytest.approx(np.array(expected))


def test_the_tail_sees_curved_costs():
    """Only friction costs, and only the first import is free to choose."""
    case = lake([(0, 0), (0, 90)], prices=(0, 0), pipe={"friction_cost": 1e-3}, chances=(0.3, 0.7))
    first = np.linspace(0, 100, 100_001)
    dry, wet = (first**2.852 + np.maximum(lack - first, 0) ** 2.852 for lack in (100, 10))
    best = 1e-3 * (0.5 * (0.3 * dry + 0.7 * wet) + 0.5 * dry).min()
    found = wss.hedge(case, risk=0.5, evaluations=400)
    assert found.summary["aim"] == pytest.approx(best, rel=1e-4)
    assert found.summary["aim_bound"] <= best


def test_the_tail_takes_part_of_a_scenario():
    assert aim_of(np.array([1.0, 9, 5]), np.array([0.5, 0.05, 0.45]), 1) == pytest.approx(7)


def test_it_names_the_scenario_in_which_the_means_plan_fails():
    found = wss.hedge(capacity())
    assert found.cost == pytest.approx(15)
    assert found.summary["hedging"]["fails_in"] == ['"boom", or so']
    assert "The plan for the mean scenario fails in" in found.notes[-1]


def test_the_means_plan_is_followed_where_water_is_blended():
    case = wss.Case(
        sources=[
            {"id": "plant", "salinity": 0, "flow_max": 0},
            {"id": "well", "salinity": 400, "flow_max": 900},
        ],
        junctions=[{"id": "tank"}],
        zones=[
            {"id": "town", "demand": 100, "shortage_cost": 10, "salinity_max": 200},
            {"id": "farm", "demand": 0, "salinity_max": 300},
        ],
        pipes=[
            {"id": f"{start}-{end}", "from": start, "to": end}
            for start, ends in (("plant", "tank"), ("well", "tank town"), ("tank", "farm town"))
            for end in ends.split()
        ],
        projects=[
            {"id": "train", "of": "plant", "size": 1, "capital_cost": 3}
            | {"units_max": 999, "whole": "no"}
        ],
        periods=[{"year": 1, "season": "all"}],
        scenarios=[
            {"scenario": f"s{demand}", "year": 1, "season": "all", "town.demand": demand}
            for demand in (100, 300)
        ],
    )
    # 100 units for the mean demand leave 100 short half the time; the hedge builds 150.
    summary = wss.hedge(case, evaluations=60).summary
    assert (summary["cost"], summary["hedging"]["aim"]) == pytest.approx((450, 800))


def test_a_fan_is_said_to_have_foresight():
    found = wss.hedge(lake([(0, 0, 0), (1, 100, 100)]))
    assert "foresight after all" in found.summary["warnings"][0]
    assert found.summary["foresight"]["value"] == 0


def test_water_is_worth_the_import_that_it_is_expected_to_replace():
    aquifer = {"id": "wells", "storativity_area": 2, "level_initial": 5, "level_min": 5}
    case = lake([(0, 0), (0, 400)], prices=(1, 100), chances=(0.25, 0.75), aquifers=[aquifer])
    pipes = pd.concat(
        [case.table("pipes"), pd.DataFrame([{"id": "pump", "from": "wells", "to": "town"}])]
    )
    case = case.replace(pipes=pipes).with_values({"town.demand": 300})
    values = wss.hedge(case).water_values
    assert values["id"].tolist() == ["wells", "lake"]
    assert values["stored"].tolist() == pytest.approx([10, 200])
    assert values["value"].tolist() == pytest.approx([25, 25])


def test_an_impossible_tree_gives_its_closest_plan(tmp_path):
    case = lake([(0, 100, 100), (0, 100, 0), (0, 0, 0)], pipe={"flow_max": 70})
    found = wss.hedge(case)
    assert (found.feasible, found.run.stopped) == (False, "impossible")
    assert found.table["status"][2] == "infeasible"
    found.write(tmp_path)
    assert "No plan is feasible" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_ctrl_c_keeps_the_plan_and_skips_the_comparisons():
    found = wss.hedge(lake(PATHS), progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert found.cost == pytest.approx(8333.3333)
    assert found.summary["foresight"]["reason"] == "the run was interrupted"


def test_what_cannot_be_hedged_is_refused_by_name():
    case = lake(PATHS[:2])
    rows = case.table("scenarios").assign(**{"lake.volume_initial": [100] * 3 + [None] * 3})
    for faulty, options, message in (
        (case.replace(scenarios=rows), {}, "lake.volume_initial"),
        (lake(PATHS[:2], chances=(1, 0)), {}, '"s1" has a probability of 0'),
        (case.replace(scenarios=None), {}, "no scenarios"),
        (case, {"risk": 1.5}, "from 0 to 1"),
        (case, {"risk": 0.5, "method": "ipopt"}, "only the method 'hybrid'"),
    ):
        with pytest.raises(ValueError, match=message):
            wss.hedge(faulty, **options)


@pytest.mark.parametrize("samples", [1, 2, 7, 27])
def test_samples_branch_by_year_around_the_cases_own_values(samples):
    case = wss.read_case(wss.example_path("drought"))
    tree = Tree.of(wss.sample_scenarios(case, samples, tree=True))
    assert (tree.widths[0], tree.widths[-1]) == (1, samples)
    assert (tree.widths[::2] == tree.widths[1::2]).all()
    assert samples != 27 or tree.widths[::2].tolist() == [1, 3, 9, 27]
    inflow = tree.mean().values("reservoirs", "inflow").T
    assert inflow == pytest.approx(case.values("reservoirs", "inflow"))


def test_too_large_a_tree_is_refused_before_it_is_drawn(monkeypatch):
    monkeypatch.delattr(np.random, "default_rng")
    with pytest.raises(ValueError, match="the tree of scenarios would have"):
        wss.sample_scenarios(wss.read_case(wss.example_path("drought")), 20_000, tree=True)


def test_a_tree_with_quality_simulates_as_its_scenarios_do():
    case = wss.read_case(wss.example_path("drought"))
    aim = Aim(Tree.of(case))
    rest = aim.at_rest()
    decisions = rest._replace(flow=np.random.default_rng(0).uniform(0.1, 0.5, rest.flow.shape))
    path = aim.tree.paths[5]
    own = wss.simulate(
        case.scenario(case.scenario_names[5]), decisions.flow[:, path].T, rest.removal[:, path].T
    )
    assert aim.costs_of(decisions)[5] == pytest.approx(own.cost)


def test_the_command_writes_plans_that_open_with_their_own_costs(tmp_path):
    case, out = capacity(10), tmp_path / "out"
    wss.write_case(case, tmp_path / "case")
    arguments = ["hedge", str(tmp_path / "case"), "--out", str(out), "--risk", "0.1", "--curve"]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0
    assert "Start 1 × train." in result.output
    assert json.loads((out / "summary.json").read_text())["cost"] == pytest.approx(7)
    for row in pd.read_csv(out / "outcomes.csv").itertuples():
        plan = wss.read_plan(case.scenario(row.scenario), out / row.plan)
        assert plan.cost == pytest.approx(row.cost)
        assert pd.read_csv(out / row.plan / "nodes.csv")["cost"].sum() == pytest.approx(
            row.cost - 3
        )
    assert (out / "report.html").read_text(encoding="utf-8").count("<svg") == 3


def test_the_scenario_study_weighs_by_probability():
    case = capacity(2).with_values({"plant.flow_max": 1})
    summary = wss.solve_scenarios(case, workers=0).summary
    assert summary["no_shortage_share"] == 0.9
    assert (summary["cost"]["mean"], summary["cost"]["median"]) == pytest.approx((0.8, 0))
