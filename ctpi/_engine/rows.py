"""Cases as the executor reads them, and room for their results."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model.variable import Floats

CHUNK_ROWS = 2**15  # how many rows are ever copied or grouped at once
CHUNK_CELLS = 2**21


class Rows(NamedTuple):
    codes: NDArray[np.signedinteger[Any]]  # (rows, columns), known to be in range
    column_of: NDArray[np.int32]  # by variable; -1 if it has none
    likelihoods: tuple[Floats, NDArray[np.int64]] | None = None  # (rows or 1, weights); by variable, where they start
    parameters: Floats | None = None  # (rows or 1, the model's parameters), for a plan with free slots

    def take(self, rows: NDArray[np.intp] | slice) -> "Rows":
        weights, parameters = self.likelihoods, self.parameters
        if weights and len(weights[0]) > 1:
            weights = weights[0][rows], weights[1]
        if parameters is not None and len(parameters) > 1:
            parameters = parameters[rows]
        return Rows(self.codes[rows], self.column_of, weights, parameters)

    def weighted(self) -> list[int]:
        return np.flatnonzero(self.likelihoods[1] >= 0).tolist() if self.likelihoods else []


def packed(weights: dict[int, Floats], variables: int) -> tuple[Floats, NDArray[np.int64]] | None:
    """The weights of all variables side by side."""
    if not weights:
        return None
    tables = [np.atleast_2d(table) for table in weights.values()]
    rows, starts = max(map(len, tables)), np.full(variables, -1, np.int64)
    starts[list(weights)] = np.cumsum([0, *(table.shape[1] for table in tables[:-1])])
    return np.hstack([np.broadcast_to(table, (rows, table.shape[1])) for table in tables]), starts


def results_for(cells: int, rows: int, allocate: Callable[[int], Floats] = np.empty) -> tuple[Floats, Floats]:
    """Room for posteriors, (cells, rows), and for log evidence."""
    if rows < 256:
        return np.empty((cells, rows)), np.empty(rows)
    stride = (rows + 15) // 16 * 16 + 8  # whole cache lines, and an odd number of them, so that cells do not collide
    memory = allocate(cells * stride + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + cells * stride].reshape(cells, stride)[:, :rows], np.empty(rows)


def in_chunks(rows: NDArray[np.intp], cells: int) -> Iterator[NDArray[np.intp]]:
    size = max(1, min(CHUNK_ROWS, CHUNK_CELLS // (cells + 1)))
    return (rows[start : start + size] for start in range(0, len(rows), size))
