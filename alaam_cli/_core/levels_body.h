/* Answers with several indicators, each of which is drawn as a whole. Part of lanes_body.h. */

typedef struct {
    floats weights[MOST_LEVELS][PARTS]; /* of each level, given all other answers */
    floats tails[MOST_LEVELS + 1][PARTS]; /* of that level and the later ones together */
} NAME(levels_t);

/* An ordered answer has one level more than it has indicators. */
TARGET ALWAYS_INLINE void NAME(weigh_levels)(floats fields[][PARTS], int indicators, int ordered, NAME(levels_t) *levels) {
    const int count = indicators + ordered;
    EACH_PART {
        floats highest = SPLAT(0);
        if (!ordered) highest = fields[0][part];
        levels->weights[0][part] = highest;
        for (int level = 1; level < count; level++) {
            if (ordered) levels->weights[level][part] = levels->weights[level - 1][part] + fields[level - 1][part];
            else levels->weights[level][part] = fields[level][part];
            highest = LARGER(highest, levels->weights[level][part]);
        }
        levels->tails[count][part] = SPLAT(0);
        for (int level = count - 1; level >= 0; level--) {
            levels->weights[level][part] = NAME(exp_minus)(highest - levels->weights[level][part]);
            levels->tails[level][part] = levels->tails[level + 1][part] + levels->weights[level][part];
        }
    }
}

/* Chains on common random numbers should meet. So ordered levels share one uniform, which keeps the chains in order,
   and unordered ones have a uniform each, so that a change in one level's weight seldom moves the others. */
TARGET ALWAYS_INLINE void NAME(draw_level)(const NAME(levels_t) *levels, int indicators, int ordered,
                                           words random[4][PARTS], uint16_t *now) {
    for (int k = 0; k < indicators; k++) now[k] = 0;
    if (ordered) {
        EACH_PART {
            const floats place = NAME(uniform)(random, part) * levels->tails[0][part];
            for (int k = 0; k < indicators; k++) now[k] |= BELOW(place, levels->tails[k + 1][part]) << (WIDTH * part);
        }
        return;
    }
    uint16_t undecided = 0xFFFF;
    for (int k = 0; k < indicators - 1; k++) {
        EACH_PART now[k] |= BELOW(NAME(uniform)(random, part) * levels->tails[k][part], levels->weights[k][part])
                            << (WIDTH * part);
        now[k] &= undecided;
        undecided &= ~now[k];
    }
    now[indicators - 1] = undecided;
}

/* Draws every answer. On a ladder's rung there is a `reference`, and the `gap` is kept up to date. */
TARGET ALWAYS_INLINE void NAME(scan_answers)(const graph_t *graph, const lanes_t *lanes, const float *reference,
                                             float heat, words random[4][PARTS], int plain, double *gap) {
    floats excess[MOST_LEVELS][PARTS], fields[MOST_LEVELS][PARTS];
    NAME(levels_t) levels;
    uint16_t now[MOST_LEVELS];
    for (int32_t answer = 0; answer < graph->answers; answer++) {
        const int32_t first = graph->answer_start[answer], indicators = graph->answer_start[answer + 1] - first;
        for (int k = 0; k < indicators; k++) {
            NAME(field)(graph, lanes, first + k, plain, fields[k]);
            if (reference) EACH_PART {
                excess[k][part] = fields[k][part] - reference[first + k];
                fields[k][part] = reference[first + k] + heat * excess[k][part];
            }
        }
        NAME(weigh_levels)(fields, indicators, graph->ordered[answer], &levels);
        NAME(draw_level)(&levels, indicators, graph->ordered[answer], random, now);
        if (reference) EACH_PART {
            floats gained = SPLAT(0);
            for (int k = 0; k < indicators; k++)
                gained = ADD_WHERE(ADD_WHERE(gained, now[k], part, excess[k][part]), lanes->state[first + k], part, -excess[k][part]);
            for (int lane = 0; lane < WIDTH; lane++) gap[part * WIDTH + lane] += gained[lane];
        }
        for (int k = 0; k < indicators; k++) NAME(put)(graph, lanes, first + k, now[k], plain);
    }
}

/* Turns each variable's field into its chance of being 1. */
TARGET ALWAYS_INLINE void NAME(level_chances)(const graph_t *graph, floats found[][PARTS]) {
    NAME(levels_t) levels;
    for (int32_t answer = 0; answer < graph->answers; answer++) {
        const int32_t first = graph->answer_start[answer], indicators = graph->answer_start[answer + 1] - first;
        const int ordered = graph->ordered[answer];
        NAME(weigh_levels)(found + first, indicators, ordered, &levels);
        for (int k = 0; k < indicators; k++)
            EACH_PART found[first + k][part] = (ordered ? levels.tails[k + 1] : levels.weights[k])[part] / levels.tails[0][part];
    }
}

typedef struct {
    floats gain[PARTS];  /* in the model's energy */
    floats base[PARTS];  /* in the reference's */
    floats last[PARTS];  /* in the model's, from the last answer alone */
} NAME(relabelled_t);

/* In these lanes, reverses an ordered answer, or exchanges two unordered levels. Doing it again undoes it. */
TARGET ALWAYS_INLINE void NAME(relabel)(const graph_t *graph, const lanes_t *lanes, const float *reference, int32_t answer,
                                        const float choice[2], uint16_t which, NAME(relabelled_t) *change) {
    const int32_t first = graph->answer_start[answer], indicators = graph->answer_start[answer + 1] - first;
    const int one = choice[0] * indicators, other = (one + 1 + (int)(choice[1] * (indicators - 1))) % indicators;
    uint16_t was[MOST_LEVELS];
    memcpy(was, lanes->state + first, sizeof(uint16_t) * indicators);
    if (change) EACH_PART change->last[part] = SPLAT(0);
    for (int k = 0; k < indicators; k++) {
        const uint16_t turned = graph->ordered[answer] ? ~was[indicators - 1 - k] : was[k == one ? other : k == other ? one : k];
        const uint16_t now = (turned & which) | (was[k] & ~which);
        if (now == was[k]) continue;
        if (change) {
            floats field[PARTS];
            NAME(field)(graph, lanes, first + k, 0, field);
            EACH_PART {
                const floats step = ADD_WHERE(ADD_WHERE(SPLAT(0), now, part, SPLAT(1)), was[k], part, SPLAT(-1));
                change->last[part] += step * field[part];
                if (reference) change->base[part] += step * reference[first + k];
            }
        }
        NAME(put)(graph, lanes, first + k, now, 0);
    }
    if (change) EACH_PART change->gain[part] += change->last[part];
}

/* Relabels each set of whole answers as one, by Barker's rule. It serves for both flips and jumps, and takes the
   arguments of `jump`. Both phases hold where a set's hub firmly follows the others to their new level. */
TARGET static void NAME(relabel_sets)(const graph_t *graph, const lanes_t *lanes, int32_t sets, const int32_t *start,
                                      const int32_t *nodes, const float *reference, float heat, words random[4][PARTS],
                                      double *gap, int32_t *held) {
    for (int32_t set = 0; set < sets; set++) {
        float choice[2];
        for (int k = 0; k < 2; k++) EACH_PART {
            const floats uniform = NAME(uniform)(random, part);
            if (!part) choice[k] = 0.999f * uniform[0];
        }
        NAME(relabelled_t) change = {0};
        for (int32_t k = start[set]; k < start[set + 1]; k++)
            if (starts_an_answer(graph, nodes[k]))
                NAME(relabel)(graph, lanes, reference, graph->answer_of[nodes[k]], choice, 0xFFFF, &change);
        floats excess[PARTS], heated[PARTS];
        EACH_PART excess[part] = change.gain[part] - change.base[part];
        EACH_PART heated[part] = change.base[part] + heat * excess[part];
        const uint16_t taken = NAME(heat_bath)(heated, random);
        for (int32_t k = start[set]; k < start[set + 1]; k++)
            if (starts_an_answer(graph, nodes[k])) NAME(relabel)(graph, lanes, NULL, graph->answer_of[nodes[k]], choice, ~taken, NULL);
        for (unsigned left = gap ? taken : 0; left; left &= left - 1) {
            const int lane = __builtin_ctz(left);
            gap[lane] += excess[lane / WIDTH][lane % WIDTH];
        }
        if (!held) continue;
        held[2 * set + 1] += __builtin_popcount(taken);
        EACH_PART held[2 * set] += __builtin_popcount(BELOW(SPLAT(2 * FIRM), change.last[part]));
    }
}

TARGET static void NAME(sweep_answers)(const graph_t *shared_graph, const lanes_t *shared_lanes, const float *reference,
                                       float heat, void *shared_random, double *gap) {
    const graph_t graph = *shared_graph;
    const lanes_t lanes = *shared_lanes;
    words flipping[4][PARTS], random[4][PARTS];
    memcpy(flipping, shared_random, sizeof random);
    NAME(relabel_sets)(shared_graph, shared_lanes, graph.flips, graph.flip_start, graph.flip_nodes, NULL, 1, flipping, NULL, NULL);
    memcpy(random, flipping, sizeof random); /* a copy whose address is not taken can stay in registers */
    if (is_plain(&graph, &lanes)) NAME(scan_answers)(&graph, &lanes, reference, heat, random, 1, gap);
    else NAME(scan_answers)(&graph, &lanes, reference, heat, random, 0, gap);
    memcpy(shared_random, random, sizeof random);
}
