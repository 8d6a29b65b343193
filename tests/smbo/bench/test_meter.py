from dataclasses import replace

import numpy as np
import pytest

from smbo.bench.meter import Meter
from smbo.bench.methods import METHODS
from smbo.bench.published import RUNS, TABLE_2
from smbo.bench.tasks import Task, load_task
from smbo.problems import de_jong


def task(fun=lambda x: x[:, 0], **changes):
    usual = {"minimum": 1.0, "target": None, "generation_size": 4, "generations": 2}
    return Task(fun=fun, bounds=np.array([[0.0, 10.0]]), **usual | changes)


def column(*values):
    return np.array(values, dtype=float)[:, None]


def test_points_past_the_budget_earn_nothing():
    meter = Meter(task())
    meter(column(9, 8, 7, 6, 7, 7))
    assert not meter.done
    assert meter(column(5, 4, 3, 2)).tolist() == [5, 4, 3, 2]
    meter(column(1))
    assert (meter.done, meter.evaluations, meter.best_value) == (True, 8, 4)


def test_reaching_the_target_counts_the_whole_batch():
    meter = Meter(task(target=2.0))
    meter(column(2, 5, 5))
    assert (meter.done, meter.evaluations) == (True, 3)


def test_trace_holds_the_best_of_each_generation_and_the_end():
    meter = Meter(task(generations=4))
    for batch in [(9, 8), (np.nan, 7), (9, 9, 9, 9), (3, 9, 9, 9), (9, 9, 9, 9)]:
        meter(column(*batch))
    trace = meter.trace()
    assert trace["generation"].tolist() == [1, 3, 4]
    assert trace["evaluations"].tolist() == [4, 12, 16]
    assert trace["error"].tolist() == [6, 2, 2]


def test_a_cheaper_point_that_breaks_a_constraint_is_not_the_best():
    meter = Meter(task(lambda x: (x[:, 0], 5 - x)))
    meter(column(4, 6, 8))
    assert meter.best_point.tolist() == [6]


@pytest.mark.parametrize("name", METHODS)
def test_every_method_stays_in_the_box_spends_the_budget_and_repeats(name, tmp_path, monkeypatch):
    for module in METHODS[name].modules:
        pytest.importorskip(module, reason="needs the extra bench")
    monkeypatch.chdir(tmp_path)
    sphere, seen = de_jong(1), []

    def fun(x):
        seen.append(x.copy())
        return sphere(x)

    # The box leaves the sphere's centre out, so the optimum lies on two bounds.
    box = np.array([[1.0, 5.0], [-9.0, -2.0], [-1.0, 3.0]])
    short = replace(task(fun, generation_size=30, generations=20), bounds=box)
    meters = [Meter(short) for _ in range(3)]
    for meter, seed in zip(meters, (0, 0, 1), strict=True):
        METHODS[name].search(meter, np.random.default_rng(seed))
        assert meter.evaluations == 600
        assert meter.best_value == pytest.approx(5, abs=0.3)
    points = np.vstack(seen)
    assert np.all((box[:, 0] <= points) & (points <= box[:, 1]))
    first, again, other = (meter.trace()["value"].tolist() for meter in meters)
    assert first == again != other
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", TABLE_2)
def test_classic_is_within_half_again_of_table_2(name):
    meters = [Meter(load_task(name, seed, quick=False)) for seed in range(RUNS)]
    for seed, meter in enumerate(meters):
        METHODS["classic"].search(meter, np.random.default_rng(seed))
        assert meter.best_value <= meter.task.target
    mean = np.mean([meter.evaluations for meter in meters])
    assert 1 / 1.5 <= mean / TABLE_2[name][0].mean <= 1.5


@pytest.mark.parametrize("name", ["classic", "adaptive"])
def test_ctrl_c_does_not_pass_for_a_finished_run(name):
    def interrupted(x):
        if meter.evaluations:
            raise KeyboardInterrupt
        return x[:, 0]

    meter = Meter(task(interrupted, generations=100))
    with pytest.raises(KeyboardInterrupt):
        METHODS[name].search(meter, np.random.default_rng(0))


@pytest.mark.parametrize("name", ["water", "water-constrained"])
def test_the_water_case_is_found_through_its_entry_point(name):
    water = load_task(name, 0, quick=False)
    assert (water.bounds.shape, water.budget) == ((50, 2), 200_000)
    meter = Meter(replace(water, generations=1))
    meter(np.random.default_rng(0).uniform(*water.bounds.T, (200, 50)))
    trace = meter.trace()
    assert trace["violation"][0] > 0
    assert trace["value"][0] >= trace["cost"][0] + 0.999e6 * trace["violation"][0]
