/* The vector code that advances sixteen chains at once. Only lanes.pyx includes it, so it is compiled once. */
#ifndef ALAAM_LANES_H
#define ALAAM_LANES_H

#include <math.h>

#include "bit_masks.h"
#include "isa.h"
#include "lanes_types.h"

#define CACHED_NODES 131072 /* a larger graph is streamed from memory */
#define FIRM 1.0f           /* log odds with which a hub holds to a phase */
#define AHEAD 24            /* nodes, for prefetching */

/* The hardware's own prefetching stops at each page, and cannot guess neighbours. */
ALWAYS_INLINE void prefetch_for(const graph_t *graph, const lanes_t *lanes, int32_t node) {
    const int32_t *entry = graph->pairs + graph->pair_stride * (size_t)graph->pair_start[node + AHEAD];
    __builtin_prefetch(lanes->weights + (size_t)graph->site_class[node + AHEAD] * LANES);
    __builtin_prefetch(entry);
    __builtin_prefetch(entry + 16);
    for (int32_t k = graph->pair_start[node + AHEAD / 4]; k < graph->pair_start[node + AHEAD / 4 + 1]; k++)
        __builtin_prefetch(lanes->state + graph->pairs[graph->pair_stride * (size_t)k]);
}

/* One node's outcomes, a byte for each lane. */
typedef uint8_t bytes __attribute__((vector_size(LANES), may_alias));
typedef uint64_t two_words __attribute__((vector_size(LANES), may_alias));
#define NODE_IN(outcomes, word, k) (*(const bytes *)((outcomes) + (uint16_t)((word) >> 16 * (k))))

/* Byte k is bit k of the lanes. The product puts a copy of them in each byte, of which the mask keeps one bit. */
ALWAYS_INLINE uint64_t eight_bytes(uint8_t lanes) {
    const uint64_t own_bit = lanes * 0x0101010101010101u & 0x8040201008040201u;
    return (own_bit + 0x7F7F7F7F7F7F7F7Fu) >> 7 & 0x0101010101010101u;
}

ALWAYS_INLINE void put_bytes(const lanes_t *lanes, int32_t node, uint16_t outcomes) {
    ((two_words *)lanes->bytes)[node] = (two_words){eight_bytes(outcomes), eight_bytes(outcomes >> 8)};
}

ALWAYS_INLINE void fill_bytes(const graph_t *graph, const lanes_t *lanes) {
    for (int32_t node = 0; lanes->bytes && node < graph->size; node++) put_bytes(lanes, node, lanes->state[node]);
}

ALWAYS_INLINE int starts_an_answer(const graph_t *graph, int32_t node) {
    return graph->answer_start[graph->answer_of[node]] == node;
}

/* Whether a field has only the lists of pairs. */
ALWAYS_INLINE int is_plain(const graph_t *graph, const lanes_t *lanes) {
    return !lanes->offsets && !lanes->bytes && !graph->blocks[2].classes && !graph->tallies.count;
}

#define NAME(name) name##_portable
#define TARGET
#define WIDTH 4
#include "lanes_body.h"

#ifdef ALAAM_X86
#define NAME(name) name##_avx2
#define TARGET TARGET_AVX2
#define WIDTH 8
#include "lanes_body.h"

#define NAME(name) name##_avx512
#define TARGET TARGET_AVX512
#define WIDTH 16
#include "lanes_body.h"
#endif

/* theta and statistics are terms x LANES. */
static inline void lanes_fold(const graph_t *graph, lanes_t *lanes, const double *theta) {
    DISPATCH(lanes->isa, fold, graph, lanes, theta);
}

static inline void lanes_statistics(const graph_t *graph, const lanes_t *lanes, double *statistics) {
    DISPATCH(lanes->isa, statistics, graph, lanes, statistics);
}

static inline void lanes_sweep(const graph_t *graph, lanes_t *lanes, int sweeps) {
    DISPATCH(lanes->isa, sweep, graph, lanes, sweeps);
}

/* Each node's log odds, or its probability. `found` is size x LANES. */
static inline void lanes_fields(const graph_t *graph, const lanes_t *lanes, int as_chances, float *found) {
    DISPATCH(lanes->isa, fields, graph, lanes, as_chances, found);
}

static inline void lanes_jump(const graph_t *graph, lanes_t *lanes, int32_t *held) {
    DISPATCH(lanes->isa, jump_once, graph, lanes, held);
}

/* Fills the gaps. lanes->state is scratch. */
static inline void ladder_measure(const graph_t *graph, lanes_t *lanes, ladder_t *ladder) {
    DISPATCH(lanes->isa, measure, graph, lanes, ladder);
}

static inline void ladder_scan(const graph_t *graph, lanes_t *lanes, ladder_t *ladder, int swaps) {
    DISPATCH(lanes->isa, ladder_scan, graph, lanes, ladder, swaps);
}

#endif
