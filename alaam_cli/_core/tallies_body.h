/* Terms that are not linear in a count of outcomes. Part of lanes_body.h. */

/* table[count] in each lane. Permuting 32 entries at a time beats a gather, even for a hub. */
TARGET ALWAYS_INLINE floats NAME(look_up)(const float *table, ints count) {
#if WIDTH == 16
    const __m512i index = (__m512i)count, window = _mm512_set1_epi32(32);
    __m512 found = _mm512_permutex2var_ps(_mm512_loadu_ps(table), index, _mm512_loadu_ps(table + 16));
    __m512i first = window;
    for (__mmask16 further; (further = _mm512_cmpge_epi32_mask(index, first)); first = _mm512_add_epi32(first, window)) {
        table += 32;
        found = _mm512_mask_mov_ps(
            found, further, _mm512_permutex2var_ps(_mm512_loadu_ps(table), index, _mm512_loadu_ps(table + 16)));
    }
    return (floats)found;
#else
    floats found;
    _Pragma("GCC unroll 8") for (int lane = 0; lane < WIDTH; lane++) found[lane] = table[count[lane]];
    return found;
#endif
}

TARGET ALWAYS_INLINE void NAME(count_members)(const tallies_t *tallies, const uint16_t *state, int32_t tally,
                                              ints count[PARTS]) {
    EACH_PART count[part] = (ints){0};
    for (int32_t k = tallies->start[tally]; k < tallies->start[tally + 1]; k++)
        EACH_PART count[part] = COUNT_WHERE(count[part], state[tallies->members[k]], part);
}

/* Without AVX-512 a look-up is slow, and few lanes change at a time. So a tally also keeps its steps up and down. */
#undef KEEPS_STEPS
#undef STANDING
#define KEEPS_STEPS (WIDTH < 16)
#define STANDING(lanes, tally) ((standing_t *)((lanes)->counts + (size_t)(tally) * LANES * (KEEPS_STEPS ? 3 : 1)))

TARGET ALWAYS_INLINE void NAME(recount)(const graph_t *graph, const lanes_t *lanes) {
    fill_bytes(graph, lanes);
    for (int32_t tally = 0; tally < graph->tallies.count; tally++) {
        standing_t *standing = STANDING(lanes, tally);
        const float *steps = graph->tallies.steps + graph->tallies.own[tally].offset;
        ints count[PARTS];
        NAME(count_members)(&graph->tallies, lanes->state, tally, count);
        EACH_PART ((ints *)standing->count)[part] = count[part];
        for (int lane = 0; KEEPS_STEPS && lane < LANES; lane++) {
            standing->up[lane] = steps[standing->count[lane]];
            standing->down[lane] = steps[standing->count[lane] - 1];
        }
    }
}

TARGET ALWAYS_INLINE void NAME(add_tallies)(const tallies_t *tallies, const lanes_t *lanes, int32_t node,
                                            floats field[PARTS]) {
    const floats *weights = (const floats *)lanes->weights;
    ints own[PARTS];
    EACH_PART own[part] = COUNT_WHERE((ints){0}, lanes->state[node], part);
    const link_t *link = tallies->as_member + tallies->member_start[node];
    for (const link_t *end = tallies->as_member + tallies->member_start[node + 1]; link < end; link++) {
        const uint16_t gate = GATE(link, lanes->state);
        const standing_t *standing = STANDING(lanes, link->tally);
        EACH_PART {
#if KEEPS_STEPS
            floats step = (floats)((((const ints *)standing->down)[part] & -own[part]) |
                                   (((const ints *)standing->up)[part] & (own[part] - 1)));
#else
            floats step = NAME(look_up)(tallies->steps + link->offset, ((const ints *)standing->count)[part] - own[part]);
#endif
            field[part] = ADD_WHERE(field[part], gate, part, step * weights[(size_t)link->class_ * PARTS + part]);
        }
    }
    link = tallies->as_centre + tallies->centre_start[node];
    for (const link_t *end = tallies->as_centre + tallies->centre_start[node + 1]; link < end; link++) {
        const float sign = link->keep_and_flip >> 16 ? -1 : 1;
        const ints *count = (const ints *)STANDING(lanes, link->tally)->count;
        EACH_PART {
            floats level = NAME(look_up)(tallies->levels + link->offset, count[part]);
            field[part] += sign * level * weights[(size_t)link->class_ * PARTS + part];
        }
    }
}

/* Sets a node's outcomes, and keeps the counts and the bytes in step. */
TARGET ALWAYS_INLINE void NAME(put)(const graph_t *graph, const lanes_t *lanes, int32_t node, uint16_t now, int plain) {
    const tallies_t *tallies = &graph->tallies;
    if (!plain && tallies->count && now != lanes->state[node]) {
        const link_t *first = tallies->as_member + tallies->member_start[node];
        const link_t *end = tallies->as_member + tallies->member_start[node + 1];
#if KEEPS_STEPS
        for (unsigned left = now ^ lanes->state[node]; left; left &= left - 1) {
            const int lane = __builtin_ctz(left), change = now >> lane & 1 ? 1 : -1;
            for (const link_t *link = first; link < end; link++) {
                standing_t *standing = STANDING(lanes, link->tally);
                const float *step = tallies->steps + link->offset + (standing->count[lane] += change);
                standing->up[lane] = step[0];
                standing->down[lane] = step[-1];
            }
        }
#else
        ints change[PARTS];
        EACH_PART change[part] = COUNT_WHERE((ints){0}, now, part) - COUNT_WHERE((ints){0}, lanes->state[node], part);
        for (const link_t *link = first; link < end; link++)
            EACH_PART ((ints *)STANDING(lanes, link->tally)->count)[part] += change[part];
#endif
    }
    if (!plain && lanes->bytes) put_bytes(lanes, node, now);
    lanes->state[node] = now;
}

/* Each is taken from its value where all outcomes are 0. */
TARGET ALWAYS_INLINE void NAME(tally_statistics)(const graph_t *graph, const uint16_t *state, double *statistics) {
    const block_t block = graph->blocks[3];
    for (int32_t class_ = 0; class_ < block.classes; class_++) {
        double total[LANES] = {0}, at_zero = 0;
        for (int32_t tally = block.class_start[class_]; tally < block.class_start[class_ + 1]; tally++) {
            const link_t *link = graph->tallies.own + tally;
            const double *table = graph->tallies.tables + link->offset;
            const uint16_t gate = GATE(link, state);
            ints count[PARTS];
            NAME(count_members)(&graph->tallies, state, tally, count);
            for (unsigned left = gate; left; left &= left - 1) {
                const int lane = __builtin_ctz(left);
                total[lane] += table[((const int32_t *)count)[lane]];
            }
            if (link->keep_and_flip >> 16) at_zero += table[0];
        }
        for (int32_t k = block.row_start[class_]; k < block.row_start[class_ + 1]; k++)
            for (int lane = 0; lane < LANES; lane++)
                statistics[block.terms[k] * LANES + lane] += block.coefficients[k] * (total[lane] - at_zero);
    }
}
