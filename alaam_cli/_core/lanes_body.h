/* Included once for each instruction set. */
#include "random_body.h"
#include "runs_body.h"
#include "tallies_body.h"

/* A long row is summed in stretches, so that each addition need not wait for the last. */
#define STRETCH 8
#define EACH_IN_STRETCH _Pragma("GCC unroll 8") for (int k = 0; k < STRETCH; k++)

/* The log odds of the outcome of `node`, given all other nodes. */
TARGET ALWAYS_INLINE void NAME(field)(const graph_t *graph, const lanes_t *lanes, int32_t node, int plain,
                                      floats field[PARTS]) {
    const floats *weights = (const floats *)lanes->weights;
    const uint16_t *state = lanes->state;
    EACH_PART field[part] = weights[(size_t)graph->site_class[node] * PARTS + part];
    const int32_t *entry, *end;
    if (graph->pair_stride == 1) {
        floats shared[PARTS];
        EACH_PART shared[part] = weights[(size_t)graph->blocks[0].classes * PARTS + part];
        end = graph->pairs + graph->pair_start[node + 1];
        for (entry = graph->pairs + graph->pair_start[node]; end - entry >= STRETCH; entry += STRETCH) EACH_PART {
            floats sum = SPLAT(0);
            EACH_IN_STRETCH sum = ADD_WHERE(sum, state[entry[k]], part, shared[part]);
            field[part] += sum;
        }
        for (; entry < end; entry++)
            EACH_PART field[part] = ADD_WHERE(field[part], state[*entry], part, shared[part]);
    } else {
        end = graph->pairs + 2 * (size_t)graph->pair_start[node + 1];
        entry = graph->pairs + 2 * (size_t)graph->pair_start[node];
        for (; end - entry >= 2 * STRETCH; entry += 2 * STRETCH) EACH_PART {
            floats sum = SPLAT(0);
            EACH_IN_STRETCH sum = ADD_WHERE(sum, state[entry[2 * k]], part, weights[(size_t)entry[2 * k + 1] * PARTS + part]);
            field[part] += sum;
        }
        for (; entry < end; entry += 2) {
            const floats *weight = weights + (size_t)entry[1] * PARTS;
            EACH_PART field[part] = ADD_WHERE(field[part], state[*entry], part, weight[part]);
        }
    }
    if (plain) return;
    entry = graph->triples + 3 * (size_t)graph->triple_start[node];
    end = graph->triples + 3 * (size_t)graph->triple_start[node + 1];
    for (; end - entry >= 3 * STRETCH; entry += 3 * STRETCH) EACH_PART {
        floats sum = SPLAT(0);
        EACH_IN_STRETCH {
            uint16_t on = state[entry[3 * k]] & state[entry[3 * k + 1]];
            sum = ADD_WHERE(sum, on, part, weights[(size_t)entry[3 * k + 2] * PARTS + part]);
        }
        field[part] += sum;
    }
    for (; entry < end; entry += 3) {
        uint16_t on = state[entry[0]] & state[entry[1]];
        EACH_PART field[part] = ADD_WHERE(field[part], on, part, weights[(size_t)entry[2] * PARTS + part]);
    }
    if (lanes->bytes) {
        NAME(add_runs)(&graph->pair_runs, 2, lanes, node, field);
        NAME(add_runs)(&graph->triple_runs, 3, lanes, node, field);
    }
    if (graph->tallies.count) NAME(add_tallies)(&graph->tallies, lanes, node, field);
    if (lanes->offsets)
        EACH_PART field[part] += ((const floats *)lanes->offsets)[(size_t)node * PARTS + part];
}

/* The lanes that come up 1, with these log odds. */
TARGET ALWAYS_INLINE unsigned NAME(heat_bath)(const floats field[PARTS], words random[4][PARTS]) {
    unsigned on = 0;
    EACH_PART {
        floats scaled = NAME(uniform)(random, part) * (1.0f + NAME(exp_minus)(field[part]));
        on |= BELOW(scaled, SPLAT(1)) << (WIDTH * part);
    }
    return on;
}

/* A toggle is proposed three times in four: always proposing it would make a scan periodic at a zero field.
   A small uniform gives 1 from either state, so that chains on common random numbers meet. */
TARGET ALWAYS_INLINE unsigned NAME(metropolis)(const floats field[PARTS], words random[4][PARTS], unsigned now) {
    unsigned rises = 0, stays = 0;
    EACH_PART {
        floats against = NAME(exp_minus)(field[part]), uniform = NAME(uniform)(random, part);
        rises |= BELOW(uniform * LARGER(against, SPLAT(1)), SPLAT(0.75)) << (WIDTH * part);
        stays |= BELOW(uniform, 1.0f - 0.75f * SMALLER(against, SPLAT(1))) << (WIDTH * part);
    }
    return (rises & ~now) | (stays & now);
}

TARGET ALWAYS_INLINE void NAME(scan)(const graph_t *graph, const lanes_t *lanes, words random[4][PARTS],
                                     int metropolis, int plain) {
    const int32_t large = graph->size > CACHED_NODES ? graph->size - AHEAD : 0;
    for (int32_t node = 0; node < graph->size; node++) {
        floats field[PARTS];
        if (node < large) prefetch_for(graph, lanes, node);
        NAME(field)(graph, lanes, node, plain, field);
        const uint16_t now = metropolis ? NAME(metropolis)(field, random, lanes->state[node]) : NAME(heat_bath)(field, random);
        NAME(put)(graph, lanes, node, now, plain);
    }
}

/* Toggles each tightly knit set of nodes as one, by Barker's rule, to cross between a group's two phases. */
TARGET ALWAYS_INLINE void NAME(flip_sets)(const graph_t *graph, const lanes_t *lanes, words random[4][PARTS]) {
    for (int32_t set = 0; set < graph->flips; set++) {
        const int32_t *first = graph->flip_nodes + graph->flip_start[set];
        const int32_t *end = graph->flip_nodes + graph->flip_start[set + 1];
        floats gain[PARTS], field[PARTS];
        EACH_PART gain[part] = SPLAT(0);
        for (const int32_t *node = first; node < end; node++) {
            NAME(field)(graph, lanes, *node, 0, field);
            uint16_t was = lanes->state[*node];
            EACH_PART gain[part] += ADD_WHERE(field[part], was, part, field[part] * -2.0f);
            NAME(put)(graph, lanes, *node, ~was, 0);
        }
        uint16_t rejected = ~NAME(heat_bath)(gain, random);
        for (const int32_t *node = first; node < end; node++) NAME(put)(graph, lanes, *node, lanes->state[*node] ^ rejected, 0);
    }
}

#include "levels_body.h"

TARGET static void NAME(sweep)(const graph_t *shared_graph, lanes_t *shared_lanes, int sweeps) {
    /* Local copies tell the compiler that a store to the state changes none of the pointers. */
    const graph_t graph = *shared_graph;
    const lanes_t lanes = *shared_lanes;
    const int plain = is_plain(&graph, &lanes);
    NAME(recount)(&graph, &lanes);
    if (graph.answers) {
        for (int done = 0; done < sweeps; done++) NAME(sweep_answers)(shared_graph, shared_lanes, NULL, 1, lanes.random, NULL);
        return;
    }
    words random[4][PARTS];
    for (int word = 0; word < 4; word++) EACH_PART random[word][part] = ((words *)lanes.random)[word * PARTS + part];
    for (int done = 0; done < sweeps; done++) {
        NAME(flip_sets)(&graph, &lanes, random);
        if (lanes.metropolis) NAME(scan)(&graph, &lanes, random, 1, 0);
        else if (plain) NAME(scan)(&graph, &lanes, random, 0, 1);
        else NAME(scan)(&graph, &lanes, random, 0, 0);
    }
    for (int word = 0; word < 4; word++) EACH_PART ((words *)lanes.random)[word * PARTS + part] = random[word][part];
}

TARGET static void NAME(fields)(const graph_t *graph, const lanes_t *lanes, int as_chances, float *found) {
    NAME(recount)(graph, lanes);
    for (int32_t node = 0; node < graph->size; node++) {
        floats field[PARTS];
        NAME(field)(graph, lanes, node, 0, field);
        if (as_chances && !graph->answers) EACH_PART field[part] = 1.0f / (1.0f + NAME(exp_minus)(field[part]));
        EACH_PART ((floats *)found)[(size_t)node * PARTS + part] = field[part];
    }
    if (as_chances) NAME(level_chances)(graph, (floats(*)[PARTS])found);
}

#define doubles NAME(doubles)
#define halves NAME(halves)
#define half_ints NAME(half_ints)
#define EACH_HALF _Pragma("GCC unroll 8") for (int half = 0; half < 2 * PARTS; half++)
typedef double doubles __attribute__((vector_size(4 * WIDTH), aligned(8), may_alias));
typedef float halves __attribute__((vector_size(2 * WIDTH), aligned(4), may_alias));
typedef int32_t half_ints __attribute__((vector_size(2 * WIDTH), aligned(4), may_alias));

/* Sums in double, so that large covariates cancel before the weight is rounded. */
TARGET static void NAME(fold)(const graph_t *graph, lanes_t *lanes, const double *theta) {
    halves *weight = (halves *)lanes->weights;
    for (int order = 0; order < 4; order++) {
        const block_t block = graph->blocks[order];
        for (int32_t class_ = 0; class_ < block.classes; class_++, weight += 2 * PARTS) {
            doubles sum[2 * PARTS];
            EACH_HALF sum[half] = (doubles){0};
            for (int32_t k = block.row_start[class_]; k < block.row_start[class_ + 1]; k++) {
                const doubles *parameter = (const doubles *)(theta + block.terms[k] * LANES);
                EACH_HALF sum[half] += block.coefficients[k] * parameter[half];
            }
            EACH_HALF weight[half] = __builtin_convertvector(sum[half], halves);
        }
    }
}

TARGET ALWAYS_INLINE void NAME(add_block)(const block_t block, int order, const lanes_t *lanes, double *statistics) {
    const uint16_t *state = lanes->state;
    for (int32_t class_ = 0; class_ < block.classes; class_++) {
        ints count[PARTS];
        EACH_PART count[part] = (ints){0};
        const int32_t *nodes = block.nodes + (size_t)order * block.class_start[class_];
        const int32_t *end = block.nodes + (size_t)order * block.class_start[class_ + 1];
        if (lanes->bytes) NAME(count_in_bytes)(nodes, end, order, (const bytes *)lanes->bytes, count);
        else for (; nodes < end; nodes += order) {
            uint16_t on = state[nodes[0]];
            for (int member = 1; member < order; member++) on &= state[nodes[member]];
            EACH_PART count[part] = COUNT_WHERE(count[part], on, part);
        }
        doubles total[2 * PARTS];
        EACH_HALF total[half] = __builtin_convertvector(((const half_ints *)count)[half], doubles);
        for (int32_t k = block.row_start[class_]; k < block.row_start[class_ + 1]; k++) {
            const double coefficient = block.coefficients[k];
            doubles *statistic = (doubles *)(statistics + block.terms[k] * LANES);
            EACH_HALF statistic[half] += coefficient * total[half];
        }
    }
}

TARGET static void NAME(statistics)(const graph_t *graph, const lanes_t *lanes, double *statistics) {
    memset(statistics, 0, sizeof(double) * LANES * graph->terms);
    fill_bytes(graph, lanes);
    NAME(add_block)(graph->blocks[0], 1, lanes, statistics);
    NAME(add_block)(graph->blocks[1], 2, lanes, statistics);
    NAME(add_block)(graph->blocks[2], 3, lanes, statistics);
    NAME(tally_statistics)(graph, lanes->state, statistics);
}

#include "jumps_body.h"
#include "ladder_body.h"

#undef NAME
#undef TARGET
#undef WIDTH
