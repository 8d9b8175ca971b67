/* Included once for each instruction set, at its own WIDTH. */
#include "reals_body.h"

TARGET ALWAYS_INLINE reals NAME(row_weight)(const plan_t *plan, int32_t row, const reals *point) {
    reals weight = {0};
    for (int32_t entry = plan->row_start[row]; entry < plan->row_start[row + 1]; entry++)
        weight += plan->coefficient[entry] * point[plan->column[entry]];
    return weight;
}

TARGET ALWAYS_INLINE void NAME(add_to_means)(const plan_t *plan, int32_t row, reals value, reals *means) {
    for (int32_t entry = plan->row_start[row]; entry < plan->row_start[row + 1]; entry++)
        means[plan->column[entry]] += plan->coefficient[entry] * value;
}

/* The sum of the step's own monomials where its node is 1, for every setting, built by doubling. */
TARGET ALWAYS_INLINE void NAME(own_table)(const plan_t *plan, int32_t step, int width, const reals *point, reals *on) {
    on[0] = (reals){0};
    for (int high = 0; high < width; high++)
        for (int low = 0; low <= high; low++) on[1 << high | 1 << low] = (reals){0};
    for (int32_t k = plan->monomial_start[step]; k < plan->monomial_start[step + 1]; k++)
        on[plan->monomial_mask[k]] = NAME(row_weight)(plan, k, point);
    for (int high = 0; high < width; high++) {
        reals *upper = on + (1 << high);
        for (int low = 0; low < high; low++) {
            reals triple = upper[1 << low];
            for (int32_t s = 0; s < 1 << low; s++) upper[(1 << low) + s] = upper[s] + triple;
        }
        for (int32_t s = 0; s < 1 << high; s++) upper[s] += on[s];
    }
}

TARGET static void NAME(eliminate)(const plan_t *plan, const double *points, double *tables, double *chances,
                                   double *scratch, double *log_partition) {
    reals total = {0}, *off = (reals *)scratch;
    int64_t jump[32];
    for (int32_t step = 0; step < plan->steps; step++) {
        const int width = plan->scope_start[step + 1] - plan->scope_start[step];
        const int32_t settings = 1 << width;
        reals *on = (reals *)tables + plan->table_start[step];
        NAME(own_table)(plan, step, width, (const reals *)points, on);
        for (int32_t s = 0; s < settings; s++) off[s] = (reals){0};
        for (int32_t k = plan->child_start[step]; k < plan->child_start[step + 1]; k++) {
            const reals *child = (const reals *)tables + plan->table_start[plan->child[k]];
            child_jumps(plan->child_mask[k], width, jump);
            for (int32_t s = 0; s < settings; s++) {
                off[s] += child[0];
                on[s] += child[1];
                child += jump[__builtin_ctz(s + 1)];
            }
        }
        for (int32_t k = plan->tally_start[step]; k < plan->tally_start[step + 1]; k++) {
            const tally_t tally = plan->tallies[k];
            const reals weight = NAME(row_weight)(plan, tally.row, (const reals *)points);
            for (int32_t s = 0; s < settings; s++) {
                off[s] += weight * tally_value(plan, tally, 2 * s);
                on[s] += weight * tally_value(plan, tally, 2 * s + 1);
            }
        }
        if (chances) {
            for (int32_t s = 0; s < settings; s++) on[s] = NAME(log_add)(off[s], on[s], (reals *)chances + s);
            chances += (size_t)settings * WIDTH;
        } else {
            for (int32_t s = 0; s < settings; s++) on[s] = NAME(log_add)(off[s], on[s], NULL);
        }
        if (!width) total += on[0];
    }
    *(reals *)log_partition = total;
}

/* Undoes own_table's doubling, so that on[mask] becomes the chance that all of mask are 1 too. */
TARGET ALWAYS_INLINE void NAME(own_means)(const plan_t *plan, int32_t step, int width, reals *on, reals *means) {
    for (int high = width - 1; high >= 0; high--) {
        reals *upper = on + (1 << high);
        for (int32_t s = 0; s < 1 << high; s++) on[s] += upper[s];
        for (int low = high - 1; low >= 0; low--) {
            reals triple = {0};
            for (int32_t s = 0; s < 1 << low; s++) {
                triple += upper[(1 << low) + s];
                upper[s] += upper[(1 << low) + s];
            }
            upper[1 << low] = triple;
        }
    }
    for (int32_t k = plan->monomial_start[step]; k < plan->monomial_start[step + 1]; k++)
        NAME(add_to_means)(plan, k, on[plan->monomial_mask[k]], means);
}

/* Passes the distribution of each scope down the steps, last to first. */
TARGET static void NAME(expect)(const plan_t *plan, double *tables, const double *chances, double *scratch,
                                double *means) {
    reals *off = (reals *)scratch;
    const reals *chance = (const reals *)chances;
    int64_t jump[32];
    for (int32_t step = plan->steps - 1; step >= 0; step--) {
        const int width = plan->scope_start[step + 1] - plan->scope_start[step];
        const int32_t settings = 1 << width;
        reals *on = (reals *)tables + plan->table_start[step];
        if (!width) on[0] = (reals){0} + 1.0;
        chance -= settings;
        for (int32_t s = 0; s < settings; s++) {
            reals both = on[s];
            on[s] = both * chance[s];
            off[s] = both - on[s];
        }
        for (int32_t k = plan->child_start[step]; k < plan->child_start[step + 1]; k++) {
            reals *child = (reals *)tables + plan->table_start[plan->child[k]];
            for (int32_t s = 0; s < 2 << __builtin_popcount(plan->child_mask[k]); s++) child[s] = (reals){0};
            child_jumps(plan->child_mask[k], width, jump);
            for (int32_t s = 0; s < settings; s++) {
                child[0] += off[s];
                child[1] += on[s];
                child += jump[__builtin_ctz(s + 1)];
            }
        }
        for (int32_t k = plan->tally_start[step]; k < plan->tally_start[step + 1]; k++) {
            const tally_t tally = plan->tallies[k];
            reals mean = {0};
            for (int32_t s = 0; s < settings; s++)
                mean += off[s] * tally_value(plan, tally, 2 * s) + on[s] * tally_value(plan, tally, 2 * s + 1);
            NAME(add_to_means)(plan, tally.row, mean, (reals *)means);
        }
        NAME(own_means)(plan, step, width, on, (reals *)means);
    }
}

#undef NAME
#undef TARGET
#undef WIDTH
