/* Included once for each instruction set. */
#include "floats_body.h"
#define EACH_ATOM _Pragma("GCC unroll 8") for (int atom = 0; atom < TILE; atom++)
#define ROW(array, row) (*(floats *)((array) + (row) * POINTS))
#define NEGLIGIBLE 25.0f /* below the largest log weight so far */

TARGET static void NAME(weigh)(const pool_t *pool, const float *points, double *log_sum, float *effective,
                               float *means) {
    const int32_t dimensions = pool->dimensions, columns = means ? pool->columns : 0;
    floats top = SPLAT(-1e30f), sum = SPLAT(0), squares = SPLAT(0);
    for (int32_t column = 0; column < columns; column++) ROW(means, column) = SPLAT(0);
    for (int32_t tile = 0; tile < pool->tiles; tile++) {
        const float *row = pool->atoms + (size_t)tile * (1 + dimensions) * TILE;
        floats weight[TILE];
        EACH_ATOM weight[atom] = row[atom] - (floats){0};
        for (int32_t dimension = 0; dimension < dimensions; dimension++) {
            row += TILE;
            EACH_ATOM weight[atom] += row[atom] * ROW(points, dimension);
        }
        floats highest = weight[0];
        EACH_ATOM highest = LARGER(highest, weight[atom]);
        if (!BELOW(top - NEGLIGIBLE, highest)) continue;
        if (BELOW(top + 2.0f, highest)) {
            highest = LARGER(top, highest);
            const floats shrink = NAME(exp_minus)(highest - top);
            top = highest;
            sum *= shrink;
            squares *= shrink * shrink;
            for (int32_t column = 0; column < columns; column++) ROW(means, column) *= shrink;
        }
        floats added = SPLAT(0), squared = SPLAT(0);
        EACH_ATOM {
            weight[atom] = NAME(exp_minus)(top - weight[atom]);
            added += weight[atom];
            squared += weight[atom] * weight[atom];
        }
        sum += added;
        squares += squared;
        row = pool->values + (size_t)tile * (1 + pool->columns) * TILE;
        for (int32_t column = 0; column < columns; column++) {
            floats total = SPLAT(0);
            row += TILE;
            EACH_ATOM total += row[atom] * weight[atom];
            ROW(means, column) += total;
        }
    }
    for (int32_t column = 0; column < columns; column++) ROW(means, column) /= sum;
    ROW(effective, 0) = sum * sum / squares;
    for (int lane = 0; lane < WIDTH; lane++) log_sum[lane] = top[lane] + log(sum[lane]);
}

#undef NAME
#undef TARGET
#undef WIDTH
