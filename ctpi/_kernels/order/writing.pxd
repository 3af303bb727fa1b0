cimport cython
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..plan.plan cimport Plan
from .layouts cimport Layouts
from .tree cimport Tree


@cython.final
cdef class Writer:
    cdef Tree tree
    cdef Layouts layouts
    cdef vector[int32_t] buffers  # by node
    cdef vector[int32_t] partners  # by node, the one that it is pooled for; or -1
    cdef int64_t first  # of the steps last written
    cdef vector[int64_t] ends  # by node, where its own end

    cdef int32_t write(self) except -1 nogil
    cdef int find_pooled(self) except -1 nogil
    cdef int adapt(self, int32_t number) except -1 nogil
    cdef bint pools_against(self, int32_t partner, int32_t variable) noexcept nogil
    cdef int32_t write_step(self, const int32_t* scope, int rank, int32_t left, int32_t right) except -1 nogil
    cdef int32_t write_maxima(self, Plan plan, const int32_t* scope, int rank, int32_t left,
                              int32_t right) except -1 nogil
