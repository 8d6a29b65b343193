"""Numbers and names as they are shown."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font

from wss.case import Case

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text on one line, with control characters spelled out."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def shorten(text: str, width: int) -> str:
    """Drop the middle of a long text, as similar names tend to differ at an end."""
    return text if len(text) <= width else f"{text[: width - width // 3 - 1]}…{text[-width // 3 :]}"


def columns_of(text: str) -> int:
    """The text's width in Latin letters."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def number(value: float, digits: int = 4) -> str:
    """A number to so many significant digits, but with all of its whole part: 12,346 or 0.25."""
    if math.isnan(value):
        return "–"
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e12:
        text = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")
        return text.replace("-", "−").replace("inf", "∞")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if decimals else text


def money(cost: float, decimals: int = 2) -> str:
    """A sum to so many decimals. A small one keeps as many digits as 1; a large one is whole."""
    if not 1 <= abs(cost) < 1e5:
        return number(cost, decimals + 1)
    return f"{cost:,.{decimals}f}".replace("-", "−")


def column(values: Any, digits: int = 4) -> list[str]:
    """Numbers with the same decimals, so that their points line up: `digits` for the largest."""
    values = np.asarray(values, dtype=float)
    top = np.abs(values[np.isfinite(values)]).max(initial=0)
    decimals = max(0, digits - 1 - math.floor(math.log10(top))) if top else 0

    def show(value: float) -> str:
        value = round(value, decimals) + 0
        return f"{value:,.{decimals}f}" if decimals <= 8 and top < 1e12 else number(value, digits)

    return [show(v).replace("-", "−") if math.isfinite(v) else "–" for v in values.tolist()]


def period_names(case: Case) -> list[str]:
    """A name for each period: its day if it has one, and without a season that they all share."""
    periods = case.periods
    if case.dates and any(date.day != 1 for date in case.dates):
        return [date.isoformat() for date in case.dates]
    if len({season for _, season in periods}) == 1:
        return [f"Year {year}" if len(str(year)) < 4 else str(year) for year, _ in periods]
    return [period_name(year, season) for year, season in periods]


def period_name(year: object, season: object) -> str:
    """Such as "2030 winter", or "Year 1, season 2" where bare numbers would not explain."""
    lead = "Year " if len(str(year)) < 4 else ""
    joint = ", season " if str(season).isdigit() else ", " if lead else " "
    return f"{lead}{year}{joint}{season}"


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _family_with(letter: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        regular = font.style == "normal" and font.weight in (400, "normal")
        usable = regular and not re.search("Last ?Resort|Color Emoji", font.name)
        if usable and ord(letter) in _characters(font.fname):
            return font.name
    return None


def use_fallback_fonts(ax: Axes) -> None:
    """Give each text of the axes the installed fonts that its script needs."""
    texts = [*ax.texts, ax.title, ax.xaxis.label, ax.yaxis.label]
    texts += legend.get_texts() if (legend := ax.get_legend()) else []
    if ax.axison:
        texts += [tick.label1 for tick in (*ax.xaxis.majorTicks, *ax.yaxis.majorTicks)]
    for text in texts:
        if not text.get_text().isascii():
            known = _characters(font_manager.findfont(text.get_fontproperties()))
            missing = (letter for letter in text.get_text() if ord(letter) not in known)
            families = dict.fromkeys(filter(None, map(_family_with, missing)))
            text.set_fontfamily([*text.get_fontfamily(), *families])
