/* Variable elimination on log tables, for several thetas at once.

   Step t sums out one node. Its table has an entry for each setting of its scope: the later nodes that it
   touches, in the order of their own steps. A step's table is used by the step of the first node of its scope. */
#ifndef ALAAM_ELIMINATION_H
#define ALAAM_ELIMINATION_H

#include "isa.h"

/* A function of a count. Masks are on a setting of the scope, with the step's own node as a further lowest bit. */
typedef struct {
    int32_t members, centre, wanted, offset, row;
} tally_t;

typedef struct {
    int32_t steps;
    const int32_t *scope_start, *scope;
    const int32_t *child_start, *child, *child_mask;            /* the bits of this scope that the child has */
    const int32_t *monomial_start, *monomial_mask;              /* those of the monomial's other members */
    const int32_t *row_start, *column;                          /* a monomial's weight, as a sparse row times the point */
    const double *coefficient;
    const int64_t *table_start;                                 /* in `tables`, whose space is used again */
    const int32_t *tally_start;
    const tally_t *tallies;
    const double *tally_tables;
} plan_t;

ALWAYS_INLINE double tally_value(const plan_t *plan, tally_t tally, int32_t setting) {
    const double value = plan->tally_tables[tally.offset + __builtin_popcount(setting & tally.members)];
    return (setting & tally.centre) == tally.wanted ? value : 0;
}

/* When a setting counts up and its carry stops at bit b, the index into a child's table moves by jump[b]. */
static inline void child_jumps(int32_t mask, int width, int64_t *jump) {
    int64_t stride = 2, below = 0;
    for (int bit = 0; bit <= width; bit++) {
        int has = mask >> bit & 1;
        jump[bit] = (has ? stride : 0) - below;
        if (has) below += stride, stride *= 2;
    }
}

#define NAME(name) name##_portable
#define TARGET
#define WIDTH 2
#include "elimination_body.h"

#ifdef ALAAM_X86
#define NAME(name) name##_avx2
#define TARGET TARGET_AVX2
#define WIDTH 4
#include "elimination_body.h"

#define NAME(name) name##_avx512
#define TARGET TARGET_AVX512
#define WIDTH 8
#include "elimination_body.h"
#endif

/* For 2 << isa points, side by side. `chances`, if given, gets the chance that a step's node is 1 at each setting. */
static inline void eliminate(int isa, const plan_t *plan, const double *points, double *tables, double *chances,
                             double *scratch, double *log_partition) {
    DISPATCH(isa, eliminate, plan, points, tables, chances, scratch, log_partition);
}

/* Adds the gradient of the log partition to `means`, using up `tables`. `chances` points past its end. */
static inline void expect(int isa, const plan_t *plan, double *tables, const double *chances, double *scratch,
                          double *means) {
    DISPATCH(isa, expect, plan, tables, chances, scratch, means);
}

#endif
