"""Moves that change what is built: they add, drop, move and swap units of projects."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.program import Program
from wss.solvers.descent import Point, Style
from wss.solvers.moves import Moves
from wss.solvers.tracker import Tracker

_MOST_DRAWS = 20
# As a share of all a project's units.
_SPECK = 1e-4
# Each kind of change, and how often it is drawn.
_KINDS, _SHARES = ("add", "drop", "move", "swap"), (0.15, 0.2, 0.4, 0.25)


class Programme:
    """Draws changes to the whole units. Continuous ones follow in the descent, like any flow."""

    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self._program, self._rng = program, rng
        self.columns = np.setdiff1d(program.integers, program.switches)
        self._own = program.columns[self.columns]
        self._totals = program.linear[np.flatnonzero(program.rows.role == "units_max")]
        self._most = program.rows.high[program.rows.role == "units_max"]
        self._tried: set[bytes] = set()

    def draw(self, best: Floats) -> Callable[[Moves, Floats], Point]:
        """A move to a neighbouring programme: one not tried yet, if there is any."""
        units = changed = best[self.columns].round()
        for _ in range(_MOST_DRAWS):
            if (drawn := self._changed(units)) is not None:
                changed = drawn
                if (changed + 0.0).tobytes() not in self._tried:
                    break
        self._tried.add((changed + 0.0).tobytes())
        # Either the other projects stay as they are, or the descent chooses them anew.
        held = np.isin(self._own.owner, self._own.owner[changed != units])
        held |= self._rng.random() < 0.6
        afresh = self._rng.random() < 0.3
        return lambda moves, x: self._descend(moves, x, changed, self.columns[held], afresh)

    def _changed(self, units: Floats) -> Floats | None:
        rng, own, changed = self._rng, self._own, units.copy()
        built = np.flatnonzero(units > 0)
        kind = rng.choice(_KINDS, p=_SHARES) if len(built) else "add"
        odds = np.ones(len(units))
        if kind != "add":
            taken = rng.choice(built)
            changed[taken] -= 1
            if kind == "drop":
                return changed
            # Nearby years are the likeliest to pay.
            odds /= 1 + np.abs(own.step - own.step[taken])
            odds *= (own.owner == own.owner[taken]) == (kind == "move")
            odds[taken] = 0
        if not odds.any():
            return None
        changed[rng.choice(len(units), p=odds / odds.sum())] += 1
        within = self._totals[:, self.columns] @ changed <= self._most
        return changed if within.all() else None

    def _descend(
        self, moves: Moves, best: Floats, units: Floats, held: Indices, afresh: bool
    ) -> Point:
        """Other works may call for quite other blends, so some descents start `afresh`."""
        start = moves.descent.random_point() if afresh else best.copy()
        start[self.columns] = units
        style = Style(reach=1 if afresh else 0.5, caution=10)
        return moves.descent.run(start, style, self._program.fixing(held, start))


def rounded_up(program: Program, x: Floats, thresholds: Floats) -> Floats:
    """The whole numbers of `x`, each rounded up if it is above its threshold.

    A project's units are rounded as running totals, or fractions in many years would add up to
    more than may be built.
    """
    own = program.columns[program.integers]
    values = x[program.integers]
    whole = np.ceil(values - thresholds)
    for project in np.unique(own.owner[own.role == "units"]):
        years = own.owner == project
        whole[years] = np.diff(np.ceil(values[years].cumsum() - thresholds[years][0]), prepend=0)
    return np.maximum(whole, 0)


def drop_specks(tracker: Tracker) -> None:
    """Ipopt leaves a trace of each continuous project in every year. Join it to another start."""
    if tracker.best is None or not tracker.score.feasible:
        return
    found = tracker.best.units
    least = _SPECK * np.maximum(found.sum(axis=1, keepdims=True), 1)
    for project, step in np.argwhere((found > 0) & (found < least)):
        starts = np.flatnonzero(found[project] >= least[project])
        for instead in (starts[starts > step][:1], starts[starts < step][-1:]):
            units = tracker.best.units.copy()
            units[project, instead] += units[project, step]
            units[project, step] = 0
            if tracker.swap(tracker.best._replace(units=units)):
                break
