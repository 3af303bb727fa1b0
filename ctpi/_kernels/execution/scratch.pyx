"""The executor's work space."""

cimport cython
from libc.stdint cimport uintptr_t

from ..base.buffers cimport flat

import numpy as np

cdef int64_t MOST_KEPT = 2 ** 25  # doubles


cdef extern from * nogil:
    """
    #include <sys/mman.h>
    #include <unistd.h>
    static int free_lazily(uintptr_t start, uintptr_t end) {
    #ifdef MADV_FREE
        const uintptr_t page = sysconf(_SC_PAGESIZE);
        start = (start + page - 1) / page * page, end = end / page * page;
        return start < end && madvise((void *)start, end - start, MADV_FREE) == 0;
    #else
        return 0;
    #endif
    }
    """
    bint free_lazily(uintptr_t start, uintptr_t end)


def offer_back(memory):
    """Let the system take an array's pages if it runs short, until they are next written. Returns whether it can."""
    cdef int64_t count
    cdef double* start = <double*>flat(memory, sizeof(double), &count)
    return free_lazily(<uintptr_t>start, <uintptr_t>(start + count))


@cython.final
cdef class Arena:
    """Doubles that start at a cache line."""

    def __init__(self, int64_t size):
        memory = np.empty(size + 8)
        self.at = <double*>flat(memory, sizeof(double), &self.size)
        cdef int64_t skipped = (64 - <size_t>self.at % 64) % 64 // 8
        self.cells, self.at, self.size = memory[skipped:], self.at + skipped, self.size - skipped


@cython.final
cdef class Scratch:
    """Arenas kept between calls, since touching new memory can take longer than a query. The GIL is its lock."""

    def __init__(self):
        self.spare = []

    cpdef Arena take(self, int64_t size):
        cdef Arena arena
        if self.spare:
            arena = self.spare.pop()
            self.held -= arena.size
            if arena.size >= size:
                return arena
            arena = None
        return Arena(size)

    cpdef give_back(self, Arena arena):
        if self.held + arena.size <= MOST_KEPT:
            self.held += arena.size
            self.spare.append(arena)
