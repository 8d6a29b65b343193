"""Units as people write them, and their exact sizes."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeVar

_T = TypeVar("_T")
SIGNS = "$€£¥₪₹"


def _each(groups: dict[str, _T]) -> dict[str, _T]:
    return {word: value for words, value in groups.items() for word in words.split()}


_FOOT = Fraction("0.3048")
_GALLON, _IMPERIAL_GALLON = Fraction("0.003785411784"), Fraction("0.00454609")
_ACRE_FOOT = 43_560 * _FOOT**3
#: In m³, under the names that results use.
VOLUMES = {
    "MCM": Fraction(10**6),
    "m3": Fraction(1),
    "ML": Fraction(1000),
    "AF": _ACRE_FOOT,
    "TAF": 1000 * _ACRE_FOOT,
    "MG": 10**6 * _GALLON,
    "MAF": 10**6 * _ACRE_FOOT,
    "BCM": Fraction(10**9),
    "L": Fraction(1, 1000),
}
_VOLUMES = {name.lower(): size for name, size in VOLUMES.items()} | _each(
    {
        "mm3 hm3 mmc gl gigalitre cubichectometre": VOLUMES["MCM"],
        "cum cbm cubicmetre kl kilolitre": VOLUMES["m3"],
        "megalitre dam3 tcm": VOLUMES["ML"],
        "litre": VOLUMES["L"],
        "acft acreft acrefoot acrefeet": _ACRE_FOOT,
        "kaf": VOLUMES["TAF"],
        "mgal milliongal milliongallon": VOLUMES["MG"],
        "usgal usgallon": _GALLON,
        "kgal 1000gal 1000gallon thousandgallon": 1000 * _GALLON,
        "impgal imperialgallon": _IMPERIAL_GALLON,
        "mig": 10**6 * _IMPERIAL_GALLON,
        "ft3 cf cuft cubicfoot cubicfeet": _FOOT**3,
        "ccf hcf": 100 * _FOOT**3,
    }
)
_MULTIPLES = _each(
    {
        "thousand thousands 1000 000 000s 103 1e3": 10**3,
        "million millions mio mil mln mn 106 1e6": 10**6,
        "billion billions bn 109 1e9": 10**9,
    }
)
_RATES = _each(
    {
        "cumec cumecs cms": "m3/s",
        "cfs cusec cusecs": "ft3/s",
        "lps": "l/s",
        "gpm": "usgal/min",
        "gpd": "usgal/d",
        "cmd m3d kld": "m3/d",
        "mld tcmd": "ml/d",
        "mgd": "mg/d",
        "migd": "mig/d",
        "afd": "af/d",
        "afy afa": "af/yr",
    }
)
#: How many of each make a day, a month or a year.
TIMES = _each(
    {
        "s sec second": (Fraction(86_400), "day"),
        "min minute": (Fraction(1440), "day"),
        "h hr hour": (Fraction(24), "day"),
        "d day": (Fraction(1), "day"),
        "wk week": (Fraction(1, 7), "day"),
        "mo mon month": (Fraction(1), "month"),
        "a y yr year annum": (Fraction(1), "year"),
        "period season": (Fraction(1), ""),
    }
)
#: In m.
LENGTHS = _each(
    {
        "m metre metres masl mamsl maod mahd": Fraction(1),
        "cm": Fraction(1, 100),
        "ft foot feet": _FOOT,
    }
)
#: In mg/L.
CONCENTRATIONS = _each(
    {
        "g/l kg/m3": Fraction(1000),
        "mg/l g/m3 mg/dm3 ppm": Fraction(1),
        "μg/l ug/l mcg/l mg/m3 ppb": Fraction(1, 1000),
        "ng/l": Fraction(1, 10**6),
    }
)
_AMBIGUOUS = _each(
    {
        "gal gals gallon gallons": "US gal or imp gal",
        "km3": "BCM or 1000 m3",
        "mcf": "1000 ft3 or million ft3",
        "ppt": "g/L or ng/L",
    }
)
# The first code of a sign is the one that the bare sign most often stands for.
_CODES = {
    "$": "usd aud cad nzd sgd hkd mxn clp brl",
    "€": "eur",
    "£": "gbp egp",
    "¥": "cny jpy",
    "₪": "ils",
    "₹": "inr",
    "": "chf sek nok dkk pln czk huf ron try rub uah zar kes ngn mad tnd jod aed sar qar kwd omr "
    "irr pkr bdt idr myr thb php vnd krw twd ars cop pen",
}
_CURRENCY_WORDS = _each(
    {
        "dollar dollars": "$",
        "us$ $us": "usd",
        "a$ au$": "aud",
        "c$ ca$": "cad",
        "nz$": "nzd",
        "r$": "brl",
        "euro euros": "eur",
        "pound pounds": "£",
        "yuan rmb": "cny",
        "yen": "jpy",
        "nis shekel shekels": "ils",
        "rs rupee rupees": "₹",
    }
)
_CENTS = _each({"¢": "$", "p pence": "£", "c ct cent cents": ""})
_SIGN_OF = _each({codes: sign for sign, codes in _CODES.items()}) | {s: s for s in SIGNS}


class Money(NamedTuple):
    """`currency` is a sign, a code or the user's own word; it is empty for cents of any."""

    size: Fraction
    currency: str

    @property
    def symbol(self) -> str:
        return self.currency.upper() if self.currency in _SIGN_OF else self.currency

    def agrees(self, other: Money) -> bool:
        """A bare $ may be any dollar, but USD is not AUD."""
        a, b = self.currency, other.currency
        return not a or not b or a == b or _SIGN_OF.get(a) == b or _SIGN_OF.get(b) == a


@lru_cache(maxsize=1024)
def tidy(unit: str) -> str:
    """One spelling for "m³ per day", "m^3/day" and "m3 day-1"."""
    text = unicodedata.normalize("NFKC", unit).casefold().strip().removeprefix("in ")
    text = re.sub(r"[ ·*.]([a-zμ]+)\^?[-−]1\b", r"/\1", text)
    text = re.sub(r"\bper\b", "/", text).replace("liter", "litre").replace("meter", "metre")
    text = re.sub(r"[\s.,_^*'’×-]", "", text)
    return _RATES.get(text, text)


def volume(word: str) -> Fraction | None:
    """The m³ in a tidy word."""
    for prefix, multiple in {"": 1, **_MULTIPLES}.items():
        rest = word.removeprefix(prefix)
        if size := _VOLUMES.get(rest) or _VOLUMES.get(rest.removesuffix("s")):
            return multiple * size
    return None


def money(word: str) -> Money | None:
    """The money that a tidy word names, such as k€ or $m, if its currency is a known one."""
    if word in _CENTS:
        return Money(Fraction(1, 100), _CENTS[word])
    for affix, multiple in {"": 1, "k": 10**3, "m": 10**6, "mm": 10**6, **_MULTIPLES}.items():
        for rest in (word.removeprefix(affix), word.removesuffix(affix)):
            if (currency := _CURRENCY_WORDS.get(rest, rest)) in _SIGN_OF:
                return Money(Fraction(multiple), currency)
    return None


def choices(unit: str) -> str | None:
    """The clear spellings of a unit that has two meanings."""
    return next((_AMBIGUOUS[part] for part in tidy(unit).split("/") if part in _AMBIGUOUS), None)
