cimport cython
from libc.stdint cimport int32_t
from libcpp.vector cimport vector


cdef struct Deputy:
    int32_t size  # its states
    const int32_t* table  # (size, size): the operator; -1 where the evidence rules a pair out
    const int32_t* outcome  # (size,): the variable's cell for each state, or -1
    const int32_t* class_of  # for each of the variable's states, the deputy's, or -1
    double pairs, closing_pairs  # that the operator allows; of those, the ones with an outcome
    bint dissolves  # every contribution that is still possible gives the observed value, so ⊗ is a plain product
    int32_t pools  # 0 unless they were asked for
    double pooled_pairs, pool_members  # what ⊗ visits when one of its factors is pooled, and what pooling visits
    const int32_t* members  # (pools, size): whether a pool holds a state
    const int32_t* pooled  # (size, pools): what a state gives with every member of a pool; -1 if that is not needed
    void* owner  # the Deputation


@cython.final
cdef class Deputation:
    cdef Deputy deputy
    cdef object operator
    cdef int32_t observed
    cdef vector[int32_t] table, outcome, class_of, members, pooled

    cdef int narrow(self, const int32_t* operator, int32_t size) except -1
    cdef int pool(self) except -1
