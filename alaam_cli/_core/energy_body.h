/* Included once for each instruction set. */
#include "random_body.h"
#define IN_LANES(array) ((floats *)(array))
#define CELL(node, indicator) energy->lanes[(size_t)(node) * energy->width + (indicator)]
#define WHERE(bits, x) ADD_WHERE(SPLAT(0), bits, part, x)

/* Counts a node's receivers whose other indicator is 1. */
TARGET ALWAYS_INLINE void NAME(count)(const energy_t *energy, const coupling_t *coupling, int32_t node,
                                      floats count[PARTS]) {
    const nodes_t *named = coupling->arcs->out + node;
    EACH_PART count[part] = SPLAT(0);
    for (int32_t k = 0; k < named->size; k++) {
        const unsigned on = CELL(named->items[k], coupling->other);
        EACH_PART count[part] = ADD_WHERE(count[part], on, part, SPLAT(1));
    }
}

TARGET ALWAYS_INLINE floats NAME(looked_up)(const float *table, floats count) {
    floats values;
    for (int lane = 0; lane < WIDTH; lane++) values[lane] = table[(int32_t)count[lane]];
    return values;
}

/* F(n), at one node. */
TARGET ALWAYS_INLINE void NAME(of_count)(const energy_t *energy, const coupling_t *coupling, int32_t node,
                                         floats values[PARTS]) {
    NAME(count)(energy, coupling, node, values);
    if (coupling->table) {
        EACH_PART values[part] = NAME(looked_up)(coupling->table, values[part]);
    }
}

/* Adds the field that a cell gets from those who name its node. */
TARGET ALWAYS_INLINE void NAME(add_incoming)(const energy_t *energy, const coupling_t *coupling, int32_t node,
                                             floats field[PARTS]) {
    const nodes_t *namers = coupling->arcs->into + node;
    const unsigned is_counted = CELL(node, coupling->other);
    for (int32_t k = 0; k < namers->size; k++) {
        const int32_t sender = namers->items[k];
        const unsigned on = CELL(sender, coupling->own);
        const float strength = coupling->strengths[sender];
        floats pull[PARTS], count[PARTS];
        EACH_PART pull[part] = ADD_WHERE(SPLAT(strength * coupling->other_alone), on, part,
                                         SPLAT(strength * coupling->both));
        if (coupling->table) {
            NAME(count)(energy, coupling, sender, count);
            EACH_PART {
                const floats others = count[part] - WHERE(is_counted, SPLAT(1));
                pull[part] *= NAME(looked_up)(coupling->table + 1, others) - NAME(looked_up)(coupling->table, others);
            }
        }
        EACH_PART field[part] += pull[part];
    }
}

TARGET static void NAME(gather)(energy_t *energy, const answer_t *answer) {
    for (int32_t k = 0; k < answer->width; k++) {
        floats field[PARTS];
        EACH_PART field[part] = SPLAT(0);
        for (int32_t index = 0; index < energy->coupling_count; index++)
            if (energy->couplings[index].other == answer->first + k)
                NAME(add_incoming)(energy, energy->couplings + index, answer->node, field);
        EACH_PART IN_LANES(energy->incoming[k])[part] = field[part];
    }
}

/* Finds one indicator's whole field. Adds to `rest` what its own terms have, whatever its value. */
TARGET ALWAYS_INLINE void NAME(whole_field)(const energy_t *energy, const answer_t *answer, int32_t k, float tilt,
                                            floats field[PARTS], floats rest[PARTS]) {
    const int32_t node = answer->node, indicator = answer->first + k;
    const float alone = energy->fields[(size_t)node * energy->width + indicator] + tilt;
    EACH_PART field[part] = IN_LANES(energy->incoming[k])[part] + alone;
    for (int32_t index = 0; index < energy->coupling_count; index++) {
        const coupling_t *coupling = energy->couplings + index;
        if (coupling->own != indicator) continue;
        const float strength = coupling->strengths[node];
        const float of_arcs = coupling->own_alone * coupling->arcs->out[node].size;
        floats values[PARTS];
        NAME(of_count)(energy, coupling, node, values);
        EACH_PART {
            field[part] += strength * (coupling->both * values[part] + of_arcs);
            rest[part] += strength * coupling->other_alone * values[part];
        }
    }
}

TARGET static void NAME(weigh)(energy_t *energy, const answer_t *answer, unsigned summed, float tilt) {
    const int32_t levels = answer->width + answer->is_ordered;
    const unsigned taken = ~summed & 0xFFFF;
    floats rest[PARTS], actual[PARTS], below[PARTS], highest[PARTS], field[PARTS];
    EACH_PART {
        rest[part] = actual[part] = below[part] = IN_LANES(energy->weights[0])[part] = SPLAT(0);
        highest[part] = SPLAT(answer->is_ordered ? 0 : -1e30f);
    }
    for (int32_t k = 0; k < answer->width; k++) {
        const unsigned on = CELL(answer->node, answer->first + k);
        NAME(whole_field)(energy, answer, k, tilt, field, rest);
        EACH_PART {
            const floats log_weight = below[part] + field[part];
            IN_LANES(energy->weights[k + answer->is_ordered])[part] = log_weight;
            if (answer->is_ordered) below[part] = log_weight;
            highest[part] = LARGER(highest[part], log_weight);
            actual[part] = ADD_WHERE(actual[part], on, part, field[part]);
        }
    }
    EACH_PART {
        floats sum = SPLAT(0);
        for (int32_t level = 0; level < levels; level++) {
            floats *weight = IN_LANES(energy->weights[level]) + part;
            sum += *weight = NAME(exp_minus)(highest[part] - *weight);
        }
        IN_LANES(energy->sum)[part] = WHERE(summed, sum) + WHERE(taken, SPLAT(1));
        IN_LANES(energy->shift)[part] = rest[part] + WHERE(summed, highest[part]) + WHERE(taken, actual[part]);
    }
}

TARGET static void NAME(redraw)(energy_t *energy, const answer_t *answer, unsigned lanes) {
    const int32_t levels = answer->width + answer->is_ordered;
    uint16_t *cells = &CELL(answer->node, answer->first);
    floats left[PARTS];
    EACH_PART left[part] = NAME(uniform)((words(*)[PARTS])energy->random, part) * IN_LANES(energy->sum)[part];
    unsigned at_least = 0xFFFF;
    for (int32_t level = 0; level < answer->width; level++) {
        unsigned above = 0;
        EACH_PART {
            left[part] -= IN_LANES(energy->weights[level])[part];
            above |= BELOW(SPLAT(0), left[part]) << (WIDTH * part);
        }
        if (level == levels - 1) above = 0; /* whatever rounding has left */
        const unsigned on = answer->is_ordered ? above : at_least & ~above;
        cells[level] = (cells[level] & ~lanes) | (on & lanes);
        at_least = above;
    }
}

TARGET static void NAME(add_statistic)(const energy_t *energy, const coupling_t *coupling, int32_t node, double weight,
                                       double *totals) {
    const unsigned on = CELL(node, coupling->own);
    const float of_arcs = coupling->own_alone * coupling->arcs->out[node].size;
    floats values[PARTS];
    NAME(of_count)(energy, coupling, node, values);
    EACH_PART {
        const floats value = coupling->other_alone * values[part] + WHERE(on, coupling->both * values[part] + of_arcs);
        for (int lane = 0; lane < WIDTH; lane++) totals[WIDTH * part + lane] += weight * value[lane];
    }
}

TARGET static void NAME(add_where_on)(unsigned lanes, double weight, double *totals) {
    EACH_PART {
        const floats value = WHERE(lanes, SPLAT(1));
        for (int lane = 0; lane < WIDTH; lane++) totals[WIDTH * part + lane] += weight * value[lane];
    }
}

#undef NAME
#undef TARGET
#undef WIDTH
