import math

import numpy as np
import pandas as pd
import pytest

from smbo.bench import comparison, tables
from smbo.bench.plots import triangle_outline
from smbo.bench.published import Figure
from smbo.bench.tasks import WATER_BEST_KNOWN


def results(errors, minimum, **columns):
    """Raw results from {(problem, method): the errors of its runs}."""
    rows = [
        {"problem": problem, "method": method, "error": error, "value": minimum[problem] + error}
        for (problem, method), runs in errors.items()
        for error in runs
    ]
    return pd.DataFrame(rows).assign(cpu_seconds=1.0, clock_seconds=2.0, **columns)


@pytest.mark.parametrize(
    ("mean", "slack", "expected"),
    [(102.5, 0, "agrees"), (102.7, 0, "higher"), (97.3, 0, "lower"), (103, 0.5, "agrees")],
)
def test_verdict_allows_for_sampling_error_and_rounding(mean, slack, expected):
    standard_error_of_one = Figure(100, math.sqrt(30))
    assert comparison.verdict(pd.Series([mean] * 5), standard_error_of_one, slack=slack) == expected


def test_a_huge_printed_deviation_does_not_let_anything_agree():
    means = (-80, -50, 150, 250)
    verdicts = [comparison.verdict(pd.Series([x]), Figure(0, 1e6), origin=-100) for x in means]
    assert verdicts == ["lower", "agrees", "agrees", "higher"]


def test_rounding_is_half_the_third_digit():
    assert [comparison.rounding(x) for x in (-450, 93.8, 1230)] == pytest.approx([0.5, 0.05, 5])


def test_holm_matches_a_worked_example():
    assert comparison.holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])


def test_sign_test_and_friedman_on_a_clean_sweep():
    ranks = pd.DataFrame({"a": [1.0] * 6, "b": 2.0, "c": 3.0})
    assert comparison.sign_tests(ranks, "a").loc["b"].tolist() == [6, 0, 0, 2 * 2 / 64]
    assert comparison.friedman(ranks) == pytest.approx(math.exp(-6))  # χ² = 12, two degrees
    assert math.isnan(comparison.friedman(ranks * 0 + 2))


def test_peers_shows_ties_losses_and_rows_worse_than_the_paper():
    errors = {
        ("F1", "adaptive"): [1e-9, 9e-9],
        ("F1", "pycma"): [2e-9],
        ("F8", "adaptive"): [20.9, 20.9],
        ("F8", "pycma"): [20.4],
        ("F9", "adaptive"): [1.0, 3.0],
    }
    by_function, standings = tables.peers(results(errors, {"F1": -450, "F8": -140, "F9": -330}))
    assert [(row["paper's SMBO"], row["adaptive"], row["pycma"]) for row in by_function.rows] == [
        ("< 0.5", "**0**", "**0**"),
        ("20", "20.9 †", "**20.4**"),
        ("28", "2", "–"),
    ]
    assert [list(row.values())[:6] for row in standings.rows] == [
        ["pycma", "1", "1.25", "1.25", "0–2–0", "0–1–1"],
        ["adaptive", "2", "1.75", "1.75", "1–1–1", ""],
    ]


def test_table_3_marks_the_rows_that_differ():
    errors = {("F9", "classic"): [27, 29], ("F10", "classic"): [5, 6], ("F21", "classic"): [500]}
    table, others = tables.cec(results(errors, {"F9": -330, "F10": -330, "F21": 360}))
    assert [(row["row"], row["verdict"]) for row in table.rows] == [
        ("f8", "agrees"),
        ("f9", "**lower**"),
    ]
    assert "| F21 | 1 | 860 | 500 |" in others.markdown()


def test_an_infeasible_water_run_never_counts_as_cheap():
    errors = {("water", "classic"): WATER_BEST_KNOWN * np.array([0.01, 0.02, -0.5])}
    raw = results(
        errors, {"water": WATER_BEST_KNOWN}, violation=[0, 0, 1], first_feasible=[30, 40, np.nan]
    )
    raw = raw.assign(cost=raw["value"], value=raw["value"] + 1e6 * raw["violation"])
    figure, gaps = tables.water(raw)
    assert list(gaps.rows[0].values())[:6] == ["classic", "2 of 3", "1", "2", "–", "40 (30 to –)"]
    assert figure.rows[0]["cost, M$"] == "64.76"
    assert "by construction" in figure.markdown()


@pytest.mark.parametrize("center", [0, 7, -10])
def test_drawn_triangles_have_area_one_inside_the_bounds(center):
    x, density = triangle_outline(center, 7, -10, 10)
    assert np.trapezoid(density, x) == pytest.approx(1)
    assert np.abs(x).max() <= 10
