cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from ..base.interning cimport Interned


cdef struct Tile:
    # lefts × rights nodes, row by row: those of a row have the same left factors, and those of a column the same right.
    int8_t lefts, rights  # the first is never the greater
    int8_t swapped  # the tile's left factors are its nodes' right ones


cdef enum:
    MOST_SIDE = 4
    SHAPES = 2 * MOST_SIDE * MOST_SIDE


@cython.final
cdef class Tiler:
    cdef vector[int32_t] order  # the nodes, tile by tile
    cdef vector[Tile] tiles
    cdef int side  # the most lefts or rights of a tile
    cdef Interned nodes, seen
    cdef vector[int64_t] words
    cdef vector[pair[int64_t, int64_t]] grid
    cdef vector[vector[int32_t]] waiting  # by shape

    cdef int add_singly(self, const int64_t* level, int64_t count) except -1 nogil
    cdef int add(self, const int64_t* level, int64_t count) except -1 nogil
    cdef int64_t side_of(self, int32_t node, bint right) except -1 nogil
    cdef int cut(self, const pair[int64_t, int64_t]* cells, int64_t height, int64_t width,
                 int64_t terms) except -1 nogil
    cdef int flush(self) except -1 nogil
