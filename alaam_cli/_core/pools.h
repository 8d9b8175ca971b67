/* log sum_k exp(log_weight_k + point . atom_k), and means under those weights, for a vector of points at once. */
#ifndef ALAAM_POOLS_H
#define ALAAM_POOLS_H

#include <math.h>

#include "isa.h"

#define TILE 8      /* atoms that are weighed together */
#define POINTS 16   /* in a group */

typedef struct {
    int32_t tiles, dimensions, columns;
    const float *atoms;  /* tiles x (1 + dimensions) x TILE: the log weights come first */
    const float *values; /* tiles x (1 + columns) x TILE: what is averaged, after a row that is passed over */
} pool_t;

#define NAME(name) name##_portable
#define TARGET
#define WIDTH 4
#include "pools_body.h"

#ifdef ALAAM_X86
#define NAME(name) name##_avx2
#define TARGET TARGET_AVX2
#define WIDTH 8
#include "pools_body.h"

#define NAME(name) name##_avx512
#define TARGET TARGET_AVX512
#define WIDTH 16
#include "pools_body.h"
#endif

/* Each array has a row of POINTS. `means` may be NULL. */
static inline void weigh_pool(int isa, const pool_t *pool, const float *points, double *log_sum, float *effective,
                              float *means) {
    for (int first = 0; first < POINTS; first += 4 << isa)
        DISPATCH(isa, weigh, pool, points + first, log_sum + first, effective + first, means ? means + first : NULL);
}

#endif
