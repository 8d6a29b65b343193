"""Seeds, budgets and the record of a run."""

import pickle
import signal

import pytest

import wss
from benchmarks.networks import random_plan


@pytest.fixture(scope="module")
def paper():
    return wss.read_case(wss.example_path("paper"))


@pytest.mark.parametrize("method", ["hybrid", "smbo", "smbo-classic", "ipopt"])
def test_the_same_seed_gives_the_same_plan(method):
    case = wss.read_case(wss.example_path("onoff"))
    first, again, other = (
        wss.solve(case, method=method, seed=seed, evaluations=250) for seed in (3, 3, 4)
    )
    assert first.flows.equals(again.flows)
    assert first.nodes.equals(again.nodes)
    assert not first.flows.equals(other.flows)
    assert 200 < first.run.evaluations <= 250


@pytest.mark.parametrize("method", ["hybrid", "smbo", "smbo-classic", "ipopt"])
@pytest.mark.parametrize("budget", [{"evaluations": 1}, {"time_limit": 1e-9}])
def test_the_least_budget_still_gives_a_plan(paper, method, budget):
    plan = wss.solve(paper, method=method, **budget)
    assert plan.run.stopped in ("evaluations", "time limit")
    assert len(plan.flows) == 80


def test_classic_smbo_comes_near_ipopt_on_the_paper_case(paper):
    classic = wss.solve(paper, method="smbo-classic", seed=1)
    ipopt = wss.solve(paper, method="ipopt", seed=1)
    assert ipopt.cost == pytest.approx(64.1201, abs=1e-4)
    assert classic.feasible
    assert classic.run.evaluations == 200_000
    assert ipopt.cost < classic.cost < 1.04 * ipopt.cost


@pytest.mark.parametrize("seed", [0, 5])
def test_the_hybrid_beats_a_drawn_plan_and_says_which_stage_did_it(seed):
    drawn = random_plan(seed)
    steps = []
    plan = wss.solve(drawn.case, progress=steps.append)
    assert plan.feasible
    assert plan.cost < drawn.cost
    stages = {stage.name: stage for stage in plan.run.stages}
    assert stages[plan.run.found_by].cost == pytest.approx(plan.cost, rel=1e-6)
    assert sum(stage.evaluations for stage in stages.values()) == plan.run.evaluations
    assert tuple(steps) == plan.run.history
    assert pickle.loads(pickle.dumps(plan)).summary == plan.summary


def test_ctrl_c_returns_the_best_plan_so_far(paper):
    def press_once_feasible(step):
        if step.max_violation < 1e-7 and not pressed:
            pressed.append(step)
            signal.raise_signal(signal.SIGINT)

    pressed, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        plan = wss.solve(paper, progress=press_once_feasible)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert plan.run.stopped == "interrupted"
    assert plan.feasible
    assert plan.cost <= pressed[0].cost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "cma"}, "no method 'cma'"),
        ({"seed": -1}, "seed"),
        ({"evaluations": 0}, "evaluations"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"extra_cost": lambda plan: float("nan")}, "extra_cost returned NaN"),
    ],
)
def test_bad_options_are_named(paper, options, message):
    with pytest.raises(ValueError, match=message):
        wss.solve(paper, **options)
