"""Room for a batch's results. On a small network, the system takes a fifth of a call to clear new memory for them."""

import weakref
from collections import deque

import numpy as np

from .._kernels.execution.scratch import offer_back
from .._model.variable import Floats
from .rows import results_for

_FEWEST_CELLS = 2**20  # the allocator reuses smaller blocks by itself


class Room:
    """Keeps the memory of the last large results that nothing refers to any more, for the next of about their size.

    The system may take it back meanwhile. Threads may share this.
    """

    def __init__(self) -> None:
        self._spare: deque[Floats] = deque(maxlen=1)

    def for_results(self, cells: int, rows: int) -> tuple[Floats, Floats]:
        return results_for(cells, rows, self._lend if cells * rows >= _FEWEST_CELLS else np.empty)

    def _lend(self, size: int) -> Floats:
        memory = self._fitting(size)
        if memory is None:
            memory = np.empty(size)
        loan = np.frombuffer(memory.data)  # every view of it has this for a base, not `memory`
        weakref.finalize(loan, _take_back, weakref.ref(self._spare), memory).atexit = False
        return loan

    def _fitting(self, size: int) -> Floats | None:
        try:
            memory = self._spare.pop()
        except IndexError:
            return None
        return memory if size <= len(memory) <= size + size // 4 else None


def _take_back(keeper: "weakref.ref[deque[Floats]]", memory: Floats) -> None:
    if (spare := keeper()) is not None and offer_back(memory):
        spare.append(memory)
