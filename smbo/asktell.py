"""Hands a search's batches out in pieces of any size, and gathers their answers."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from smbo.evaluation import join, pad
from smbo.options import Option, read_number
from smbo.space import Space
from smbo.triangle import Floats

Seed = int | np.random.SeedSequence | np.random.Generator | None


def private_generator(seed: Seed) -> np.random.Generator:
    """A PCG64 generator that nobody else draws from. A given generator only seeds it."""
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return np.random.default_rng(int.from_bytes(seed.bytes(32)))
    try:
        return np.random.Generator(np.random.PCG64(seed))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"seed must be a whole number of at least 0, or a NumPy generator; got {seed!r}"
        ) from error


class Search(Protocol):
    """Proposes whole batches of the free variables, and learns from their costs and g."""

    @property
    def finished(self) -> bool: ...

    def ask(self) -> Floats: ...

    def tell(self, costs: Floats, g: Floats) -> None: ...


class AskTell(ABC):
    _search: Search

    def __init__(
        self, space: Space, method: str, options: dict[str, Any], seed: Seed, start: Floats | None
    ) -> None:
        self._space = space
        # What a checkpoint must share with the call that resumes it.
        self._setup = {
            "method": method,
            "bounds": np.column_stack([space.all_low, space.all_high]),
            "integrality": space.integer,
            "categorical": space.categorical,
            "seed": int(seed) if isinstance(seed, int | np.integer) else None,
            "x0": start,
            **options,
        }
        self._nfev = 0
        self._nan_count = 0
        self._generations = 0
        self._rows: int | None = None
        self._batch: Floats | None = None
        self._answers: list[tuple[Floats, Floats]] = []
        self._told = 0
        self._asked = 0

    def ask(self, max_points: int | None = None) -> Floats:
        """The points to evaluate next, with shape (points, variables), all inside the bounds.

        They are one generation, or its next `max_points`; the number varies as the search goes
        on. Asking again before `tell` gives the same points.
        """
        if max_points is not None and not (type(max_points) is int and max_points > 0):
            max_points = read_number("max_points", max_points, Option(None, 1, whole=True))
        if self._batch is None:
            with np.errstate(all="ignore"):
                self._batch = self._space.expand(self._search.ask())
        points = self._batch[self._told :][:max_points]
        self._asked = len(points)
        return points.copy()

    def tell(self, costs: ArrayLike, g: ArrayLike | None = None) -> None:
        """Report the costs of the points last asked for, in their order.

        `g` has shape (points, constraints), and a point is feasible where all are at most zero.
        """
        if self._batch is None or not self._asked:
            raise RuntimeError("tell() needs points from ask() first")
        values = self._read_costs(costs)
        rows = self._read_rows(values, g)
        told = self._told + self._asked
        self._note(self._batch[self._told : told], values, rows)
        self._nfev += self._asked
        if np.isnan(values).any() or (rows.size and np.isnan(rows.max())):
            self._nan_count += int(np.isnan(np.column_stack([values, rows])).any(axis=1).sum())
        self._answers.append((values, rows))
        self._told, self._asked = told, 0
        if told == len(self._batch):
            values, rows = join(self._answers)
            self._batch, self._answers, self._told = None, [], 0
            self._generations += 1
            # The searches look for NaN and overflow in their results, where it is cheaper.
            with np.errstate(all="ignore"):
                self._search.tell(values, rows)

    @property
    @abstractmethod
    def result(self) -> OptimizeResult: ...

    def _progress(self) -> OptimizeResult:
        """What a callback is shown."""
        return self.result

    @abstractmethod
    def _read_costs(self, costs: ArrayLike) -> Floats: ...

    @abstractmethod
    def _note(self, points: Floats, costs: Floats, g: Floats) -> None:
        """Keep what the result needs of some evaluated points."""

    def _read_rows(self, costs: Floats, g: ArrayLike | None) -> Floats:
        count = self._asked
        rows = np.empty((count, 0)) if g is None else np.array(g, dtype=float, order="C")
        if rows.shape == (count,):
            rows = rows[:, None]
        if rows.ndim != 2 or len(rows) != count:
            raise ValueError(f"{count} points need g of shape ({count}, m); got {rows.shape}")
        if self._rows is not None:
            return pad((costs, rows), self._rows)[1]
        if np.isfinite(costs).any():  # a failed evaluation need not give its constraints
            self._rows = rows.shape[1]
        return rows
