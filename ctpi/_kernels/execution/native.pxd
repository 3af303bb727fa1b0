from libc.stdint cimport int32_t, int64_t, uint64_t

from ..program.program cimport Indicator


cdef extern from "execution/loops.h" nogil:
    enum:
        VECTOR_WIDTH, MAX_LANES, TILE_SIDE
    void run_block(const int32_t* block, int64_t run, int add, int greatest, double* out, const double* left,
                   const double* right, const double* constants)


cdef extern from "execution/cases.h" nogil:
    enum:
        READS_WORDS
    void prefetch(const char* start, int64_t bytes)
    void indicate(double* arena, const Indicator* cells, int64_t count, const char* column, int64_t size,
                  const int64_t* rows, int lanes)
    void indicate_bytes(double* arena, const Indicator* cells, int64_t count, const char* bytes, int64_t stride,
                        int lanes)
    bint pack_rows(uint64_t* words, const char* codes, int64_t columns, const int64_t* rows, int lanes)


cdef extern from "execution/results.h" nogil:
    ctypedef struct Wide:
        double fraction
        int64_t exponent
    double shifted(double fraction, int64_t exponent)
    void end_streams()
    void write_one(double* out, int64_t stride, const double* arena, const int64_t* at, int64_t count, int bare,
                   double goal)
    void write_wide(double* out, int64_t stride, const Wide* arena, const int64_t* at, int64_t count, int bare,
                    double goal, int64_t top)
    void write_lanes(double* out, int64_t stride, int64_t step, const double* arena, const int64_t* at, int64_t count,
                     int bare, const double* goals, int lanes, int far)


cdef extern from "execution/counts.h" nogil:
    void add_one(double* sums, const double* arena, const int64_t* at, int64_t count, double weight)
    void add_wide(double* sums, const Wide* arena, const int64_t* at, int64_t count, double weight, int64_t top)
    void add_lanes(double* sums, const double* arena, const int64_t* at, int64_t count, const double* weights,
                   int lanes)


cdef extern from "execution/machine.h" nogil:
    enum:
        CONTROL_WORDS
    bint stopped(int64_t* control)
    void stop(int64_t* control)
    int share_flags(int64_t* control, int flags)
    bint meet(int64_t* control, int team)
    int best_vector_width()
