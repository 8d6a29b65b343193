import itertools
import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import Bounds

import smbo
import smbo.run

BOX = [(-5, 5)] * 3
METHODS = ["adaptive", "classic"]


def bumpy(x):
    return float(np.sum((x - 1) ** 2 + np.sin(3 * x) ** 2))


def same(first, second):
    return first.x.tolist() == second.x.tolist() and first.nfev == second.nfev


@pytest.mark.parametrize("method", METHODS)
def test_seed_repeats_and_leaves_the_global_generator_alone(method):
    state = np.random.get_state()[1].copy()
    first, again, other = (
        smbo.minimize(bumpy, BOX, method=method, seed=seed, max_evaluations=200)
        for seed in (1, 1, 2)
    )
    assert same(first, again) and not same(first, other)
    assert (np.random.get_state()[1] == state).all()


@pytest.mark.parametrize("piece", [None, 1, 5])
def test_ask_and_tell_in_any_pieces_is_the_same_search(piece):
    optimizer = smbo.Optimizer(BOX, seed=3)
    while (left := 300 - optimizer.result.nfev) > 0:
        optimizer.tell([bumpy(x) for x in optimizer.ask(min(piece or left, left))])
    assert same(optimizer.result, smbo.minimize(bumpy, BOX, seed=3, max_evaluations=300))


def test_wrong_answer_to_tell_loses_nothing():
    optimizer = smbo.Optimizer(BOX)
    with pytest.raises(RuntimeError, match="ask"):
        optimizer.tell([1.0])
    points = optimizer.ask()
    with pytest.raises(ValueError, match=r"shape \(7,\)"):
        optimizer.tell([1.0])
    optimizer.tell(np.arange(7))
    assert optimizer.result.x.tolist() == points[0].tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("polish", [False, True])
@pytest.mark.parametrize("budget", [1, 2, 157])
def test_budget_is_exact(method, polish, budget):
    seen = []
    result = smbo.minimize(
        lambda x: seen.append(bumpy(x)) or seen[-1],
        BOX,
        method=method,
        polish=polish,
        max_evaluations=budget,
    )
    assert result.nfev == len(seen) == budget
    assert result.fun == min(seen) == result.history["fun"][-1]


def test_time_limit_is_checked_after_each_point(monkeypatch):
    calls = []
    monkeypatch.setattr(smbo.run, "monotonic", lambda: 60.0 * len(calls))
    result = smbo.minimize(lambda x: calls.append(x) or 0.0, BOX, time_limit=150)
    assert (result.nfev, result.status) == (3, 3)


def test_callback_stops():
    def stop(state):
        raise StopIteration

    assert smbo.minimize(bumpy, BOX, callback=lambda state: state.nit == 2).nit == 2
    assert smbo.minimize(bumpy, BOX, callback=stop).status == 4


def test_workers_give_the_serial_result():
    settings = {"seed": 5, "max_evaluations": 150, "constraints": lambda x: x[0] - x[1] + 1}
    serial = smbo.minimize(bumpy, BOX, **settings)
    with ThreadPoolExecutor(2) as pool:
        for workers in (pool, pool.map, map):
            assert same(serial, smbo.minimize(bumpy, BOX, workers=workers, **settings))


def test_processes_give_the_serial_result():
    settings = {"seed": 5, "max_evaluations": 60}
    serial = smbo.minimize(np.linalg.norm, BOX, **settings)
    assert same(serial, smbo.minimize(np.linalg.norm, BOX, workers=2, **settings))


SCRIPT = """
import multiprocessing, threading, smbo

lock = threading.Lock()

def locked(x):
    with lock:
        return x @ x

if __name__ == "__main__":
    multiprocessing.set_start_method({method!r})
    for fun in (lambda x: x @ x, locked):
        settings = dict(seed=5, max_evaluations=30, bounds=[(-1, 2)] * 2)
        one, two = (smbo.minimize(fun, workers=count, **settings) for count in (1, 2))
        print(two.nfev, one.x.tolist() == two.x.tolist())
"""


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_processes_take_a_lambda_or_an_unpicklable_global_however_they_start(method, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(method=method))
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("30 True\n" * 2, "")


def test_dask_client_gives_the_serial_result():
    distributed = pytest.importorskip("distributed")
    settings = {"seed": 5, "max_evaluations": 40}
    serial = smbo.minimize(np.linalg.norm, BOX, **settings)
    local = {"processes": False, "n_workers": 1, "host": "127.0.0.1", "protocol": "tcp://"}
    with distributed.Client(dashboard_address=None, **local) as client:
        assert same(serial, smbo.minimize(np.linalg.norm, BOX, workers=client, **settings))


@pytest.mark.parametrize("method", METHODS)
def test_equal_bounds_fix_a_variable(method):
    def fun(x):
        assert x[1] == 0.1
        return bumpy(x)

    settings = {"method": method, "max_evaluations": 300, "polish": True}
    assert smbo.minimize(fun, Bounds([0, 0.1], [2, 0.1]), **settings).x[1] == 0.1
    assert smbo.minimize(fun, [(3, 3), (0.1, 0.1)], **settings).x.tolist() == [3, 0.1]


@pytest.mark.parametrize("method", METHODS)
def test_nan_ranks_last_and_is_counted(method):
    failures = []

    def fun(x):
        return (failures.append(x) or np.nan) if x[0] < 0 else bumpy(x)

    result = smbo.minimize(fun, BOX, method=method, seed=0, max_evaluations=1500)
    assert result.nan_count == len(failures) > 0
    assert result.fun < 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nothing_finite_is_said(method, value):
    result = smbo.minimize(lambda x: value, BOX, method=method, max_evaluations=500, polish=True)
    assert not result.success
    assert "No evaluation gave a finite value" in result.message


def failing_at(count, error, seen):
    calls = itertools.count(1)

    def fun(x):
        if next(calls) == count:
            raise error
        seen.append(bumpy(x))
        return seen[-1]

    return fun


def test_exception_carries_the_best_point():
    seen = []
    with pytest.raises(ZeroDivisionError) as caught:
        smbo.minimize(failing_at(12, ZeroDivisionError(), seen), BOX)
    result = caught.value.smbo_result
    assert (result.nfev, result.fun) == (11, min(seen))


def test_ctrl_c_returns_the_best_point():
    seen = []
    result = smbo.minimize(failing_at(4, KeyboardInterrupt(), seen), BOX)
    assert (result.nfev, result.fun, result.interrupted) == (3, min(seen), True)


def test_function_may_overwrite_its_argument():
    def careless(x):
        cost = bumpy(x)
        x[:] = 99
        return cost

    settings = {"seed": 0, "max_evaluations": 100}
    assert same(smbo.minimize(careless, BOX, **settings), smbo.minimize(bumpy, BOX, **settings))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1 are reversed"),
        ({"bounds": [(0, np.inf)]}, "variable 0 must be finite"),
        ({"bounds": [(None, 1)]}, "must be finite"),
        ({"bounds": [0, 1]}, "pair for each variable"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no whole number"),
        ({"x0": [0, 0, 6]}, r"x0\[2\] = 6 is outside"),
        ({"x0": [0]}, "x0 has shape"),
        ({"method": "simplex"}, "unknown method"),
        ({"options": {"samples": 5}}, "unknown option 'samples'"),
        ({"method": "classic", "options": {"alpha": 2}}, "alpha must be"),
        ({"max_evaluations": 0}, "max_evaluations must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"target": np.nan}, "target must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"integrality": [True]}, "each of 3 variables"),
        ({"vectorized": True}, "one for each row"),
        ({"fun": lambda x: x}, "one cost"),
        ({"fun": lambda x: (0.0, x[x > 0])}, "constraint values"),
        ({"fun": lambda x: x.sum(axis=0), "vectorized": True}, r"shape \(7,\)"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        smbo.minimize(**{"fun": bumpy, "bounds": BOX, "seed": 0, **settings})
