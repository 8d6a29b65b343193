"""How likely some names are in each legacy code page.

General detectors need running text, while a case holds only a few names among its numbers.
Scores are rough log-probabilities of the bytes, so that code pages can be compared.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from itertools import pairwise

# Each language's letters beyond ASCII, the more common ones first.
_WESTERN = ("éèàêçôâîûëïùœü", "üäößé", "íóáéñúü", "ãçáéíóêõâúôà", "àèòùìéíóçï", "äöåé", "øåæé")
_CENTRAL = ("łóęążśńćź", "íáěéřžýčšůúňťďóľôä", "éáöóőíüúű", "ăîâşţ", "čšžćđ")
_CYRILLIC = ("оаеинрсвтлкдмпуяыгзбйьчхжцшюфщэёъ", "оаніиверксдтлмупязьгбчйцхжшюїєфщґ")
_GREEK = ("αοιετνρσκςπμλυηάίέόδγήωύχθφώβξζψϊϋΐ",)
_HEBREW = ("יוהלרמתאבנשעדחקםפכגסןצטזךףץ",)
_ARABIC = ("اليمنروةبدعتهسفقحكجطصشخأزىغضإثذئءظآؤپچژگک",)
_THAI = ("านรอกเงมย่้วลัดทีสตะิปบคหแพขจใไชำุู็ื์โึถผธศณษซญภฐฟฉฝฎฏฒฑฬฮ๊๋ๆฯฆฤ",)
# By code page: how much rarer it is than Windows' Western one, and its languages.
_ALPHABETS = {
    "cp1252": (0, (*_WESTERN, "áðíóúéýþæö")),
    "cp1250": (3.5, _CENTRAL),
    "cp1254": (3.5, ("ıüşçğöİâ",)),
    "cp1257": (5, ("ėšųįžąūčę", "āēīšūņļžķģč", "äõüöšž")),
    "cp1251": (1, _CYRILLIC),
    "cp1253": (2, _GREEK),
    "cp1255": (1, _HEBREW),
    "cp1256": (2, _ARABIC),
    "cp874": (3, _THAI),
    "mac_roman": (5, _WESTERN),
    "cp850": (5, _WESTERN),
    "cp852": (7, _CENTRAL),
    "iso8859_2": (7, _CENTRAL),
    "cp866": (6, _CYRILLIC),
    "koi8_r": (7, _CYRILLIC),
    "cp862": (7, _HEBREW),
}
# The ranges of first bytes in which each standard puts its everyday characters.
_IDEOGRAPHS = {
    "cp932": ((0x81, 0x83, 5.0), (0x88, 0x98, 7.5)),
    "gbk": ((0xA1, 0xA1, 7.5), (0xA3, 0xA3, 7.5), (0xB0, 0xD7, 7.5)),
    "cp949": ((0xB0, 0xC8, 7.0),),
    "cp950": ((0xA1, 0xA1, 8.0), (0xA4, 0xC6, 8.0)),
}
CODE_PAGES = {
    page: script
    for script, pages in {
        "Western European": "cp1252 mac_roman cp850",
        "Central European": "cp1250 cp852 iso8859_2",
        "Turkish": "cp1254",
        "Baltic": "cp1257",
        "Cyrillic": "cp1251 cp866 koi8_r",
        "Greek": "cp1253",
        "Hebrew": "cp1255 cp862",
        "Arabic": "cp1256",
        "Thai": "cp874",
        "Japanese": "cp932",
        "simplified Chinese": "gbk",
        "Korean": "cp949",
        "traditional Chinese": "cp950",
    }.items()
    for page in pages.split()
}
_SIGNS = "\xa0–—‘’“”„«»…°²³€£§·×µ∞"
_ODD, _SIGN, _FOREIGN = 12.0, 5.0, 7.0
_WORD = re.compile(r"[^\W\d_]+")
_MISPLACED = re.compile(
    r"ăo|őes|ñ(?![aeiouáéíóú])|ì[èø]|[^\Waeiouáéíóúýæö]ð|\bý"
    r"|[ךםןףץ][א-ת]|[א-ת][כמנצ]\b|ς\w|\wσ\b|[άέήίόύώ]\w*[άέήίόύώ]|ة[ء-ي]|\b[ьыъ]|[аеиоуыяю][ьыъ]"
    r"|[бвгджзклмнпрстфхцчшщ]й|[бвгджзйклмнпрстфхцчшщ]{5}|[аеиоуыяю]{3}"
)
_SIGN_IN_WORD = re.compile(r"[^\W\d_][“„«°²³€£§×…][^\W\d_]|[£€§][^\W\d_]")


@cache
def _letter_costs(alphabet: str) -> dict[str, float]:
    # Letter frequencies fall off about exponentially with their rank.
    weights = [math.exp(-3.5 * rank / len(alphabet)) for rank in range(len(alphabet))]
    costs = {c: -math.log(w / sum(weights)) for c, w in zip(alphabet, weights, strict=True)}
    return {c.upper(): cost + 1 for c, cost in costs.items()} | costs


def _is_latin(letter: str) -> bool:
    return unicodedata.name(letter, "").startswith("LATIN")


def _spelling_cost(text: str) -> float:
    """The cost of what no language does, whichever letters it has."""
    cost = _FOREIGN * (len(_MISPLACED.findall(text.lower())) + len(_SIGN_IN_WORD.findall(text)))
    for word in _WORD.findall(text):
        latin = [_is_latin(letter) for letter in word]
        if any(latin) and not all(latin):
            cost += _FOREIGN
        for a, b in pairwise(word):
            if a.islower() and b.isupper() and not (a + b).isascii():
                cost += _FOREIGN
            elif all(latin) and not a.isascii() and not b.isascii():
                cost += 2
        if all(latin) and len(word) > 1 and not any(letter.isascii() for letter in word):
            cost += _FOREIGN
    return cost


def _ideograph_cost(letter: str, page: str) -> float:
    code = letter.encode(page, "replace")
    # The Chinese and Korean extensions, with their rare characters, have low second bytes.
    if len(code) == 2 and (code[1] > 0xA0 or page in ("cp932", "cp950")):
        for first, last, cost in _IDEOGRAPHS[page]:
            if first <= code[0] <= last:
                # A second byte in ASCII would be a free letter in the other code pages.
                return cost - 3 * (code[1] < 0x80)
    return _ODD + 2


def likelihood(texts: Iterable[str], page: str) -> float:
    text = " ".join(texts)
    letters = [letter for letter in text if not letter.isascii()]
    if page in _IDEOGRAPHS:
        return -2 - _spelling_cost(text) - sum(_ideograph_cost(c, page) for c in letters)
    rarity, alphabets = _ALPHABETS[page]
    known = "".join(alphabets)
    other = {c: _SIGN if c in _SIGNS else _FOREIGN if c.lower() in known else _ODD for c in letters}
    cost = min(sum(_letter_costs(a).get(c, other[c]) for c in letters) for a in alphabets)
    return -rarity - _spelling_cost(text) - cost
