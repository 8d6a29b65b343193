"""The ask/tell interface."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from smbo import checkpoint
from smbo.adaptive.polish import Polish
from smbo.adaptive.search import STATE_CLASSES, AdaptiveSearch
from smbo.asktell import AskTell, Seed, private_generator
from smbo.classic import ClassicSearch
from smbo.options import OPTIONS, read_options
from smbo.record import Record
from smbo.space import Space
from smbo.triangle import Floats


class Optimizer(AskTell):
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
        settings = read_options(OPTIONS[method], options)
        space = Space(bounds, integrality, categorical)
        rng, start = private_generator(seed), space.read_start(x0)
        super().__init__(space, method, settings, seed, start)
        self._record = Record(space.all_low.size, settings["constraint_tolerance"])
        self._method: ClassicSearch | AdaptiveSearch
        if method == "classic":
            self._method = ClassicSearch(space, rng, start, settings)
        else:
            self._method = AdaptiveSearch(space, rng, start, settings, self._record)
        self._search = self._method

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
        parts = Space, Record, ClassicSearch, AdaptiveSearch, *STATE_CLASSES
        return checkpoint.read(path, cls, parts)

    def _begin_polish(self) -> None:
        """Drop what is left of the current batch, and search only around the best point."""
        self._search = Polish(self._space, self._method.rng, self._record, bool(self._rows))
        self._batch, self._answers, self._told, self._asked = None, [], 0, 0

    def _progress(self) -> OptimizeResult:
        record = self._record
        return OptimizeResult(
            x=record.x.copy(),
            fun=record.cost,
            violation=record.violation,
            feasible=record.feasible,
            nfev=self._nfev,
            nit=self._generations,
            restarts=self._method.restarts,
            nan_count=self._nan_count,
            **self._method.details(),
        )

    def _read_costs(self, costs: ArrayLike) -> Floats:
        count, values = self._asked, np.array(costs, dtype=float, ndmin=1)
        if values.shape not in ((count,), (count, 1)):
            raise ValueError(f"{count} points need costs of shape ({count},); got {values.shape}")
        return values.reshape(count)

    def _note(self, points: Floats, costs: Floats, g: Floats) -> None:
        self._record.add(points, costs, g, self._generations + 1)
