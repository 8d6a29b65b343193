import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

import wss
from wss.studies import runners, scenarios

pytestmark = pytest.mark.usefixtures("no_page")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def held_processes(folder):
    wait_for((folder / "held").exists)
    return [psutil.Process(int(pid)) for pid in (folder / "held").read_text().split()]


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_scenario_that_raises_or_kills_its_worker_stops_nothing(
    town, faults, tmp_path, monkeypatch
):
    case = town({"raises": 1, "dies": 2, "low": 3, "high": 7})
    options = {"evaluations": 100}
    with monkeypatch.context() as patch:
        patch.setattr(scenarios, "solve_one", faults.faulty)
        study = wss.solve_scenarios(case, tmp_path, workers=1, **options)
    assert list(study.table["status"]) == ["failed", "failed", "feasible", "feasible"]
    assert study.table["reason"][0] == "ZeroDivisionError: on purpose"
    assert "exit status 7" in study.table["reason"][1]
    assert study.summary["no_shortage_share"] == 0.25
    with pytest.raises(ValueError, match="on purpose"):
        study.plan("raises")

    again = wss.solve_scenarios(case, tmp_path, workers=0, **options)
    assert (again.summary["reused"], again.summary["feasible"]) == (2, 4)
    serial = wss.solve_scenarios(case, workers=0, **options)
    assert again.table.drop(columns="plan").equals(serial.table.drop(columns="plan"))


def test_processes_work_side_by_side_and_end_with_the_run(faults, tmp_path):
    jobs = {"slow": partial(faults.hold, tmp_path), "first": os.getpid, "second": os.getpid}
    with runners.open_runner(2, None) as run:
        outcomes = run(jobs.items())
        (_, first), (_, second) = next(outcomes), next(outcomes)
        _, busy = held_processes(tmp_path)
        assert first == second != busy.pid
        outcomes.close()
    assert ended(busy)


UNGUARDED = """
import multiprocessing, wss
multiprocessing.set_start_method({method!r})
study = wss.solve_scenarios(wss.read_case("case"), workers=2, method="ipopt", evaluations=50)
print(*study.table["status"])
"""


@pytest.mark.parametrize("method", sorted({*multiprocessing.get_all_start_methods()} - {"fork"}))
def test_a_script_needs_no_guard_however_processes_start(town, method, tmp_path):
    wss.write_case(town({"a": 3, "b": 7}), tmp_path / "case")
    (tmp_path / "script.py").write_text(UNGUARDED.format(method=method))
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("feasible feasible\n", "")


INTERRUPTED = """
import functools, pathlib, signal, study_faults, wss, wss.studies.scenarios as scenarios
signal.signal(signal.SIGINT, signal.default_int_handler)
scenarios.solve_one = functools.partial(study_faults.held, pathlib.Path.cwd())
say = functools.partial(print, flush=True)
options = dict(workers=1, method="ipopt", evaluations=50, progress=say)
print(*wss.solve_scenarios(wss.read_case("case"), **options).table["status"])
"""


@pytest.mark.skipif(os.name != "posix", reason="Ctrl-C is sent to a process group")
def test_ctrl_c_keeps_what_is_finished_and_ends_the_workers_quietly(town, faults, tmp_path):
    wss.write_case(town({"a": 3, "b": 7, "c": 4}), tmp_path / "case")
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as script:
        assert script.stdout.readline() == "a feasible\n"
        _, worker = held_processes(tmp_path)
        os.killpg(script.pid, signal.SIGINT)
        assert script.communicate() == ("feasible unfinished unfinished\n", "")
    assert ended(worker)


@pytest.fixture
def start_cluster():
    distributed = pytest.importorskip("distributed")
    return partial(
        distributed.LocalCluster,
        host="127.0.0.1",
        protocol="tcp://",
        processes=False,
        n_workers=0,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
    )


def test_a_cluster_that_loses_a_worker_gives_the_same_results(
    town, faults, start_cluster, tmp_path, monkeypatch
):
    wss.write_case(town({"a": 3, "b": 4, "c": 7, "d": 0.1, "e": 6}), tmp_path / "case")
    case = wss.read_case(tmp_path / "case")
    # The workers get the case by value: its files are gone.
    (tmp_path / "case").rename(tmp_path / "moved")
    options = {"method": "smbo", "evaluations": 300}
    wss.solve_scenarios(case, tmp_path / "serial", workers=0, **options)
    monkeypatch.setattr(scenarios, "solve_one", partial(faults.held, tmp_path))
    with start_cluster() as cluster, ThreadPoolExecutor(1) as background:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--no-dashboard", "--host", "127.0.0.1", "--nthreads", "1"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with subprocess.Popen(command, env=environment) as victim:
            try:
                options["scheduler"] = address
                study = background.submit(wss.solve_scenarios, case, tmp_path / "dask", **options)
                worker, child = held_processes(tmp_path)
                assert worker.pid == victim.pid
                cluster.scale(1)
            finally:
                victim.kill()
        assert study.result().summary["feasible"] == 4
    wait_for(lambda: ended(child))
    for name in ("scenarios.csv", *(f"plans/{scenario}/flows.csv" for scenario in "abcde")):
        assert (tmp_path / "dask" / name).read_bytes() == (tmp_path / "serial" / name).read_bytes()


def test_a_dask_worker_that_is_a_daemon_process_solves_scenarios(town, start_cluster):
    with start_cluster(processes=True, n_workers=1) as cluster:
        options = {"scheduler": cluster.scheduler_address, "method": "smbo", "evaluations": 50}
        assert list(wss.solve_scenarios(town({"a": 3}), **options).table["status"]) == ["feasible"]


def test_a_cluster_without_workers_or_that_is_lost_is_an_error(town, start_cluster, monkeypatch):
    monkeypatch.setattr(runners, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(runners, "CONNECT_SECONDS", 3)
    with start_cluster() as cluster:
        study = partial(wss.solve_scenarios, town({"a": 3}), scheduler=cluster.scheduler_address)
        with monkeypatch.context() as patch, pytest.raises(ConnectionError, match="no worker"):
            patch.setattr(runners, "NO_WORKER_SECONDS", 0.1)
            study()

        def close_once_busy():
            wait_for(lambda: cluster.scheduler.tasks)
            cluster.close()

        wait_for(lambda: not cluster.scheduler.tasks)
        closer = threading.Thread(target=close_once_busy)
        closer.start()
        with pytest.raises(ConnectionError, match="was lost"):
            study()
        closer.join()


def test_an_unreachable_scheduler_is_explained(town, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runners, "CONNECT_SECONDS", 0.2)
    # A port that is bound but not listening refuses connections, and nobody else can take it.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"no Dask scheduler answered at {address}"):
            wss.solve_scenarios(town({"a": 3}), tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()
