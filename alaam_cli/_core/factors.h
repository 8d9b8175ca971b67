/* Variable elimination where a variable has any number of levels, for several thetas at a time.

   `tables` holds the factors, which are linear in theta, and then what each step leaves. Step t adds up its inputs for
   each of its own levels at each setting of its scope, and sums its level out. The scope's first member changes fastest. */
#ifndef ALAAM_FACTORS_H
#define ALAAM_FACTORS_H

#include <stdint.h>
#include <string.h>

#include "isa.h"

#define WIDEST_SCOPE 64

typedef struct {
    int32_t steps;
    int64_t factor_cells;
    const int32_t *levels;              /* by step */
    const int32_t *scope_start, *scope; /* the later steps that its table depends on */
    const int64_t *table_start;         /* steps + 1 */
    const int32_t *input_start;
    const int64_t *input_table;         /* where each input starts, in `tables` */
    const int64_t *stride_start;
    const int32_t *strides;             /* of each input: for the step's own level, and then for its scope */
    const int64_t *row_start;           /* a sparse row for each cell of the factors */
    const int32_t *column;
    const double *coefficient;
} factor_plan_t;

/* Moves on to the scope's next setting, and says how far an input moves with it. */
ALWAYS_INLINE int64_t next_setting(const factor_plan_t *plan, int32_t step, const int32_t *strides, int32_t *digits) {
    const int32_t *scope = plan->scope + plan->scope_start[step];
    const int width = plan->scope_start[step + 1] - plan->scope_start[step];
    int64_t moved = 0;
    for (int k = 0; k < width; k++) {
        if (++digits[k] < plan->levels[scope[k]]) return moved + strides[1 + k];
        moved -= (int64_t)(digits[k] - 1) * strides[1 + k];
        digits[k] = 0;
    }
    return moved;
}

#define NAME(name) name##_portable
#define TARGET
#define WIDTH 2
#include "factors_body.h"

#ifdef ALAAM_X86
#define NAME(name) name##_avx2
#define TARGET TARGET_AVX2
#define WIDTH 4
#include "factors_body.h"

#define NAME(name) name##_avx512
#define TARGET TARGET_AVX512
#define WIDTH 8
#include "factors_body.h"
#endif

/* For 2 << isa points, side by side. `chances` gets those of each step's levels at each setting. */
static inline void eliminate_factors(int isa, const factor_plan_t *plan, const double *points, double *tables,
                                     double *chances, double *log_partition) {
    DISPATCH(isa, eliminate_factors, plan, points, tables, chances, log_partition);
}

/* Adds the gradient of the log partition to `means`, using up `tables`. `chances` points past its end. */
static inline void expect_factors(int isa, const factor_plan_t *plan, double *tables, const double *chances, double *means) {
    DISPATCH(isa, expect_factors, plan, tables, chances, means);
}

#endif
