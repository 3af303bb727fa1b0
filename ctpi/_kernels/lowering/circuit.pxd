# A value is 0 for zero, -1 - i for constant i, or the number of a node. A node is a sum of products of two values:
# all of two nodes, or all of a node and a constant. One with no terms is a cell of an input.
# The terms of a sum are in rising order. A node whose terms fall is their maximum instead.

cimport cython
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..base.interning cimport Interned
from ..plan.plan cimport Plan, Step
from .axes cimport Axes, Term
from .placement cimport Placement


cdef enum:
    ONE = -1  # the first constant
    UNIT_NODE = 1  # 1 in every lane


cdef inline int64_t pair(int64_t left, int64_t right) noexcept nogil:
    return left << 32 | (right & 0xffffffffLL)


cdef inline int64_t left_of(int64_t term) noexcept nogil:
    return term >> 32


cdef inline int64_t right_of(int64_t term) noexcept nogil:
    return <int32_t>term


cdef struct Product:
    int64_t cell, term


@cython.final
cdef class Circuit:
    cdef Placement placement
    cdef Plan plan
    cdef Axes axes
    cdef Interned nodes, numbers
    cdef vector[int32_t] stage  # by node: nodes of one stage come from one step, and are run together
    cdef vector[int32_t] values, targets, twins
    cdef vector[int64_t] values_at  # by buffer, where `values` has its cells
    cdef vector[int64_t] products, weighted, starts, terms
    cdef vector[char] exact  # by buffer
    cdef vector[Term] inner, outer
    cdef vector[Product] live
    cdef int64_t most_terms
    cdef int32_t current_stage
    cdef readonly bint failed
    cdef readonly double effort  # nanoseconds that building took
    cdef readonly object work  # by buffer, the terms that it added, and two more for each node
    cdef bint lossy
    cdef bint greatest  # as the current step is

    cdef inline double number(self, int64_t value) noexcept nogil:
        return (<double*>self.numbers.words.data())[-1 - value]

    cdef inline bint is_maximum(self, int64_t node) noexcept nogil:
        return self.nodes.length(node) > 1 and self.nodes.get(node)[0] > self.nodes.get(node)[1]

    cdef inline double joined(self, double a, double b) noexcept nogil:
        return max(a, b) if self.greatest else a + b

    cdef int build(self, double* work) except -1 nogil
    cdef int find_exact(self) except -1 nogil
    cdef int load(self, int32_t buffer) except -1 nogil
    cdef int32_t* define(self, int32_t buffer) except NULL nogil
    cdef int aim(self, Step step) except -1 nogil
    cdef int run(self, Step step) except -1 nogil
    cdef int64_t constant(self, double number) except? 1 nogil
    cdef double times(self, int64_t a, int64_t b) noexcept nogil
    cdef int64_t leaf(self) except -1 nogil
    cdef int64_t node(self, vector[int64_t]* terms) except -1 nogil
    cdef int64_t sum_of(self, const int64_t* terms, int64_t count) except? 1 nogil
    cdef int put_in_lanes(self, int32_t buffer) except -1 nogil
