/* Included once for each instruction set, at its own WIDTH. */
#include "reals_body.h"

/* Turns log weights into chances, and returns the log of their sum. */
TARGET ALWAYS_INLINE reals NAME(normalise)(reals *weights, int levels) {
    reals total = weights[0], rest = (reals){0} + 1.0;
    for (int level = 1; level < levels; level++) total = NAME(log_add)(total, weights[level], weights + level);
    for (int level = levels - 1; level > 0; level--) {
        weights[level] *= rest;
        rest -= weights[level];
    }
    weights[0] = rest;
    return total;
}

TARGET static void NAME(eliminate_factors)(const factor_plan_t *plan, const double *points, double *all_tables,
                                           double *all_chances, double *log_partition) {
    reals *tables = (reals *)all_tables, *chances = (reals *)all_chances, total = {0};
    int32_t digits[WIDEST_SCOPE] = {0}; /* which every pass leaves at 0 again */
    for (int64_t cell = 0; cell < plan->factor_cells; cell++) {
        reals value = {0};
        for (int64_t entry = plan->row_start[cell]; entry < plan->row_start[cell + 1]; entry++)
            value += plan->coefficient[entry] * ((const reals *)points)[plan->column[entry]];
        tables[cell] = value;
    }
    for (int32_t step = 0; step < plan->steps; step++) {
        const int64_t settings = plan->table_start[step + 1] - plan->table_start[step];
        const int levels = plan->levels[step];
        memset(chances, 0, sizeof(reals) * settings * levels);
        for (int32_t input = plan->input_start[step]; input < plan->input_start[step + 1]; input++) {
            const int32_t *strides = plan->strides + plan->stride_start[input];
            const reals *source = tables + plan->input_table[input];
            for (reals *sum = chances; sum < chances + settings * levels; sum += levels) {
                for (int level = 0; level < levels; level++) sum[level] += source[(int64_t)level * strides[0]];
                source += next_setting(plan, step, strides, digits);
            }
        }
        reals *left = tables + plan->table_start[step];
        for (int64_t setting = 0; setting < settings; setting++, chances += levels) left[setting] = NAME(normalise)(chances, levels);
        if (plan->scope_start[step + 1] == plan->scope_start[step]) total += left[0];
    }
    *(reals *)log_partition = total;
}

/* Each table becomes the distribution of its own variables, from the last step to the first. */
TARGET static void NAME(expect_factors)(const factor_plan_t *plan, double *all_tables, const double *all_chances,
                                        double *means) {
    reals *tables = (reals *)all_tables;
    const reals *chances = (const reals *)all_chances;
    int32_t digits[WIDEST_SCOPE] = {0};
    memset(tables, 0, sizeof(reals) * plan->table_start[plan->steps]);
    for (int32_t step = plan->steps - 1; step >= 0; step--) {
        const int64_t settings = plan->table_start[step + 1] - plan->table_start[step];
        const int levels = plan->levels[step];
        reals *of_scope = tables + plan->table_start[step];
        if (plan->scope_start[step + 1] == plan->scope_start[step]) of_scope[0] += 1.0;
        chances -= settings * levels;
        for (int32_t input = plan->input_start[step]; input < plan->input_start[step + 1]; input++) {
            const int32_t *strides = plan->strides + plan->stride_start[input];
            reals *target = tables + plan->input_table[input];
            for (int64_t setting = 0; setting < settings; setting++) {
                const reals chance = of_scope[setting], *given = chances + setting * levels;
                for (int level = 0; level < levels; level++) target[(int64_t)level * strides[0]] += chance * given[level];
                target += next_setting(plan, step, strides, digits);
            }
        }
    }
    for (int64_t cell = 0; cell < plan->factor_cells; cell++)
        for (int64_t entry = plan->row_start[cell]; entry < plan->row_start[cell + 1]; entry++)
            ((reals *)means)[plan->column[entry]] += plan->coefficient[entry] * tables[cell];
}

#undef NAME
#undef TARGET
#undef WIDTH
