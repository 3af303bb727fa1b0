/* From a column of states to evidence vectors across the lanes. */
#pragma once
#include "execution/vectors.h"

/* The place may lie past the end of an array. */
INLINE void prefetch(const char *start, int64_t bytes) { __builtin_prefetch((void *)((uintptr_t)start + bytes), 0, 2); }

/* A cell is 1 where its state is seen, and else `otherwise`. States are only ever compared, never used as indices. */
template <int V, class Cell>
INLINE void mark(double *arena, const Cell *cells, int64_t count, const packed_t *seen, const packed_t *otherwise) {
    const packed_t zero{}, one = zero + 1.0;
    for (int64_t i = 0; i < count; i++) {
        double *cell = arena + cells[i].offset;
        const packed_t state = (double)cells[i].state - zero;
        EACH(v, V) store(cell + v * VECTOR_WIDTH, seen[v] == state ? one : otherwise[v]);
    }
}

template <class Code, int V, class Cell>
INLINE void indicate_vectors(double *arena, const Cell *cells, int64_t count, const char *column, const int64_t *rows) {
    typedef int32_t codes_t __attribute__((vector_size(4 * VECTOR_WIDTH)));
    const packed_t zero{}, one = zero + 1.0;
    packed_t seen[V], otherwise[V];
    EACH(v, V) {
        codes_t codes{};
        _Pragma("GCC unroll 8") for (int j = 0; j < VECTOR_WIDTH; j++)
            codes[j] = (int32_t) * (const Code *)(column + rows[v * VECTOR_WIDTH + j]);
        seen[v] = __builtin_convertvector(codes, packed_t);
        otherwise[v] = seen[v] < zero ? one : zero;
    }
    mark<V>(arena, cells, count, seen, otherwise);
}

template <class Code, class Cell>
INLINE void indicate_codes(double *arena, const Cell *cells, int64_t count, const char *column, const int64_t *rows,
                           int lanes) {
    if (lanes == MAX_LANES) return indicate_vectors<Code, 4>(arena, cells, count, column, rows);
    for (int lane = 0; lane < lanes; lane += VECTOR_WIDTH)
        indicate_vectors<Code, 1>(arena + lane, cells, count, column, rows + lane);
}

/* Each lane's code lies `rows` bytes into the column, and is `size` bytes long. */
template <class Cell>
INLINE void indicate(double *arena, const Cell *cells, int64_t count, const char *column, int64_t size,
                     const int64_t *rows, int lanes) {
    if (size == 8) indicate_codes<int64_t>(arena, cells, count, column, rows, lanes);
    else if (size == 4) indicate_codes<int32_t>(arena, cells, count, column, rows, lanes);
    else if (size == 2) indicate_codes<int16_t>(arena, cells, count, column, rows, lanes);
    else indicate_codes<int8_t>(arena, cells, count, column, rows, lanes);
}

/* With eight lanes to a vector, their codes can be the bytes of one word. With fewer, that gains nothing. */
#define READS_WORDS (VECTOR_WIDTH == 8)
typedef uint64_t words_t __attribute__((vector_size(8 * VECTOR_WIDTH)));

template <int V, class Cell>
INLINE void indicate_words(double *arena, const Cell *cells, int64_t count, const char *bytes, int64_t stride) {
    const packed_t zero{}, one = zero + 1.0, whole = zero + 0x1p52; /* whose low bits count in ones */
    words_t shifts{};
    _Pragma("GCC unroll 8") for (int j = 0; j < VECTOR_WIDTH; j++) shifts[j] = 8 * j;
    packed_t seen[V], otherwise[V];
    EACH(v, V) {
        const words_t word = load<uint64_t>((const double *)(bytes + v * stride)) + words_t{};
        seen[v] = (packed_t)((word >> shifts & 255) | (words_t)whole) - whole;
        otherwise[v] = seen[v] > zero + INT8_MAX ? one : zero;
    }
    mark<V>(arena, cells, count, seen, otherwise);
}

/* `indicate` for signed bytes that lie side by side, with `stride` from one vector's to the next. */
template <class Cell>
INLINE void indicate_bytes(double *arena, const Cell *cells, int64_t count, const char *bytes, int64_t stride,
                           int lanes) {
    if (lanes == MAX_LANES) return indicate_words<4>(arena, cells, count, bytes, stride);
    for (int lane = 0; lane < lanes; lane += VECTOR_WIDTH, bytes += stride)
        indicate_words<1>(arena + lane, cells, count, bytes, stride);
}

/* Turns rows of 64-bit codes into such bytes, with a word for each column, and returns whether all codes fit.

   Shifts do the transposing, for a vector of columns at a time. The last vector may overlap the one before it. */
INLINE bool pack_rows(uint64_t *words, const char *codes, int64_t columns, const int64_t *rows, int lanes) {
    typedef uint8_t bytes_t __attribute__((vector_size(sizeof(words_t))));
    words_t bits{};
    for (int lane = 0; lane < lanes; lane += VECTOR_WIDTH, words += columns) {
        for (int64_t next = 0; next < columns; next += VECTOR_WIDTH) {
            const int64_t column = next + VECTOR_WIDTH > columns ? columns - VECTOR_WIDTH : next;
            words_t packed{};
            _Pragma("GCC unroll 8") for (int j = 0; j < VECTOR_WIDTH; j++) {
                const words_t raised = load<words_t>((const double *)(codes + rows[lane + j]) + column) + 1;
                bits |= raised, packed |= raised << 8 * j;
            }
            store((double *)words + column, (bytes_t)packed - 1);
        }
    }
    uint64_t all = 0;
    for (int j = 0; j < VECTOR_WIDTH; j++) all |= bits[j];
    return all <= INT8_MAX;
}
