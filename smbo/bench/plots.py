"""Pictures made from raw results."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smbo.bench.methods import METHODS
from smbo.bench.published import TABLE_3
from smbo.bench.runs import Run, read_trace
from smbo.bench.tables import best_run, method_label, problem_label
from smbo.bench.tasks import FEASIBLE, SOLVED, WATER_BEST_KNOWN
from smbo.triangle import Floats, cdf

_COLORS = {method: f"C{index}" for index, method in enumerate(METHODS)}


def _figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=90, layout="constrained")


def triangle_outline(
    center: float, half_base: float, low: float, high: float
) -> tuple[Floats, Floats]:
    """The corners of a triangular density, cut off at the bounds and scaled back to area one."""
    left, right = max(low, center - half_base), min(high, center + half_base)
    x = np.array([left, left, center, right, right])
    area = np.diff(cdf((np.array([left, right]) - center) / half_base))
    return x, (half_base - np.abs(x - center)) / half_base**2 / area * [0, 1, 1, 1, 0]


def truncation() -> Figure:
    """Fig. 1: a triangle inside its bounds, and one that crosses a bound."""
    figure = _figure(8, 2.4)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, center, title in zip(panels, (0, 7), ("(a) inside", "(b) cut off"), strict=True):
        axes.fill(*triangle_outline(center, 7, -10, 10), alpha=0.5)
        axes.plot(*triangle_outline(center, 7, -np.inf, np.inf), "k:")
        for bound in (-10, 10):
            axes.axvline(bound, color="k", linewidth=1)
        axes.set_xticks([-10, center, 10], ["LB", "C", "UB"])
        axes.set(title=title, xlim=(-12, 15), ylim=(0, 0.19))
    panels[0].set_ylabel("density")
    return figure


def narrowing(history: pd.DataFrame, bounds: Floats, solution: Floats) -> Figure:
    """Fig. 4: each variable's triangle in the first two generations, then in all of them."""
    figure = _figure(9, 5)
    colors = colormaps["viridis"](np.linspace(0, 0.95, len(history)))
    for (first, every), name, limits, best in zip(
        figure.subplots(2, 2, sharex=True).T, "xy", bounds, solution, strict=True
    ):
        triangles = history[[f"center_{name}", f"half_base_{name}"]].to_numpy()
        outlines = [triangle_outline(center, half, *limits) for center, half in triangles]
        for generation, outline in enumerate(outlines[:2], start=1):
            first.fill(*outline, alpha=0.5, label=f"generation {generation}")
        for outline, color in zip(outlines, colors, strict=True):
            every.plot(*outline, color=color, linewidth=0.8)
        first.axvline(best, color="k", linestyle=":", label="optimum")
        first.set(title=f"(a) {name}, the first two generations", ylabel="density", ylim=(0, None))
        every.set_yscale("symlog", linthresh=0.1)
        every.set(title=f"(b) {name}, all generations, dark to light", xlabel=name)
        every.set(ylabel="density", ylim=(0, 150))
    first.legend(frameon=False)
    return figure


def _median_errors(runs: pd.DataFrame, folder: Path) -> pd.Series:
    traces = [
        read_trace(Run(row.problem, row.method, row.seed), folder).set_index("evaluations")["error"]
        for row in runs.itertuples()
    ]
    return pd.concat(traces, axis=1).sort_index().ffill().median(axis=1).clip(lower=SOLVED)


def _legend(figure: Figure, panels: list[Axes]) -> None:
    lines = {line.get_label(): line for axes in panels for line in axes.get_lines()}
    figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=6, frameon=False)


def convergence(results: pd.DataFrame, folder: Path) -> Figure:
    """The median error against evaluations, a panel for each CEC'05 function."""
    names = [name for name in TABLE_3 if name in set(results["problem"])]
    columns = min(len(names), 6)
    rows = -(-len(names) // columns)
    figure = _figure(max(7, 2.1 * columns), 2 * rows + 0.8)
    for index, name in enumerate(names, start=1):
        axes = figure.add_subplot(rows, columns, index)
        for method, runs in results[results["problem"] == name].groupby("method", sort=False):
            errors = _median_errors(runs, folder)
            axes.plot(
                errors.index / 1000,
                np.log10(errors),
                color=_COLORS[method],
                label=METHODS[method].label,
                drawstyle="steps-post",
            )
        axes.set_title(problem_label(name), fontsize=10)
        axes.tick_params(labelsize=8)
    figure.supylabel("log₁₀ of the median error")
    figure.suptitle("CEC'05 in 30 variables, against thousands of evaluations")
    _legend(figure, figure.axes)
    return figure


def water(results: pd.DataFrame, folder: Path) -> Figure:
    """Fig. 6: each method's best run. A dot marks the generation at which it became feasible."""
    figure = _figure(9, 4)
    penalized, gap = figure.subplots(1, 2)
    for (name, method), runs in results.groupby(["problem", "method"], sort=False):
        trace = read_trace(Run(name, method, best_run(runs)["seed"]), folder)
        feasible = trace[trace["violation"] <= FEASIBLE]
        style = {
            "color": _COLORS[method],
            "linestyle": "-" if name == "water" else "--",
            "drawstyle": "steps-post",
        }
        penalized.plot("generation", "value", data=trace, label=method_label(name, method), **style)
        penalized.scatter(feasible["generation"][:1], feasible["value"][:1], c=_COLORS[method])
        percent = 100 * feasible["error"] / WATER_BEST_KNOWN
        gap.plot(feasible["generation"], percent.clip(lower=1e-5), **style)
    penalized.set(xscale="log", yscale="log", ylabel="cost plus penalty, M$")
    gap.set(yscale="log", ylabel="% above the best known cost (calibrated)", ylim=(5e-6, 100))
    for axes in (penalized, gap):
        axes.set_xlabel("generation (200 evaluations)")
    _legend(figure, [penalized])
    return figure
