"""The figures printed by Housh, Ostfeld and Shamir (2012)."""

from typing import NamedTuple

RUNS = 30


class Figure(NamedTuple):
    mean: float
    deviation: float


class Row(NamedTuple):
    """A row of Table 3. Its means are function values, bias included, to three digits."""

    label: str
    sega: float
    htga: float
    smbo: Figure


# Table 2: SMBO's evaluations to the target, and the least mean among the nine GAs.
TABLE_2 = {
    "dejong-F1": (Figure(2760, 881), 6800),
    "dejong-F2": (Figure(2013, 817), 31200),
    "dejong-F3": (Figure(1747, 222), 3280),
    "dejong-F4": (Figure(10427, 1807), 54000),
    "dejong-F5": (Figure(8107, 7763), 3160),
}

# Keyed by the task that each row is compared with. The last four are inferred from their values.
TABLE_3 = {
    "F1": Row("f1", -449, -441, Figure(-450, 2.63e-6)),
    "F2": Row("f2", 824, 1.51e4, Figure(-450, 2.86e-5)),
    "F3": Row("f3", 1.28e7, 1.64e7, Figure(1.09e7, 5.39e7)),
    "F4": Row("f4", 1.94e4, 3.15e4, Figure(-450, 4.97e-5)),
    "F6": Row("f5", 890, 4050, Figure(1980, 2810)),
    "F7": Row("f6", 4520, 4520, Figure(-180, 7.15e-7)),
    "F8": Row("f7", -119, -119, Figure(-120, 0.0934)),
    "F9": Row("f8", -329, -327, Figure(-302, 10.9)),
    "F10": Row("f9", -27.3, 26.5, Figure(-305, 7.55)),
    "F11": Row("f10", 124, 124, Figure(93.8, 3.19)),
    "F12": Row("f11", 2.01e4, 2.87e4, Figure(4.53e4, 1.55e5)),
    "F13": Row("f12", -129, -128, Figure(-129, 0.968)),
    "F14": Row("f13", -287, -287, Figure(-289, 1.04)),
    "F17": Row("f14", 497, 457, Figure(439, 266)),
    "F22": Row("f15", 1140, 1710, Figure(1240, 34.1)),
    "F23": Row("f16", 1530, 1510, Figure(894, 2.54e-4)),
    "F24": Row("f17", 817, 986, Figure(460, 3.37e-4)),
    "F25-cut": Row("f18", 1550, 1600, Figure(1230, 8.0)),
}

# Fig. 6: the best of ten runs, as its cost in M$ and the generation at which it became feasible.
FIGURE_6 = {"classic": (64.51, 58), "ga": (65.55, 183)}
WATER_OPTIMUM = 64.12
