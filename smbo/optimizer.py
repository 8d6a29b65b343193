"""The ask/tell interface."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from smbo import checkpoint
from smbo.adaptive import STATE_CLASSES, AdaptiveSearch
from smbo.classic import ClassicSearch
from smbo.options import OPTIONS, Option, read_number, read_options
from smbo.record import Record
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


class Optimizer:
    """A search that the caller drives: `ask` for points, evaluate them, `tell` the costs.

    The arguments are those of `minimize`. The adaptive method restarts by itself for as long
    as it is asked; the classic one goes on at its smallest base once its generations are over.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: str = "adaptive",
        seed: Seed = None,
        x0: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
        integrality: ArrayLike | None = None,
        categorical: ArrayLike | None = None,
    ) -> None:
        if method not in OPTIONS:
            raise ValueError(f"unknown method {method!r}; choose {' or '.join(OPTIONS)}")
        self._method = method
        self._options = read_options(OPTIONS[method], options)
        self._space = Space(bounds, integrality, categorical)
        self._record = Record(self._space.all_low.size, self._options["constraint_tolerance"])
        rng, start = private_generator(seed), self._space.read_start(x0)
        self._search: ClassicSearch | AdaptiveSearch
        if method == "classic":
            self._search = ClassicSearch(self._space, rng, start, self._options)
        else:
            self._search = AdaptiveSearch(self._space, rng, start, self._options, self._record)
        self._generations = 0
        self._rows: int | None = None
        self._batch: Floats | None = None
        self._answers: list[list[Floats]] = []
        self._told = 0
        self._asked = 0

    def ask(self, max_points: int | None = None) -> Floats:
        """The points to evaluate next, with shape (points, variables), all inside the bounds.

        They are one generation, or its next `max_points`; the number varies as the search goes
        on. Asking again before `tell` gives the same points.
        """
        if max_points is not None:
            max_points = read_number("max_points", max_points, Option(None, 1, whole=True))
        if self._batch is None:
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
        values, rows = self._read_answer(costs, g)
        told = self._told + self._asked
        self._record.add(self._batch[self._told : told], values, rows, self._generations + 1)
        self._rows, self._asked = rows.shape[1], 0
        if told < len(self._batch):
            self._answers.append([values, rows])
            self._told = told
            return
        if self._answers:
            parts = zip(*self._answers, [values, rows], strict=True)
            values, rows = (np.concatenate(part) for part in parts)
        self._batch, self._answers, self._told = None, [], 0
        self._generations += 1
        # The searches look for NaN and overflow in their results, where it is cheaper.
        with np.errstate(all="ignore"):
            self._search.tell(values, rows)

    @property
    def result(self) -> OptimizeResult:
        """The best point so far. Its `x` and `fun` are NaN before the first `tell`."""
        result = self._progress()
        record = self._record
        if record.feasible:
            message = "The best point so far."
        elif not record.nfev:
            message = "No point has been evaluated."
        elif record.cost < math.inf and not math.isnan(record.violation):
            message = f"No feasible point was found; the least violation is {record.violation:.3g}."
        else:
            message = "No evaluation gave a finite value."
        result.update(success=record.feasible, message=message, history=record.history())
        return result

    def save(self, path: checkpoint.StrPath) -> None:
        """Write the whole state, at any moment, to a file that `load` continues bit for bit."""
        checkpoint.write(path, self)

    @classmethod
    def load(cls, path: checkpoint.StrPath) -> Self:
        """Continue a search from a file written by `save`, or by `minimize(checkpoint=...)`."""
        return checkpoint.read(path, (cls, Optimizer, Space, Record, ClassicSearch, *STATE_CLASSES))

    def _progress(self) -> OptimizeResult:
        """The part of the result that is cheap enough to build in every generation."""
        record = self._record
        return OptimizeResult(
            x=record.x.copy(),
            fun=record.cost,
            violation=record.violation,
            feasible=record.feasible,
            nfev=record.nfev,
            nit=self._generations,
            restarts=self._search.restarts,
            nan_count=record.nan_count,
            **self._search.details(),
        )

    def _read_answer(self, costs: ArrayLike, g: ArrayLike | None) -> tuple[Floats, Floats]:
        count = self._asked
        values = np.array(costs, dtype=float, ndmin=1)
        if values.shape != (count,):
            raise ValueError(f"{count} points need costs of shape ({count},); got {values.shape}")
        rows = np.empty((count, 0)) if g is None else np.array(g, dtype=float, order="C")
        if rows.shape == (count,):
            rows = rows[:, None]
        if rows.ndim != 2 or len(rows) != count:
            raise ValueError(f"{count} points need g of shape ({count}, m); got {rows.shape}")
        if self._rows not in (None, rows.shape[1]):
            raise ValueError(f"g had {self._rows} constraints, and now has {rows.shape[1]}")
        return values, rows
