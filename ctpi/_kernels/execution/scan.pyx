"""One pass over a batch's state indices, before any plan sees them."""

from libc.stdint cimport INT64_MAX, INT64_MIN, int8_t, int16_t, int32_t, int64_t
from libcpp.vector cimport vector

from ..base.buffers cimport Matrix, matrix

ctypedef fused Code:
    int8_t
    int16_t
    int32_t
    int64_t


cdef extern from "execution/bands.h" nogil:
    int64_t scan_bands[T](const T* codes, int64_t rows, int64_t columns, int64_t* lows, int64_t* highs) except +


def column_ranges(codes):
    """The lowest and the highest code of each column, in an array of at least one row."""
    cdef Matrix cases = matrix(codes)
    cdef vector[int64_t] lowest, highest
    lowest.assign(cases.columns, INT64_MAX)
    highest.assign(cases.columns, INT64_MIN)
    with nogil:
        if cases.item_size == 1:
            scan(<const int8_t*>cases.at, cases, lowest.data(), highest.data())
        elif cases.item_size == 2:
            scan(<const int16_t*>cases.at, cases, lowest.data(), highest.data())
        elif cases.item_size == 4:
            scan(<const int32_t*>cases.at, cases, lowest.data(), highest.data())
        else:
            scan(<const int64_t*>cases.at, cases, lowest.data(), highest.data())
    return lowest, highest


cdef int scan(const Code* first, Matrix cases, int64_t* lows, int64_t* highs) except -1 nogil:
    cdef int64_t row, column, done = 0
    cdef const Code* line
    cdef Code low, high
    if cases.row_stride == sizeof(Code):
        for column in range(cases.columns):
            line = <const Code*>(<const char*>first + column * cases.column_stride)
            low = high = line[0]
            for row in range(cases.rows):
                low, high = min(low, line[row]), max(high, line[row])
            lows[column], highs[column] = low, high
        return 0
    if cases.column_stride == sizeof(Code) and cases.row_stride == cases.columns * cases.column_stride:
        done = scan_bands(first, cases.rows, cases.columns, lows, highs)
    for row in range(done, cases.rows):
        for column in range(cases.columns):
            low = (<const Code*>(cases.at + row * cases.row_stride + column * cases.column_stride))[0]
            lows[column], highs[column] = min(lows[column], low), max(highs[column], low)
    return 0
