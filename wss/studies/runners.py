"""Where jobs run: in this process, on local processes or on a Dask cluster."""

from __future__ import annotations

import numbers
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any

import loky

from wss.bundled import release
from wss.studies.processes import Failure, Job, Processes, attempt

Jobs = Iterable[tuple[str, Job]]
Outcomes = Generator[tuple[str, Any], None, None]
#: Takes named jobs, and yields each name with its value or `Failure` as soon as it is known.
Runner = Callable[[Jobs], Outcomes]
CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 60.0
_POLL_SECONDS = 1.0
# On a Dask worker: the processes of each study that is running there.
_STUDIES: dict[str, Processes] = {}


def validate_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and (not isinstance(workers, numbers.Integral) or workers < 0):
        raise ValueError(f"workers must be a whole number of at least 0, not {workers!r}")
    if workers is not None and scheduler is not None:
        raise ValueError("give workers or a scheduler, not both: a cluster has its own workers")


@contextmanager
def open_runner(workers: int | None, scheduler: str | None) -> Iterator[Runner]:
    """Its processes last from one call to the next, and end with the block."""
    if scheduler is not None:
        with _connect(scheduler) as client:
            _check_versions(client)
            study = uuid.uuid4().hex
            try:
                yield partial(_on_cluster, client, scheduler, study)
            finally:
                if client.status == "running":
                    with suppress(OSError):
                        client.run(_close, study, on_error="ignore")
    elif workers == 0:
        yield _in_this_process
    else:
        with closing(Processes()) as processes:
            yield partial(_on_processes, processes, workers or loky.cpu_count())


def _in_this_process(jobs: Jobs) -> Outcomes:
    for name, job in jobs:
        yield name, attempt(job)


def _on_processes(processes: Processes, workers: int, jobs: Jobs) -> Outcomes:
    threads = ThreadPoolExecutor(workers)
    try:
        names = {threads.submit(processes.run, pickle.dumps(job)): n for n, job in jobs}
        for future in as_completed(names):
            yield names.pop(future), pickle.loads(future.result())
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ModuleNotFoundError("a scheduler needs Dask: pip install 'wss-smbo[dask]'") from None
    # Given no address, Dask would start a cluster of its own.
    if not address.strip():
        raise ValueError("the scheduler's address is empty; write it as tcp://HOST:PORT")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        mend = "write it as tcp://HOST:PORT"
        raise ValueError(f"{address!r} is no scheduler's address ({error}); {mend}") from None
    except OSError as error:
        raise ConnectionError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s; "
            "check the address and that the scheduler is running"
        ) from error


def _check_versions(client: Any) -> None:
    """Another release could give other plans, and none at all would fail every scenario."""
    ours = release()
    for worker, theirs in client.run(version, "wss-smbo", on_error="return").items():
        # A worker that has just died is no reason to stop.
        if ours and theirs != ours and isinstance(theirs, str | ImportError):
            found = f"wss-smbo {theirs}" if isinstance(theirs, str) else "no wss-smbo"
            raise ValueError(f"the Dask worker {worker} has {found}; install version {ours} there")


def _run_for(study: str, job: bytes) -> bytes:
    """Solve outside the Dask worker: the solvers are not thread-safe, and a crash spares it."""
    return _STUDIES.setdefault(study, Processes()).run(job)


def _close(study: str) -> None:
    # The closed entry stays, so that a job that arrives late starts no new process.
    _STUDIES.setdefault(study, Processes()).close()


def _on_cluster(client: Any, address: str, study: str, jobs: Jobs) -> Outcomes:
    call = uuid.uuid4().hex
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    names = {}
    try:
        for number, (name, job) in enumerate(jobs):
            key = f"scenario-{call}-{number}"
            future = client.submit(_run_for, study, pickle.dumps(job), key=key, priority=-number)
            future.add_done_callback(finished.put)
            names[future] = name
        while names:
            future = _next_finished(client, address, finished)
            try:
                # The worker that holds the value may have died since; then Dask computes it again.
                value = pickle.loads(future.result(timeout=CONNECT_SECONDS))
            except TimeoutError:
                future.add_done_callback(finished.put)
                continue
            except Exception as error:
                if future.cancelled() or client.status != "running":
                    raise _lost(address) from error
                value = Failure.of(error)
            yield names.pop(future), value
            future.release()
    finally:
        if client.status == "running":
            with suppress(OSError):
                client.cancel(list(names))


def _next_finished(client: Any, address: str, finished: queue.SimpleQueue[Any]) -> Any:
    staffed = time.monotonic()
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_POLL_SECONDS)
        if client.status != "running":
            raise _lost(address)
        if client.nthreads():
            staffed = time.monotonic()
        elif time.monotonic() - staffed > NO_WORKER_SECONDS:
            raise ConnectionError(
                f"the Dask cluster at {address} has had no worker for {NO_WORKER_SECONDS:g} s; "
                "start one and run again"
            )


def _lost(address: str) -> ConnectionError:
    return ConnectionError(f"the Dask scheduler at {address} was lost; run again to go on")
