/* Long runs of monomials that share a weight. Part of lanes_body.h.

   Their outcomes are counted in bytes, all lanes in one addition, and the count is weighted once. That needs each
   node's outcomes as bytes too, so it is done only for small, dense graphs. */

TARGET ALWAYS_INLINE ints NAME(widened)(bytes count, int part) {
#if WIDTH == 16
    (void)part;
    return (ints)_mm512_cvtepu8_epi32((__m128i)count);
#elif WIDTH == 8
    return (ints)_mm256_cvtepu8_epi32(part ? _mm_srli_si128((__m128i)count, 8) : (__m128i)count);
#else
    return (ints){count[4 * part], count[4 * part + 1], count[4 * part + 2], count[4 * part + 3]};
#endif
}

TARGET ALWAYS_INLINE void NAME(add_runs)(const runs_t *runs, int order, const lanes_t *lanes, int32_t node,
                                         floats field[PARTS]) {
    const floats *weights = (const floats *)lanes->weights;
    const uint64_t *outcomes = (const uint64_t *)lanes->bytes;
    for (const run_t *run = runs->list + runs->start[node]; run < runs->list + runs->start[node + 1]; run++) {
        bytes count = {0};
        for (const uint64_t *word = runs->neighbours + run->first; word < runs->neighbours + run[1].first; word++) {
            const bytes a = NODE_IN(outcomes, *word, 0), b = NODE_IN(outcomes, *word, 1);
            const bytes c = NODE_IN(outcomes, *word, 2), d = NODE_IN(outcomes, *word, 3);
            count += order == 2 ? (a + b) + (c + d) : (a & b) + (c & d);
        }
        EACH_PART {
            const floats ones = __builtin_convertvector(NAME(widened)(count, part), floats);
            field[part] += ones * weights[(size_t)run->class_ * PARTS + part];
        }
    }
}

/* Adds to `count` how many of these monomials are 1. */
TARGET ALWAYS_INLINE void NAME(count_in_bytes)(const int32_t *nodes, const int32_t *end, int order,
                                               const bytes *outcomes, ints count[PARTS]) {
    while (nodes < end) {
        const int32_t *stop = end - nodes > order * UINT8_MAX ? nodes + order * UINT8_MAX : end;
        bytes some = {0};
        for (; nodes < stop; nodes += order) {
            bytes on = outcomes[nodes[0]];
            for (int member = 1; member < order; member++) on &= outcomes[nodes[member]];
            some += on;
        }
        EACH_PART count[part] += NAME(widened)(some, part);
    }
}
