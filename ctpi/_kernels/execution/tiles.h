/* A circuit's tiles: sums that share their factors, so that each is loaded once for several products. */
#pragma once
#include "execution/vectors.h"
#include "program/blocks.h"

/* The largest tile that pays: its sums, its left factors and a right one fit the registers. */
#define TILE_SIDE (REGISTERS >= 4 * 4 + 4 + 1 ? 4 : 3)

/* Tiles of M × N sums over COUNT vectors, in as many passes as it takes for the sums to stay in registers. */
template <class Vector, int COUNT, int KIND, int M, int N>
INLINE const int32_t *tiles(const int32_t *p, int terms, int count, double *arena, const double *constants) {
    constexpr int WIDTH = sizeof(Vector) / 8, FIT = (REGISTERS - 4) / (M * N), MOST = FIT >= 4 ? 4 : FIT >= 2 ? 2 : 1;
    constexpr int V = MOST < COUNT ? MOST : COUNT;
    for (; count; count--, p += M * N + (M + N) * terms) {
        for (double *lanes = arena; lanes != arena + COUNT * WIDTH; lanes += V * WIDTH) {
            Vector sum[M][N][V];
            const uint32_t *at = (const uint32_t *)p + M * N, *end = at + (M + N) * terms;
            const auto term = [&](bool first) __attribute__((always_inline)) {
                EACH(v, V) {
                    Vector left[M];
                    EACH(m, M) left[m] = in_register(load<Vector>(lanes + at[m] + v * WIDTH));
                    EACH(n, N) {
                        Vector right = KIND == WEIGHTED ? constants[at[M + n]] - Vector{}
                                                        : load<Vector>(lanes + at[M + n] + v * WIDTH);
                        if (M > 1) right = in_register(right);
                        EACH(m, M) sum[m][n][v] = first ? left[m] * right : sum[m][n][v] + left[m] * right;
                    }
                }
                at += M + N;
            };
            for (term(true); at != end;) term(false);
            EACH(m, M) EACH(n, N) {
                double *cell = lanes + (uint32_t)p[m * N + n];
                EACH(v, V) store(cell + v * WIDTH, sum[m][n][v]);
            }
        }
    }
    return p;
}

template <class Vector, int COUNT>
static const int32_t *run_tiles(const int32_t *p, int kind, int terms, int count, double *arena,
                                const double *constants) {
#define TILES(KIND, M, N) \
    case SHAPED(KIND, M, N): return tiles<Vector, COUNT, KIND, M, N>(p, terms, count, arena, constants);
    switch (kind) {
        TILES(WEIGHTED, 1, 2) TILES(WEIGHTED, 1, 3) TILES(WEIGHTED, 1, 4)
        TILES(PRODUCT, 1, 2) TILES(PRODUCT, 1, 3) TILES(PRODUCT, 1, 4)
        TILES(PRODUCT, 2, 2) TILES(PRODUCT, 2, 3) TILES(PRODUCT, 2, 4)
        TILES(PRODUCT, 3, 3) TILES(PRODUCT, 3, 4) TILES(PRODUCT, 4, 4)
    }
    __builtin_unreachable();
}
