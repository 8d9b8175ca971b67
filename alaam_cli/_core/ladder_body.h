/* Replica exchange (Geyer 1991) between independent outcomes and the model. Part of lanes_body.h.

   A rung's energy is the reference's, plus its heat times the gap to the model's. Sweeps keep the gap up to date. */
#define COOLEST_JUMP 0.3f   /* a heat, below which groups have no phases */
#define SUMMED_IN_FLOAT 256 /* nodes, after which the gap's change is added in double */

/* Draws each node; or, with `given`, turns those outcomes on one by one, which adds up their gap. */
TARGET ALWAYS_INLINE void NAME(rung_sweep)(const graph_t *graph, const lanes_t *lanes, const float *reference,
                                           float heat, words random[4][PARTS], const uint16_t *given, int plain,
                                           double *gap) {
    const int32_t large = graph->size > CACHED_NODES ? graph->size - AHEAD : 0;
    for (int32_t first = 0; first < graph->size; first += SUMMED_IN_FLOAT) {
        const int32_t end = first + SUMMED_IN_FLOAT < graph->size ? first + SUMMED_IN_FLOAT : graph->size;
        floats gained[PARTS], excess[PARTS], field[PARTS];
        EACH_PART gained[part] = SPLAT(0);
        for (int32_t node = first; node < end; node++) {
            if (node < large) prefetch_for(graph, lanes, node);
            NAME(field)(graph, lanes, node, plain, excess);
            EACH_PART excess[part] -= reference[node];
            EACH_PART field[part] = reference[node] + heat * excess[part];
            const uint16_t was = lanes->state[node], now = given ? given[node] : NAME(heat_bath)(field, random);
            NAME(put)(graph, lanes, node, now, plain);
            EACH_PART {
                floats change = ADD_WHERE(SPLAT(0), now, part, excess[part]);
                gained[part] += ADD_WHERE(change, was, part, -excess[part]);
            }
        }
        EACH_PART for (int lane = 0; lane < WIDTH; lane++) gap[part * WIDTH + lane] += gained[part][lane];
    }
}

TARGET static void NAME(measure)(const graph_t *graph, lanes_t *lanes, ladder_t *ladder) {
    memset(ladder->gaps, 0, sizeof(double) * LANES * ladder->rungs);
    for (int32_t rung = 0; rung < ladder->rungs; rung++) {
        memset(lanes->state, 0, sizeof(uint16_t) * graph->size);
        NAME(recount)(graph, lanes);
        const uint16_t *given = ladder->states + (size_t)rung * graph->size;
        NAME(rung_sweep)(graph, lanes, ladder->reference, 0, NULL, given, 0, ladder->gaps + rung * LANES);
    }
}

TARGET ALWAYS_INLINE void NAME(trade)(uint16_t *restrict lower, uint16_t *restrict upper, int32_t size, uint16_t which) {
    for (int32_t node = 0; node < size; node++) {
        uint16_t differing = (lower[node] ^ upper[node]) & which;
        lower[node] ^= differing;
        upper[node] ^= differing;
    }
}

TARGET ALWAYS_INLINE void NAME(swap)(ladder_t *ladder, int32_t size, int32_t rung, words random[4][PARTS]) {
    double *lower = ladder->gaps + rung * LANES, *upper = lower + LANES;
    const float rise = ladder->heats[rung + 1] - ladder->heats[rung];
    unsigned taken = 0;
    EACH_PART {
        floats loss;
        for (int lane = 0; lane < WIDTH; lane++) loss[lane] = upper[part * WIDTH + lane] - lower[part * WIDTH + lane];
        taken |= BELOW(NAME(uniform)(random, part), NAME(exp_minus)(loss * rise)) << (WIDTH * part);
    }
    for (unsigned left = taken; left; left &= left - 1) {
        const int lane = __builtin_ctz(left);
        const double gap = lower[lane];
        lower[lane] = upper[lane];
        upper[lane] = gap;
    }
    NAME(trade)(ladder->states + (size_t)rung * size, ladder->states + (size_t)(rung + 1) * size, size, taken);
    NAME(trade)(ladder->renewed + rung, ladder->renewed + rung + 1, 1, taken);
}

/* Even pairs and then odd ones keep a state moving one way (Syed et al. 2022). */
TARGET static void NAME(ladder_scan)(const graph_t *shared_graph, lanes_t *shared_lanes, ladder_t *ladder, int swaps) {
    const graph_t graph = *shared_graph;
    lanes_t lanes = *shared_lanes;
    words random[4][PARTS];
    memcpy(random, lanes.random, sizeof random);
    for (int32_t rung = 0; rung < ladder->rungs; rung++) {
        shared_lanes->state = lanes.state = ladder->states + (size_t)rung * graph.size;
        const float heat = ladder->heats[rung];
        double *gap = ladder->gaps + rung * LANES;
        NAME(recount)(&graph, &lanes);
        if (graph.jumps && heat > COOLEST_JUMP) NAME(jump)(shared_graph, shared_lanes, ladder->reference, heat, random, gap, NULL);
        if (graph.answers) NAME(sweep_answers)(shared_graph, shared_lanes, ladder->reference, heat, random, gap);
        else if (!is_plain(&graph, &lanes)) NAME(rung_sweep)(&graph, &lanes, ladder->reference, heat, random, NULL, 0, gap);
        else NAME(rung_sweep)(&graph, &lanes, ladder->reference, heat, random, NULL, 1, gap);
    }
    ladder->renewed[0] = 0xFFFF;
    for (int odd = 0; swaps && odd < 2; odd++)
        for (int32_t rung = odd; rung + 1 < ladder->rungs; rung += 2) NAME(swap)(ladder, graph.size, rung, random);
    memcpy(lanes.random, random, sizeof random);
}
