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

TARGET ALWAYS_INLINE void NAME(recount)(const graph_t *graph, const lanes_t *lanes) {
    for (int32_t tally = 0; tally < graph->tallies.count; tally++) {
        ints count[PARTS];
        NAME(count_members)(&graph->tallies, lanes->state, tally, count);
        EACH_PART ((ints *)lanes->counts)[(size_t)tally * PARTS + part] = count[part];
    }
}

TARGET ALWAYS_INLINE void NAME(add_tallies)(const tallies_t *tallies, const lanes_t *lanes, int32_t node,
                                            floats field[PARTS]) {
    const floats *weights = (const floats *)lanes->weights;
    const ints *counts = (const ints *)lanes->counts;
    ints own[PARTS];
    EACH_PART own[part] = COUNT_WHERE((ints){0}, lanes->state[node], part);
    const link_t *link = tallies->as_member + tallies->member_start[node];
    for (const link_t *end = tallies->as_member + tallies->member_start[node + 1]; link < end; link++) {
        const uint16_t gate = GATE(link, lanes->state);
        const size_t row = (size_t)link->tally * PARTS;
        EACH_PART {
            floats step = NAME(look_up)(tallies->steps + link->offset, counts[row + part] - own[part]);
            field[part] = ADD_WHERE(field[part], gate, part, step * weights[(size_t)link->class_ * PARTS + part]);
        }
    }
    link = tallies->as_centre + tallies->centre_start[node];
    for (const link_t *end = tallies->as_centre + tallies->centre_start[node + 1]; link < end; link++) {
        const float sign = link->keep_and_flip >> 16 ? -1 : 1;
        const size_t row = (size_t)link->tally * PARTS;
        EACH_PART {
            floats level = NAME(look_up)(tallies->levels + link->offset, counts[row + part]);
            field[part] += sign * level * weights[(size_t)link->class_ * PARTS + part];
        }
    }
}

/* Sets a node's outcomes, and keeps the counts in step. */
TARGET ALWAYS_INLINE void NAME(put)(const graph_t *graph, const lanes_t *lanes, int32_t node, uint16_t now, int plain) {
    const tallies_t *tallies = &graph->tallies;
    if (!plain && tallies->count && now != lanes->state[node]) {
        ints change[PARTS];
        EACH_PART change[part] = COUNT_WHERE((ints){0}, now, part) - COUNT_WHERE((ints){0}, lanes->state[node], part);
        const link_t *link = tallies->as_member + tallies->member_start[node];
        for (const link_t *end = tallies->as_member + tallies->member_start[node + 1]; link < end; link++)
            EACH_PART ((ints *)lanes->counts)[(size_t)link->tally * PARTS + part] += change[part];
    }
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
