/* Jumps of a tight group between its two phases, which need not mirror each other. Part of lanes_body.h.

   The group's last node, its hub, says which phase a lane is in. A scan of the others from all 0 proposes a low state,
   and one from all 1 a high state (after Jain & Neal 2004). For the phase that a lane is in, the scan retraces its
   state. The lane takes one of the two by their importance weights. */
#define FACTORS 100 /* each is at most 2, so that this many fit a float */

typedef struct {
    floats weight[PARTS]; /* log of the state's probability over the scan's */
    floats gap[PARTS];    /* as a ladder's */
    floats hub[PARTS];    /* its log odds at the end */
} NAME(side_t);

/* A node's log odds at this heat, and the model's less the reference's. Without a reference, the heat is 1. */
TARGET ALWAYS_INLINE void NAME(heated)(const graph_t *graph, const lanes_t *lanes, const float *reference, float heat,
                                       int32_t node, floats field[PARTS], floats excess[PARTS]) {
    const float base = reference ? reference[node] : 0;
    NAME(field)(graph, lanes, node, 0, excess);
    EACH_PART excess[part] -= base;
    EACH_PART field[part] = base + heat * excess[part];
}

/* From a group that is all `start`. `was` holds its outcomes before the jump, which the `retraced` lanes take. */
TARGET ALWAYS_INLINE void NAME(launch)(const graph_t *graph, const lanes_t *lanes, const float *reference, float heat,
                                       words random[4][PARTS], const int32_t *nodes, int32_t count, uint16_t start,
                                       const uint16_t *was, uint16_t retraced, NAME(side_t) *side) {
    const float away = start ? -1 : 1;
    floats field[PARTS], excess[PARTS], product[PARTS];
    for (int32_t first = 0; first < count - 1; first += FACTORS) {
        EACH_PART product[part] = SPLAT(1);
        for (int32_t k = first; k < count - 1 && k < first + FACTORS; k++) {
            NAME(heated)(graph, lanes, reference, heat, nodes[k], field, excess);
            const uint16_t now = (was[k] & retraced) | (NAME(heat_bath)(field, random) & ~retraced), moved = now ^ start;
            NAME(put)(graph, lanes, nodes[k], now, 0);
            EACH_PART {
                side->weight[part] += LARGER(away * field[part], SPLAT(0));
                product[part] *= 1.0f + NAME(exp_minus)(LARGER(field[part], -field[part]));
                side->gap[part] = ADD_WHERE(side->gap[part], moved, part, away * excess[part]);
            }
        }
        EACH_PART for (int lane = 0; lane < WIDTH; lane++) side->weight[part][lane] += logf(product[part][lane]);
    }
    NAME(heated)(graph, lanes, reference, heat, nodes[count - 1], side->hub, excess);
}

/* `gap`, if given, is kept up to date. `held`, if given, counts for each group the lanes in which both phases hold,
   and those that jump. */
TARGET static void NAME(jump)(const graph_t *graph, const lanes_t *lanes, const float *reference, float heat,
                              words random[4][PARTS], double *gap, int32_t *held) {
    uint16_t was[LARGEST_JUMP], lows[LARGEST_JUMP], *state = lanes->state;
    if (graph->answers) {
        NAME(relabel_sets)(graph, lanes, graph->jumps, graph->jump_start, graph->jump_nodes, reference, heat, random, gap, held);
        return;
    }
    for (int32_t set = 0; set < graph->jumps; set++) {
        const int32_t *nodes = graph->jump_nodes + graph->jump_start[set];
        const int32_t count = graph->jump_start[set + 1] - graph->jump_start[set];
        NAME(side_t) low = {0}, high = {0};
        floats field[PARTS], excess[PARTS];
        for (int32_t k = 0; k < count; k++) was[k] = state[nodes[k]], NAME(put)(graph, lanes, nodes[k], 0, 0);
        const uint16_t was_high = was[count - 1];
        NAME(launch)(graph, lanes, reference, heat, random, nodes, count, 0, was, ~was_high, &low);
        for (int32_t k = 0; k < count; k++) lows[k] = state[nodes[k]], NAME(put)(graph, lanes, nodes[k], 0, 0);
        for (int32_t k = 0; k < count; k++) {
            NAME(heated)(graph, lanes, reference, heat, nodes[k], field, excess);
            EACH_PART high.weight[part] += field[part], high.gap[part] += excess[part];
            NAME(put)(graph, lanes, nodes[k], 0xFFFF, 0);
        }
        NAME(launch)(graph, lanes, reference, heat, random, nodes, count, 0xFFFF, was, was_high, &high);
        EACH_PART field[part] = high.weight[part] - low.weight[part];
        const uint16_t is_high = NAME(heat_bath)(field, random);
        for (int32_t k = 0; k < count; k++)
            NAME(put)(graph, lanes, nodes[k], (state[nodes[k]] & is_high) | (lows[k] & ~is_high), 0);
        for (unsigned left = gap ? is_high ^ was_high : 0; left; left &= left - 1) {
            const int lane = __builtin_ctz(left);
            const float rise = high.gap[lane / WIDTH][lane % WIDTH] - low.gap[lane / WIDTH][lane % WIDTH];
            gap[lane] += is_high >> lane & 1 ? rise : -rise;
        }
        if (!held) continue;
        held[2 * set + 1] += __builtin_popcount(is_high ^ was_high);
        EACH_PART held[2 * set] += __builtin_popcount(BELOW(low.hub[part], SPLAT(-FIRM)) & BELOW(SPLAT(FIRM), high.hub[part]));
    }
}

TARGET static void NAME(jump_once)(const graph_t *graph, lanes_t *lanes, int32_t *held) {
    words random[4][PARTS];
    memcpy(random, lanes->random, sizeof random);
    if (graph->jumps) NAME(recount)(graph, lanes);
    NAME(jump)(graph, lanes, NULL, 1, random, NULL, held);
    memcpy(lanes->random, random, sizeof random);
}
