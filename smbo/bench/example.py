"""The paper's 2-D example, with its triangles recorded generation by generation."""

import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from smbo import minimize
from smbo.bench import plots
from smbo.bench.tables import Table
from smbo.problems import example

_START = (-9.2, -7.8)
_OPTIONS = {"samples": 100, "elite": 10, "generations": 50, "refining": 0.0}


def run() -> pd.DataFrame:
    """One row for each generation: its triangles, and the best point so far."""
    problem, rows = example(), []

    def record(state: OptimizeResult) -> None:
        rows.append([state.nit, *state.center, *state.half_base, *state.x, state.fun])

    minimize(
        problem,
        problem.bounds,
        method="classic",
        vectorized=True,
        seed=0,
        x0=_START,
        callback=record,
        options=_OPTIONS,
    )
    columns = ["generation", "center_x", "center_y", "half_base_x", "half_base_y"]
    return pd.DataFrame(rows, columns=[*columns, "x", "y", "value"])


def table(history: pd.DataFrame) -> Table:
    last = history.iloc[-1]
    measured = {name: f"{last[name]:.4f}" for name in ("x", "y")}
    rows = [
        {"source": "classic"} | measured | {"last half base": f"{last['half_base_x']:.4f}"},
        {"source": "paper", "x": "-0.67", "y": "0", "last half base": "0.01"},
    ]
    return Table("The 2-D example after 50 generations", rows)


def figures(history: pd.DataFrame) -> dict[str, Figure]:
    problem = example()
    return {
        "figure-1": plots.truncation(),
        "figure-4": plots.narrowing(history, problem.bounds, problem.solution),
    }
