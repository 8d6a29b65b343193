"""Worker processes that may die without taking any other work with them.

The standard library's pools fail all their tasks when one process dies, run the user's script
again in each process, and cannot start inside a Dask worker. Plain subprocesses do none of that.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

Job = Callable[[], Any]
# A process may die through no fault of its job, so the job gets a second one.
_TRIES = 2
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Failure(NamedTuple):
    """What a job yields in place of its value if it raises, or its process dies."""

    reason: str

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        return cls(f"{type(error).__name__}: {error}")


def attempt(job: Job) -> Any:
    try:
        return job()
    except Exception as error:
        return Failure.of(error)


class Processes:
    """Runs pickled jobs, each in a process that no other thread is using. It grows on demand."""

    def __init__(self) -> None:
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()
        self._closed = False

    def run(self, job: bytes) -> bytes:
        """The pickled value of the job, or a pickled `Failure`."""
        for _ in range(_TRIES):
            process = self._borrow()
            assert process.stdin is not None and process.stdout is not None
            try:
                pickle.dump(job, process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                _end(process)
                continue
            self._idle.append(process)
            return answer
        code = process.returncode
        how = f"signal {-code}" if code < 0 else f"exit status {code}"
        return pickle.dumps(Failure(f"its worker process died {_TRIES} times, last with {how}"))

    def _borrow(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise RuntimeError("the study has ended")
            if self._idle:
                return self._idle.pop()
            self._all.append(_start())
            return self._all[-1]

    def close(self) -> None:
        """End all the processes at once, busy or not."""
        with self._lock:
            self._closed = True
        for process in self._all:
            _end(process)


def _start() -> subprocess.Popen[bytes]:
    environment = os.environ | dict.fromkeys(_THREAD_SETTINGS, "1")
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        # Ctrl-C is for the parent, which decides what becomes of its workers.
        start_new_session=True,
    )


def _end(process: subprocess.Popen[bytes]) -> None:
    # One that is on its way out is given the time to tell its own exit status.
    with suppress(subprocess.TimeoutExpired):
        process.wait(0.05)
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            assert pipe is not None
            pipe.close()


def serve() -> None:
    """A worker's life: jobs arrive on standard input, and answers leave on standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    # Whatever a solver prints must not get in among the answers.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    while True:
        value = attempt(lambda: pickle.loads(jobs.get())())
        pickle.dump(pickle.dumps(value), answers)
        answers.flush()


def _listen(jobs: queue.SimpleQueue[bytes]) -> None:
    """Pass jobs on, and end the process, even in mid-job, as soon as its parent is gone."""
    try:
        with open(0, "rb", closefd=False) as stream:
            while True:
                jobs.put(pickle.load(stream))
    finally:
        os._exit(0)
