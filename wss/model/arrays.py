"""Array types, and records that are held as one array for each field."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import MISSING, fields
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

# NumPy's own element types get lost in stacking and reducing, so these names are for the reader.
Floats: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]

_DENSE_ENTRIES = 4096
_TYPES = {"Floats": float, "Indices": np.intp, "Mask": bool}


class Records:
    """The base of a dataclass whose fields are arrays of one length."""

    @classmethod
    def of(cls, where: Any = True, /, **values: Any) -> Self:
        """Broadcast the values and the defaults together, and keep the entries `where`."""
        shape = np.broadcast_shapes(np.shape(where), *map(np.shape, values.values()))
        keep, arrays = np.broadcast_to(where, shape), []
        for field in fields(cls):  # type: ignore[arg-type]
            value = values.get(field.name, 0 if field.default is MISSING else field.default)
            array = np.asarray(value, dtype=_TYPES.get(str(field.type), object))
            arrays.append(np.broadcast_to(array, shape)[keep])
        return cls(*arrays)

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        arrays = [vars(part).values() for part in parts]
        return cls(*map(np.concatenate, zip(*arrays, strict=True))) if arrays else cls.of(False)

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, keep: Any) -> Self:
        return type(self)(*(values[keep] for values in vars(self).values()))


def default(value: Any) -> Any:
    """One value as the default of a field that holds an array."""
    return value


def matrix(values: Any, rows: Any, columns: Any, shape: Any) -> Any:
    """A sparse matrix from its entries, which broadcast. Those in row or column -1 are left out."""
    values, rows, columns = np.broadcast_arrays(np.asarray(values, dtype=float), rows, columns)
    keep = (rows >= 0) & (columns >= 0)
    places = rows[keep].astype(np.int32), columns[keep].astype(np.int32)
    return sparse.csr_array((values[keep], places), shape=shape)


def totals(indices: Indices, values: Any, size: int) -> Floats:
    """The sum of the values at each index."""
    return np.bincount(indices, values, size).astype(float, copy=False)


def operator(sums: Any) -> Any:
    """The matrix in the form that multiplies fastest: dense if small, else CSR."""
    sums = sparse.csr_array(sums)
    return sums.toarray() if sums.shape[0] * sums.shape[1] <= _DENSE_ENTRIES else sums


def apply(sums: Any, values: Floats) -> Floats:
    """Multiply an `operator` with the first axis of (rows, steps, plans)."""
    flat = values.reshape(len(values), values.shape[1] * values.shape[2])
    return (sums @ flat).reshape(sums.shape[0], *values.shape[1:])


def reached(starts: Mask, tails: Indices, heads: Indices) -> Mask:
    """The vertices that arcs lead to from the starts, those included."""
    root, first = len(starts), np.flatnonzero(starts)
    ends = np.append(tails, np.full(len(first), root)), np.append(heads, first)
    found = np.zeros(root + 1, dtype=bool)
    found[breadth_first_order(matrix(1, *ends, (root + 1, root + 1)), root, True, False)] = True
    return found[:root]
