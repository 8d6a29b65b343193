"""Successive linear programs on the elastic program, with the simulator as the judge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wss.diagnosis.elastic import Elastic, Terms
from wss.diagnosis.slacks import Trial
from wss.model.network import Floats

#: The price of a salinity limit that is meant to hold. A linearization cannot be made to keep it.
FIRM = 300.0
_MOST_STEPS = 30
_SWITCHING_STEPS = (0, 3)
_SETTLED = 1e-4
_WET = 1e-7


class End(NamedTuple):
    """The best plan of a descent, whether it keeps the firm limits, and what pressed on it."""

    trial: Trial
    clean: bool
    pressure: Floats


class Descent:
    def __init__(self, elastic: Elastic, rng: np.random.Generator) -> None:
        self._elastic, self._slacks, self._rng = elastic, elastic.slacks, rng
        eq, slacks = elastic.equations, elastic.slacks
        self._flows = eq.positions("flow")
        self._salinities = eq.positions("salinity", "stored_salinity")
        limits = slacks.scale[slacks.salty & (slacks.quantity != "removal")]
        self._usual_salinity = float(np.median(limits)) if len(limits) else 1.0

    def _salinity(self, trial: Trial) -> Floats:
        """The true salinities. A dry node takes that of a feed drawn at random."""
        net, salinity = self._elastic.network, trial.state["salinity"][:, :, 0]
        dry = np.zeros(salinity.shape, dtype=bool)
        dry[net.mixers] = trial.state["water"][:, :, 0] < _WET
        donor = np.repeat(np.arange(len(salinity))[:, None], net.periods, axis=1)
        for t in np.flatnonzero(dry.any(axis=0)):
            pipes = self._rng.permutation(np.flatnonzero(net.fed[net.tail] & dry[net.head, t]))
            donor[net.head[pipes], t] = net.tail[pipes]
        for _ in range(len(salinity).bit_length()):
            donor = np.take_along_axis(donor, donor, axis=0)
        salinity = np.take_along_axis(salinity, donor, axis=0)
        return np.where(np.take_along_axis(dry, donor, axis=0), self._usual_salinity, salinity)

    def run(
        self, start: Trial, terms: Terms, floor: float = 0.0, *, exploring: bool = False
    ) -> End | None:
        """Descend from `start` until the price paid is settled, or is down to a proven `floor`.

        While `exploring`, a blend's excess counts as salt, so that its node may be dried. Otherwise
        it counts in mg/L, as a limit would have to move.
        """
        elastic, slacks = self._elastic, self._slacks
        firm = (terms.price >= FIRM) | (terms.room == 0)
        by_salinity = slacks.blend & ~firm & (not exploring)
        leak_price = terms.price.max() / (self._usual_salinity * elastic.little_water)
        boxed = np.append(self._flows, self._salinities)
        settled = 10 * _SETTLED if exploring else _SETTLED
        best: End | None = None
        best_rank, current, pattern = (True, np.inf), start, None
        radius, last_move = np.zeros(len(boxed)), np.zeros(len(boxed))
        last_objective, calm = np.inf, 0
        for count in range(_MOST_STEPS):
            x = np.zeros(elastic.size)
            point = elastic.equations.point(current.state, self._salinity(current))
            x[: len(point)] = point
            x[elastic.slack[by_salinity]] = current.miss[by_salinity]
            if count == 0:
                radius = np.maximum(x[self._salinities], self._usual_salinity) / 2
                radius = np.append(np.maximum(x[self._flows], slacks.usual_water), radius)
            box = np.full(elastic.size, np.inf)
            box[boxed] = radius
            if count == 0 or (count in _SWITCHING_STEPS and len(elastic.switches)):
                # Flows must be free to reach the balances first, and to follow a new pattern.
                box[self._flows], pattern = np.inf, None
            water = elastic.water_at_blends(current)
            step = elastic.linearized(terms, x, box, water, leak_price, pattern)
            if step is None:
                break
            pattern = step.x[elastic.switches]
            current = slacks.trial(elastic.equations.decisions(step.x))

            shares = current.miss / slacks.scale
            fading = np.minimum(elastic.water_at_blends(current) / elastic.little_water, 1)
            paid = float(terms.price @ (shares * np.where(by_salinity, 1, fading)))
            clean = current.sound and not shares[firm].any()
            if current.sound and (not clean, paid) < best_rank:
                best, best_rank = End(current, clean, step.pressure), (not clean, paid)
            if clean and paid <= floor * (1 + _SETTLED):
                break
            steady = abs(step.objective - last_objective) <= settled * step.objective
            exact = abs(paid - step.objective) <= 10 * settled * paid
            calm = calm + 1 if steady and exact else 0
            if calm >= (1 if clean else 2) and count >= _SWITCHING_STEPS[-1]:
                break

            # Widen where the box held the LP back, and close where a variable drifts or swings.
            move = (step.x - x)[boxed]
            at_edge = np.abs(move) >= 0.99 * radius
            wanted = np.abs(step.reduced_costs[boxed]) > 1e-9
            grow, rest = (1.5, 1.0) if exact else (1.1, 0.7)
            factor = np.where(at_edge, np.where(wanted, grow, 0.3), rest)
            radius *= np.where(move * last_move < 0, np.minimum(factor, 0.5), factor)
            last_move, last_objective = move, step.objective
        return best
