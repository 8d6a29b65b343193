"""Tables made from raw results. Bold marks a row that departs from the paper, or a row's best."""

import math
from collections import Counter
from typing import NamedTuple

import pandas as pd

from smbo.bench import comparison
from smbo.bench.methods import METHODS
from smbo.bench.published import FIGURE_6, TABLE_2, TABLE_3, WATER_OPTIMUM
from smbo.bench.tasks import FEASIBLE, OTHER_BOXES, SOLVED, WATER_BEST_KNOWN, load_task

CALIBRATION = (
    f"The case is a reconstruction, calibrated so that its optimum is the paper's {WATER_OPTIMUM} "
    "M$. Agreement with that figure is by construction, so no row here reproduces the paper's; "
    "only each method's gap is evidence."
)


class Table(NamedTuple):
    title: str
    rows: list[dict[str, str]]
    note: str = ""

    def markdown(self) -> str:
        header = list(self.rows[0])
        lines = [header, ["---"] * len(header), *(row.values() for row in self.rows)]
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return "\n\n".join(filter(None, [f"### {self.title}", body, self.note])) + "\n"


def number(value: float) -> str:
    """Three digits, as the paper prints them."""
    if not math.isfinite(value):
        return "–"
    value = comparison.three_digits(value)
    if value == 0 or 1e-2 <= abs(value) < 1e5:
        return f"{value:,g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def problem_label(name: str) -> str:
    function = name.removeprefix("dejong-").partition("-")[0]
    return f"{function} in {list(OTHER_BOXES[name])}" if name in OTHER_BOXES else function


def method_label(problem: str, method: str) -> str:
    return METHODS[method].label + (", given (cost, g)" if problem == "water-constrained" else "")


def _bold(text: str, condition: bool) -> str:
    return f"**{text}**" if condition else text


def _spread(mean: float, deviation: float) -> str:
    return number(mean) + (f" ± {number(deviation)}" if math.isfinite(deviation) else "")


def de_jong(results: pd.DataFrame) -> list[Table]:
    rows = []
    for name, runs in results.groupby("problem"):
        figure, best_ga = TABLE_2[name]
        counts = runs["evaluations"]
        reached = runs["value"] <= load_task(name, 0, quick=False).target
        verdict = comparison.verdict(counts, figure)
        rows.append(
            {
                "function": problem_label(name),
                "reached": f"{reached.sum()} of {len(runs)}",
                "classic": f"{counts.mean():,.0f} ± {counts.std():,.0f}".removesuffix(" ± nan"),
                "paper's SMBO": f"{figure.mean:,} ± {figure.deviation:,}",
                "ratio": f"{counts.mean() / figure.mean:.2f}",
                "verdict": _bold(verdict, verdict != "agrees"),
                "paper's best GA": f"{best_ga:,}",
            }
        )
    return [Table("Table 2: evaluations to the target, mean ± standard deviation", rows)]


def cec(results: pd.DataFrame) -> list[Table]:
    rows, others = [], []
    for name, runs in _in_paper_order(results):
        measured = {
            "function": problem_label(name),
            "runs": str(len(runs)),
            "classic": _spread(runs["value"].mean(), runs["value"].std()),
            "error": number(runs["error"].mean()),
        }
        if name not in TABLE_3:
            others.append(measured)
            continue
        row = TABLE_3[name]
        verdict = comparison.verdict(
            runs["value"], row.smbo, slack=comparison.rounding(row.smbo.mean), origin=_bias(runs)
        )
        rows.append(
            {"row": row.label}
            | measured
            | {
                "paper's SMBO": _spread(*row.smbo),
                "paper's error": _published_error(name, runs),
                "verdict": _bold(verdict, verdict != "agrees"),
                "SEGA": number(row.sega),
                "HTGA": number(row.htga),
            }
        )
    tables = [
        Table("Table 3: final value, mean ± standard deviation", rows),
        Table("Other readings of Table 3's rows", others),
    ]
    return [table for table in tables if table.rows]


def _in_paper_order(results: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    groups = dict(list(results.groupby("problem", sort=False)))
    return [(name, groups[name]) for name in dict.fromkeys([*TABLE_3, *groups]) if name in groups]


def _bias(runs: pd.DataFrame) -> float:
    return round((runs["value"] - runs["error"]).median())


def _published_error(name: str, runs: pd.DataFrame) -> str:
    printed = TABLE_3[name].smbo.mean
    error = printed - _bias(runs)
    return number(error) if error else f"< {comparison.rounding(printed):g}"


def peers(results: pd.DataFrame) -> list[Table]:
    results = results.assign(error=results["error"].where(results["error"] > SOLVED, 0.0))
    methods = list(results["method"].unique())
    by_run = results.groupby(["problem", "method"])
    errors = by_run["error"].mean().unstack()[methods]
    # Methods are comparable only on the problems that all of them have run.
    ranks = comparison.rank(errors.dropna())
    rows = []
    against_paper: dict[str, Counter[str]] = {method: Counter() for method in methods}
    for name, runs in _in_paper_order(results):
        row = {"row": TABLE_3[name].label, "function": problem_label(name)}
        row["paper's SMBO"] = _published_error(name, runs)
        for method in methods:
            values = runs["value"][runs["method"] == method]
            standing = "" if values.empty else comparison.standing(values, TABLE_3[name].smbo)
            against_paper[method][standing] += 1
            best = name in ranks.index and ranks.at[name, method] == ranks.loc[name].min()
            text = _bold(number(errors.at[name, method]), best)
            row[METHODS[method].label] = text + (" †" if standing == "loses" else "")
        rows.append(row)
    note = (
        "Bold is a row's best. 0 is solved in every run. † is worse than the paper's SMBO, once "
        "the value with its bias is rounded to the paper's three digits."
    )
    tables = [Table("Mean error on CEC'05", rows, note)]
    if not ranks.empty:
        tables.append(_standings(results, ranks, against_paper))
    return tables


def _standings(
    results: pd.DataFrame, ranks: pd.DataFrame, against_paper: dict[str, Counter[str]]
) -> Table:
    control = "adaptive" if "adaptive" in ranks else ranks.columns[0]
    tests = comparison.sign_tests(ranks, control)
    by_run = results[results["problem"].isin(ranks.index)].groupby(["method", "problem"])
    median_ranks = comparison.rank(by_run["error"].median().unstack().T)
    seconds = by_run[["cpu_seconds", "clock_seconds"]].mean().groupby("method").mean()
    rows = []
    for method in ranks.mean().sort_values(kind="stable").index:
        counts, outcome, p_value = by_run.size()[method], "", ""
        if method != control:
            outcome = "–".join(str(tests.at[method, side]) for side in ("wins", "ties", "losses"))
            p_value = f"{tests.at[method, 'p']:.2g}"
        record = (against_paper[method][side] for side in ("beats", "matches", "loses"))
        rows.append(
            {
                "method": METHODS[method].label,
                "runs": "–".join(str(count) for count in sorted({counts.min(), counts.max()})),
                "mean rank": f"{ranks[method].mean():.2f}",
                "by medians": f"{median_ranks[method].mean():.2f}",
                "beats–matches–loses to the paper": "–".join(map(str, record)),
                f"{METHODS[control].label} wins–ties–loses": outcome,
                "p": p_value,
                "CPU s": f"{seconds.at[method, 'cpu_seconds']:.1f}",
                "clock s": f"{seconds.at[method, 'clock_seconds']:.1f}",
            }
        )
    note = "p is a two-sided sign test over the functions, with Holm's correction."
    if math.isfinite(friedman := comparison.friedman(ranks)):
        note += f" Friedman's test that all methods rank alike gives p = {friedman:.2g}."
    return Table("Ranks, and seconds for one run", rows, note)


def best_run(runs: pd.DataFrame) -> pd.Series:
    return runs.loc[runs["value"].idxmin()]


def water(results: pd.DataFrame) -> list[Table]:
    figure_rows, rows = [], []
    for (name, method), runs in results.groupby(["problem", "method"], sort=False):
        feasible = runs["violation"] <= FEASIBLE
        # An infeasible run has no gap, and counts as the worst.
        gaps = (100 * runs["error"] / WATER_BEST_KNOWN).where(feasible, math.inf)
        generations = runs["first_feasible"].fillna(math.inf)
        rows.append(
            {
                "method": method_label(name, method),
                "feasible": f"{feasible.sum()} of {len(runs)}",
                "best %": number(gaps.min()),
                "median %": number(gaps.median()),
                "worst %": number(gaps.max()),
                "feasible from generation": f"{number(generations.median())} "
                f"({number(generations.min())} to {number(generations.max())})",
                "CPU s": f"{runs['cpu_seconds'].mean():.1f}",
                "clock s": f"{runs['clock_seconds'].mean():.1f}",
            }
        )
        if method in FIGURE_6:
            best, (cost, generation) = best_run(runs), FIGURE_6[method]
            figure_rows.append(
                {
                    "method": METHODS[method].label,
                    "runs": str(len(runs)),
                    "cost, M$": f"{best['cost']:.2f}" if feasible[best.name] else "infeasible",
                    "gap %": number(gaps[best.name]),
                    "feasible from generation": number(best["first_feasible"]),
                    "paper's cost": f"{cost:.2f}",
                    "paper's gap %": f"{100 * (cost / WATER_OPTIMUM - 1):.2f}",
                    "paper's generation": str(generation),
                }
            )
    tables = [
        Table("Fig. 6: the best run", figure_rows, CALIBRATION),
        Table(f"Gap above the best known cost ({WATER_BEST_KNOWN} M$, by calibration)", rows),
    ]
    return [table for table in tables if table.rows]
