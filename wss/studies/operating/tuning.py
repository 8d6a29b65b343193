"""SMBO's search for the guide of least expected cost, from a coarse guide to a fine one."""

from __future__ import annotations

import hashlib
import math
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import smbo
from wss.case import Case
from wss.model.arrays import Floats
from wss.studies import saved
from wss.studies.operating.guide import Guide, storage_range
from wss.studies.operating.living import Assessor, Life, Terms, futures_of, gather
from wss.studies.operating.outlook import batches
from wss.studies.runners import Runner

#: Called with the guides tried so far, and the least cost among them.
Progress = Callable[[int, float], object]
# A price is searched over this many powers of ten below the dearest, and nearly evenly under them.
_DECADES = 1.5
_DIGITS = 4
# With so few evaluations for each variable, many small generations go further than a few large.
_POPULATION = 4
# Each stage's share of the effort, and how far it first looks from the guide before.
_STAGES = (0.1, None), (0.3, 0.15), (0.6, 0.1)


class Objective:
    """The expected cost of a point of the unit box, with failures priced.

    A point is (2, stores, seasons): each target's share of its range, and each price's.
    """

    def __init__(self, case: Case, terms: Terms, failure_cost: float) -> None:
        self.case, self.terms, self.failure_cost = case, terms, failure_cost
        self._low, self._high = storage_range(case)
        self.shape = (2, *self._low.shape)
        _, self.futures, self._chance = futures_of(case)
        self.batches = batches(case, self.futures, terms.look_ahead)
        self._lives: dict[int, tuple[Life, Assessor]] = {}

    def guide(self, point: Floats) -> Guide:
        """It is rounded to the digits that an operator would write."""
        share, dearness = np.broadcast_to(point, self.shape)
        span = self._high - self._low
        price = self.terms.dearest * (10 ** (_DECADES * dearness) - 1) / (10**_DECADES - 1)
        return Guide(_rounded(self._low + share * span, span), _rounded(price, price))

    def _life(self, batch: int, deadline: float) -> tuple[Life, Assessor]:
        if batch not in self._lives:
            some = [self.futures[number] for number in self.batches[batch]]
            life = Life(self.case, some, self.terms, quick=True)
            # Every later guide starts from this one's plans, in whichever process it is tried.
            life.decide(self.guide(np.full(self.shape, 0.5)), deadline)
            self._lives[batch] = life, Assessor(self.case, some, self._chance[self.batches[batch]])
        return self._lives[batch]

    def part(self, point: Floats, batch: int, deadline: float = math.inf) -> float:
        """What one batch of the futures adds to the cost."""
        life, assessor = self._life(batch, deadline)
        return assessor.cost(life.decide(self.guide(point), deadline), self.failure_cost)

    def __call__(self, point: Floats) -> float:
        return sum(self.part(point, batch) for batch in range(len(self.batches)))


def _rounded(values: Floats, sizes: Floats) -> Floats:
    digits = _DIGITS - 1 - np.floor(np.log10(np.where(sizes > 0, sizes, 1e-9))).astype(int)
    return np.vectorize(round)(values.astype(object), digits.astype(object)).astype(float)


@lru_cache(maxsize=1)
def _objective(pickled: bytes) -> Objective:
    """A worker keeps its windows and their bases from one job to the next."""
    return Objective(*pickle.loads(pickled))


def _cost(pickled: bytes, point: Floats, batch: int, deadline: float) -> float:
    return _objective(pickled).part(point, batch, deadline)


class Tuned(NamedTuple):
    guide: Guide
    cost: float
    evaluations: int


def stages(shape: tuple[int, ...]) -> list[tuple[tuple[int, ...], float, float | None]]:
    """All stores alike, then each store, then each season of each: shape, share so far, spread."""
    shapes = (2, 1, 1), (2, shape[1], 1), shape
    so_far = np.cumsum([share for share, _ in _STAGES]).round(9)
    found: dict[tuple[int, ...], Any] = {}
    for each, share, (_, spread) in zip(shapes, so_far, _STAGES, strict=True):
        found[each] = each, float(share), found[each][2] if each in found else spread
    return list(found.values())


class Tuning:
    """With a `folder`, each stage keeps a checkpoint there, named after all that it rests on."""

    def __init__(
        self, objective: Objective, run: Runner, folder: Path | None, progress: Progress | None
    ) -> None:
        self._objective, self._run, self._progress = objective, run, progress
        self._pickled = pickle.dumps((objective.case, objective.terms, objective.failure_cost))
        options = {"terms": repr(objective.terms), "failure_cost": objective.failure_cost}
        inputs = [saved.fingerprint(future, options) for future in objective.futures]
        inputs += [saved.fingerprint(objective.case, options), repr(objective.case.probabilities)]
        self._folder, self._key = folder, hashlib.sha256("".join(inputs).encode()).hexdigest()[:12]
        self._best, self._cost, self._spent = np.full((2, 1, 1), 0.5), math.inf, 0

    def _checkpoint(self, stage: int) -> Path | None:
        if self._folder is None:
            return None
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder / f"{self._key}-{stage + 1}.npz"

    def _costs(self, shape: tuple[int, ...], deadline: float, points: Floats) -> list[float]:
        jobs = [
            partial(_cost, self._pickled, point.reshape(shape), batch, deadline)
            for point in points
            for batch in range(len(self._objective.batches))
        ]
        return np.reshape(gather(self._run, jobs), (len(points), -1)).sum(axis=1).tolist()

    def _tell(self, result: Any) -> None:
        if self._progress is not None:
            self._progress(self._spent + result.nfev, min(self._cost, result.fun))

    def search(self, evaluations: int, deadline: float) -> Tuned:
        began, shape = time.time(), self._objective.shape
        none, plain = np.zeros((2, 1, 1)), math.inf
        try:
            with suppress(TimeoutError):
                [plain] = self._costs(none.shape, deadline, none[None])
            for stage, (each, share, spread) in enumerate(stages(shape)):
                most = math.ceil(share * evaluations) - self._spent
                self._stage(stage, each, spread, most, began + share * (deadline - began))
        finally:
            _objective.cache_clear()
        # Every guide that was tried may have done harm.
        best, cost = (none, plain) if plain <= self._cost else (self._best, self._cost)
        return Tuned(self._objective.guide(best), cost, self._spent)

    def _stage(
        self, stage: int, shape: tuple[int, ...], spread: float | None, most: int, deadline: float
    ) -> None:
        path, later = self._checkpoint(stage), self._checkpoint(stage + 1)
        resumed = path is not None and path.exists()
        if path and resumed and (most < 1 or (later and later.exists())):
            result = smbo.Optimizer.load(path).result
        elif most < 1:
            return
        else:
            try:
                result = smbo.minimize(
                    partial(self._costs, shape, deadline),
                    [(0, 1)] * math.prod(shape),
                    vectorized=True,
                    max_evaluations=most,
                    seed=self._objective.terms.seed,
                    x0=None if resumed else np.broadcast_to(self._best, shape).ravel(),
                    options={"spread": spread, "population": _POPULATION, "gradient_steps": False},
                    callback=self._tell,
                    checkpoint=path,
                )
            except TimeoutError as error:
                if (result := vars(error).get("smbo_result")) is None:
                    return
        if result.get("interrupted"):
            raise KeyboardInterrupt
        self._spent += result.nfev
        if result.fun < self._cost:
            self._best, self._cost = result.x.reshape(shape), float(result.fun)
