"""The rules by which results are held against the paper's, and methods against each other."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from smbo.bench.published import RUNS, Figure
from smbo.bench.tasks import SOLVED

# The two-sided 1 % point of the normal distribution, since a table makes many comparisons.
STANDARD_ERRORS = 2.58
FACTOR = 3.0


def three_digits(value: float) -> float:
    return float(f"{value:.3g}")


def rounding(printed: float) -> float:
    """How far a figure printed to three digits can lie from the true one."""
    return 0.5 * 10.0 ** (math.floor(math.log10(abs(printed))) - 2)


def verdict(values: pd.Series, figure: Figure, *, slack: float = 0.0, origin: float = 0.0) -> str:
    """Whether a mean "agrees" with the paper's, or is "lower" or "higher".

    It agrees if it is within sampling error, and its distance from `origin` is within a factor
    of the paper's. Without the factor, a huge printed deviation would let anything agree.
    """
    variance = values.var() if len(values) > 1 else 0.0
    allowed = STANDARD_ERRORS * math.sqrt(variance / len(values) + figure.deviation**2 / RUNS)
    ours, theirs = values.mean() - origin, figure.mean - origin
    if ours < max(theirs - allowed, theirs / FACTOR) - slack:
        return "lower"
    return "higher" if ours > min(theirs + allowed, theirs * FACTOR) + slack else "agrees"


def standing(values: pd.Series, figure: Figure) -> str:
    """Whether the mean, printed as the paper prints its own, "beats", "matches" or "loses"."""
    printed = three_digits(values.mean())
    return "matches" if printed == figure.mean else "beats" if printed < figure.mean else "loses"


def rank(errors: pd.DataFrame) -> pd.DataFrame:
    """Rank the methods (columns) on each problem. Errors equal to three digits tie."""
    return errors.clip(lower=SOLVED).map(three_digits).rank(axis=1)


def friedman(ranks: pd.DataFrame) -> float:
    """The p-value of Friedman's test that all methods rank alike; NaN where it is undefined."""
    if ranks.shape[1] < 3 or len(ranks) < 2 or (ranks.nunique(axis=1) == 1).all():
        return math.nan
    return float(stats.friedmanchisquare(*ranks.to_numpy().T).pvalue)


def sign_tests(ranks: pd.DataFrame, control: str) -> pd.DataFrame:
    """The control's wins, ties and losses against each other method, with Holm's p-values."""
    lead = ranks.drop(columns=control).sub(ranks[control], axis=0)
    tests = pd.DataFrame({"wins": (lead > 0).sum(), "ties": (lead == 0).sum()})
    tests["losses"] = (lead < 0).sum()
    raw = [
        stats.binomtest(wins, wins + losses).pvalue if wins + losses else 1.0
        for wins, losses in zip(tests["wins"], tests["losses"], strict=True)
    ]
    tests["p"] = holm(raw)
    return tests


def holm(p_values: list[float]) -> list[float]:
    """Holm's step-down correction for several tests."""
    order = np.argsort(p_values)
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1.0)[np.argsort(order)].tolist()
