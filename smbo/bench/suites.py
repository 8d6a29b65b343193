"""Which runs make up each suite, and the files that are made from them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from smbo.bench import example, plots, tables
from smbo.bench.methods import METHODS
from smbo.bench.published import RUNS, TABLE_2, TABLE_3
from smbo.bench.runs import Run, read_results, write_text
from smbo.bench.tasks import QUICK_GENERATIONS

QUICK_RUNS = 2
QUICK_WARNING = (
    f"Quick mode: CEC'05 and water runs last {QUICK_GENERATIONS} generations, not 1,000. "
    "These figures show that the runner works, and are no measure of the methods.\n"
)


class Suite(NamedTuple):
    """Pairs of (problem, method), and the runs of each in full mode."""

    pairs: list[tuple[str, str]]
    runs: int
    tabulate: Callable[[pd.DataFrame], list[tables.Table]]
    figures: Mapping[str, Callable[[pd.DataFrame, Path], Figure]] = {}


_OTHER_READINGS = ["F7-start", "F12-wide", "F21", "F25", "F25-start"]

SUITES = {
    "dejong": Suite([(name, "classic") for name in TABLE_2], RUNS, tables.de_jong),
    "cec2005": Suite(
        [(name, "classic") for name in [*TABLE_3, *_OTHER_READINGS]], RUNS, tables.cec
    ),
    "water": Suite(
        [*(("water", method) for method in METHODS), ("water-constrained", "adaptive")],
        10,
        tables.water,
        {"figure-6": plots.water},
    ),
    "peers": Suite(
        [(name, method) for name in TABLE_3 for method in METHODS],
        RUNS,
        tables.peers,
        {"convergence": plots.convergence},
    ),
}


def plan(
    suite: str, counts: Mapping[str, int], problems: Collection[str], quick: bool
) -> list[Run]:
    """A suite's runs, seed by seed, so that an interrupted benchmark is evenly filled."""
    usual = QUICK_RUNS if quick else SUITES[suite].runs
    runs = [
        Run(problem, method, seed)
        for problem, method in SUITES[suite].pairs
        if not problems or problem in problems
        for seed in range(counts.get(method, usual))
    ]
    return sorted(runs, key=lambda run: run.seed)


def report(suite: str, runs: Sequence[Run], folder: Path, quick: bool) -> str:
    """Write a suite's results, tables and plots from its finished runs, and return the tables."""
    results = read_results(runs, folder)
    text = "\n".join(table.markdown() for table in SUITES[suite].tabulate(results))
    if quick:
        text = f"{QUICK_WARNING}\n{text}"
    figures = {name: draw(results, folder) for name, draw in SUITES[suite].figures.items()}
    _write(folder, suite, results, text, figures)
    return text


def report_example(folder: Path) -> str:
    history = example.run()
    text = example.table(history).markdown()
    _write(folder, "example", history, text, example.figures(history))
    return text


def _write(
    folder: Path, suite: str, results: pd.DataFrame, text: str, figures: Mapping[str, Figure]
) -> None:
    write_text(folder / f"{suite}.csv", results.to_csv(index=False, float_format="%.12g"))
    write_text(folder / f"{suite}.md", text)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png")
