"""Worker processes that may die without taking any other work with them.

A pool fails all its tasks when one of its processes dies, so each process has a pool of its own.
The pools are loky's, which do not run the user's script again as the standard library's do.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import re
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import loky
import psutil

Job = Callable[[], Any]
# A process may die through no fault of its job, so the job gets a second one.
_TRIES = 2
# One thread each, and no module taken from the current folder at start-up.
_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONSAFEPATH"), "1"
)
_STARTING = threading.Lock()


class Failure(NamedTuple):
    """What a job yields in place of its value if it raises, or its process dies."""

    reason: str

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        return cls(f"{type(error).__name__}: {error}")


def attempt(job: Job) -> Any:
    try:
        return job()
    except (Exception, SystemExit) as error:
        return Failure.of(error)


class Processes:
    """Runs pickled jobs, each in a process that no other thread is using. It grows on demand."""

    def __init__(self) -> None:
        self._all: list[Any] = []
        self._idle: list[Any] = []
        self._closed = False

    def run(self, job: bytes) -> bytes:
        """The pickled value of the job, or a pickled `Failure`."""
        for _ in range(_TRIES):
            try:
                pool, future = self._submit(job)
                answer = future.result()
            except loky.BrokenProcessPool as error:
                code = re.search(r"\{(\w+)\((-?\d+)\)", str(error))
                continue
            self._idle.append(pool)
            return answer
        how = code and (f"exit status {code[2]}" if code[1] == "EXIT" else code[1])
        reason = f"its worker process died {_TRIES} times" + (f", last with {how}" if how else "")
        return pickle.dumps(Failure(reason))

    def _submit(self, job: bytes) -> tuple[Any, Future[bytes]]:
        with _STARTING:
            if self._closed:
                raise RuntimeError("the study has ended")
            if not self._idle:
                setup = {"initializer": _prepare, "initargs": (os.getpid(),), "env": _ENVIRONMENT}
                self._all.append(pool := loky.ProcessPoolExecutor(1, **setup))
            else:
                pool = self._idle.pop()
            # A Dask worker is a daemon, which may have no children lest it leave orphans.
            # These end with their parent.
            this = multiprocessing.current_process()
            daemon, this.daemon = this.daemon, False
            try:
                return pool, pool.submit(_perform, job)
            finally:
                this.daemon = daemon

    def close(self) -> None:
        """End all the processes at once, busy or not."""
        with _STARTING:
            self._closed = True
        for pool in self._all:
            pool.shutdown(kill_workers=pool not in self._idle)


def _perform(job: bytes) -> bytes:
    return pickle.dumps(attempt(lambda: pickle.loads(job)()))


def _prepare(parent: int) -> None:
    """Leave Ctrl-C to the parent, drop what solvers print, and never outlive the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Under loky's start method, a library's lock would be reported as leaked after a kill.
    multiprocessing.set_start_method(None, force=True)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    threading.Thread(target=_end_with, args=(psutil.Process(parent),), daemon=True).start()


def _end_with(parent: psutil.Process) -> None:
    parent.wait()
    os._exit(0)
