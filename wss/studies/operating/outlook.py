"""The steps that an operator lives through, and those that each window looks ahead to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from wss.case import Case
from wss.case.schema import ID_TABLES, tables_with
from wss.model.arrays import Floats, Indices, Mask
from wss.model.steps import Steps

# Owners times steps. More would only take memory, since windows are solved a few at a time.
_MOST_CELLS = 300_000


def _differing(case: Case, futures: Sequence[Case], varying: bool) -> Iterator[Floats]:
    """The columns that some future changes, as (the case and its futures, periods, rows)."""
    schema = tables_with(case.constituents[1:])
    for table in filter(case.ids, ID_TABLES):
        for name, column in schema[table].columns.items():
            if not column.is_text and column.varies == varying:
                values = np.stack([one.values(table, name) for one in (case, *futures)])
                if (values.view(np.int64) != values[0].view(np.int64)).any():
                    yield values


def labels(case: Case, futures: Sequence[Case], varying: bool = True) -> Indices:
    """(the case and its futures, periods): the same number where the values are the same."""
    none = np.zeros((1 + len(futures), len(case.periods), 0))
    values = np.concatenate([none, *_differing(case, futures, varying)], axis=2)
    known: dict[bytes, int] = {}
    return np.array([[known.setdefault(v.tobytes(), len(known)) for v in one] for one in values])


def batches(case: Case, futures: Sequence[Case], look_ahead: int) -> list[list[int]]:
    """The futures that go into one tree. Those that begin alike must, so as to decide alike."""
    size = sum(len(case.ids(table)) for table in ID_TABLES) * len(case.periods) * look_ahead
    alike: dict[tuple[int, int], list[int]] = {}
    firsts = (labels(case, futures, varying)[1:, 0].tolist() for varying in (False, True))
    for number, key in enumerate(zip(*firsts, strict=True)):
        alike.setdefault(key, []).append(number)
    found: list[list[int]] = []
    before = None
    for (constants, _), members in sorted(alike.items()):
        # One tree has one set of initial values.
        if constants != before or (len(found[-1]) + len(members)) * size > _MOST_CELLS:
            found.append([])
        found[-1] += members
        before = constants
    return found


class Outlook(Steps):
    """Each future's periods, and after each of them the case's own values for a window.

    Steps with the same past are one step. A `chance` for each future gives their probabilities.
    """

    def __init__(
        self, case: Case, futures: Sequence[Case], look_ahead: int, chance: Floats | None = None
    ) -> None:
        self._cases, label = (case, *futures), labels(case, futures).tolist()
        count, known = len(case.periods), dict[tuple[int, int], int]()
        steps: list[tuple[int, int, int]] = []

        def step(source: int, period: int, parent: int) -> int:
            number = known.setdefault((parent, label[source][period]), len(steps))
            if number == len(steps):
                steps.append((source, period, parent))
            return number

        lived = np.zeros((len(futures), count), dtype=np.intp)
        windows: list[dict[int, list[int]]] = [{} for _ in range(count)]
        for source, path in enumerate(lived, 1):
            now = -1
            for period in range(count):
                path[period] = now = step(source, period, now)
                window = windows[period].setdefault(now, [now])
                for later in range(period + len(window), min(period + look_ahead, count)):
                    window.append(step(0, later, window[-1]))
        order = np.argsort([period for _, period, _ in steps], kind="stable")
        number = np.append(np.argsort(order), -1)
        self._source, periods, parents = np.array(steps)[order].T
        #: (futures, periods): the steps that come true.
        self.lived: Indices = number[lived]
        #: For each period, (windows, their steps).
        self.windows: list[Indices] = [number[list(each.values())] for each in windows]
        probability: Floats = np.ones(len(steps))
        if chance is not None:
            probability = np.bincount(self.lived.ravel(), chance.repeat(count), len(steps))
        super().__init__(case, periods, number[parents], probability)

    def values(self, table: str, column: str) -> Floats:
        source = self._source if self.case.varies(table, column) else 1
        stacked = np.stack([case.values(table, column) for case in self._cases])
        return np.ascontiguousarray(stacked[source, self.period].T)


class Windowed(Outlook):
    """For the windows' program: a rule's sum also ends, for now, wherever a window does.

    Such a sum is held to the side of its limit that the rest of its span cannot mend.
    """

    def _span_ends(self, over: str) -> Indices:
        """For each step, the last period of its sum."""
        return Steps.chain(self.case).closing(over)[0][self.period]

    def provisional(self) -> Mask:
        """(rules, steps): where a sum goes on."""
        going_on = [self._span_ends(rule.over) > self.period for rule in self.case.rules]
        return np.reshape(going_on, (-1, len(self))).astype(bool)

    def closing(self, over: str) -> tuple[Indices, Indices]:
        last = self._span_ends(over)
        closes = last == self.period
        if any(rule.over == over for rule in self.case.rules):
            closes[np.concatenate([windows[:, -1] for windows in self.windows])] = True
        return self.within(np.flatnonzero(closes), ~self.first & (last == last[self.parent]))

    def values(self, table: str, column: str) -> Floats:
        values, case = super().values(table, column), self.case
        if table != "rules":
            return values
        two_way = dict(zip(case.ids("pipes"), case.values("pipes", "two_way")[0], strict=True))
        side = {"min": -1, "max": 1}.get(column, 0)
        for number, (rule, goes_on) in enumerate(zip(case.rules, self.provisional(), strict=True)):
            ahead = case.values(table, column)[self._span_ends(rule.over), number]
            if side and any(
                side * weight < 0 or quantity == "level" or two_way.get(of)
                for of, quantity, weight in rule.terms
            ):
                ahead = np.full(len(self), side * np.inf)
            values[number, goes_on] = ahead[goes_on]
        return values
