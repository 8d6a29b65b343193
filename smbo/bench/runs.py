"""Doing runs and keeping them: one CSV file for each, which exists only once the run is whole."""

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from smbo.bench.meter import Meter
from smbo.bench.methods import METHODS
from smbo.bench.tasks import FEASIBLE, load_task

_RESULT = ["evaluations", "value", "cost", "error", "violation", "cpu_seconds", "clock_seconds"]


class Run(NamedTuple):
    problem: str
    method: str
    seed: int

    def path(self, folder: Path) -> Path:
        return folder / "runs" / self.method / f"{self.problem}_{self.seed}.csv"


def write_text(path: Path, text: str) -> None:
    """Write the whole file or none of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_text(text, encoding="utf-8", newline="")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def perform(run: Run, folder: Path, quick: bool) -> Run:
    """Do one run on one thread, and write its trace."""
    method = METHODS[run.method]
    method.load()
    task = load_task(run.problem, run.seed, quick)
    rng = np.random.default_rng(run.seed)
    with threadpool_limits(1):
        meter = Meter(task)
        # A method that gives up early starts again, so that all spend the same budget.
        while not meter.done:
            method.search(meter, rng)
    write_text(run.path(folder), pd.DataFrame(meter.trace()).to_csv(index=False))
    return run


def perform_all(runs: Sequence[Run], folder: Path, quick: bool, workers: int) -> Iterator[Run]:
    """Yield each run as it finishes."""
    if min(workers, len(runs)) <= 1:
        yield from (perform(run, folder, quick) for run in runs)
        return
    pool = ProcessPoolExecutor(
        min(workers, len(runs)),
        mp_context=multiprocessing.get_context("spawn"),
        # Ctrl-C then ends a worker at once, where it would go on to its next run.
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        for future in as_completed([pool.submit(perform, run, folder, quick) for run in runs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def read_trace(run: Run, folder: Path) -> pd.DataFrame:
    path = run.path(folder)
    try:
        columns = ["generation", *_RESULT]
        trace = pd.read_csv(path, usecols=columns, dtype=float)
        if trace.empty or trace.isna().any(axis=None):
            raise ValueError("values are missing")
    except ValueError as error:
        raise ValueError(f"{path} is damaged ({error}); delete it to run it again") from error
    return trace


def read_results(runs: Sequence[Run], folder: Path) -> pd.DataFrame:
    """One row for each run: its last state, and the generation at which it was first feasible."""
    rows: list[dict[str, Any]] = []
    for run in sorted(runs, key=lambda run: (list(METHODS).index(run.method), run.seed)):
        trace = read_trace(run, folder)
        first = trace["generation"][trace["violation"] <= FEASIBLE].min()
        rows.append(run._asdict() | dict(trace[_RESULT].iloc[-1]) | {"first_feasible": first})
    return pd.DataFrame(rows).astype({"evaluations": int})
