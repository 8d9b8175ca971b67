/* Sixteen chains at once. A node's outcomes are the bits of one uint16; each lane has its own theta.
   Monomials with the same coefficients form a class and share one vector of weights. */
#ifndef ALAAM_LANES_H
#define ALAAM_LANES_H

#include <math.h>

#include "isa.h"

#define LANES 16
#define CACHED_NODES 131072 /* a larger graph is streamed from memory */
#define LARGEST_JUMP 512
#define FIRM 1.0f           /* log odds with which a hub holds to a phase */
#define AHEAD 24            /* nodes, for prefetching */

typedef struct {                 /* the monomials of one order, sorted by class */
    int32_t classes;
    const int32_t *nodes;        /* monomials x order */
    const int32_t *class_start;  /* classes + 1 */
    const int32_t *row_start;    /* classes + 1: where a class's entries start in the two lists below */
    const int32_t *terms;
    const double *coefficients;  /* those that are not zero */
} block_t;

/* A tally is a function of how many of its members are 1. It counts in the lanes (state[centre] & keep) ^ flip. */
typedef struct {
    int32_t tally, centre, keep_and_flip, offset, class_;
} link_t;

#define GATE(link, state) ((uint16_t)(((state)[(link)->centre] & (link)->keep_and_flip) ^ (link)->keep_and_flip >> 16))

typedef struct {
    int32_t count;
    const int32_t *start, *members;
    const link_t *own;                         /* by tally */
    const int32_t *member_start, *centre_start; /* by node, in the two lists below */
    const link_t *as_member, *as_centre;
    const double *tables;
    const float *levels, *steps;               /* the tables, and their differences, with 1 to spare before and 32 after */
} tallies_t;

typedef struct {
    int32_t size, terms, classes, flips, jumps;
    int32_t pair_stride;                   /* 1 if all pairs share a class, which their entries then leave out */
    block_t blocks[4];                     /* the last one lists tallies, in place of nodes */
    tallies_t tallies;
    const int32_t *site_class;             /* by node, as are the two lists below */
    const int32_t *pair_start, *pairs;     /* (neighbour, class) */
    const int32_t *triple_start, *triples; /* (neighbour, neighbour, class) */
    const int32_t *flip_start, *flip_nodes;
    const int32_t *jump_start, *jump_nodes;
} graph_t;

typedef struct { /* a tally as it stands in each lane */
    int32_t count[LANES];
    float up[LANES], down[LANES]; /* its table's steps from there, on the instruction sets that keep them */
} standing_t;

typedef struct {
    int isa, metropolis;
    float *weights;   /* classes x LANES, aligned to 64 bytes */
    float *offsets;   /* size x LANES, added to each node's field; or NULL */
    uint16_t *state;  /* size */
    int32_t *counts;  /* a standing_t for each tally: scratch, which follows the state within a sweep */
    uint32_t *random; /* 4 x LANES: a xoshiro128+ generator a lane (Blackman & Vigna) */
} lanes_t;

typedef struct {            /* a ladder for each lane, from independent outcomes to the model */
    int32_t rungs;
    const float *heats;     /* by rung: the model's share of the energy */
    const float *reference; /* by node: the log odds at a heat of 0 */
    uint16_t *states;       /* rungs x size */
    double *gaps;           /* rungs x LANES: the model's energy less the reference's */
    uint16_t *renewed;      /* by rung: the lanes whose state has been at the bottom */
} ladder_t;

/* The hardware's own prefetching stops at each page, and cannot guess neighbours. */
ALWAYS_INLINE void prefetch_for(const graph_t *graph, const lanes_t *lanes, int32_t node) {
    const int32_t *entry = graph->pairs + graph->pair_stride * (size_t)graph->pair_start[node + AHEAD];
    __builtin_prefetch(lanes->weights + (size_t)graph->site_class[node + AHEAD] * LANES);
    __builtin_prefetch(entry);
    __builtin_prefetch(entry + 16);
    for (int32_t k = graph->pair_start[node + AHEAD / 4]; k < graph->pair_start[node + AHEAD / 4 + 1]; k++)
        __builtin_prefetch(lanes->state + graph->pairs[graph->pair_stride * (size_t)k]);
}

/* Row b has all ones in column k where bit k of b is set. */
#define BIT_ROW(b) {-((b) & 1), -((b) >> 1 & 1), -((b) >> 2 & 1), -((b) >> 3 & 1), \
                    -((b) >> 4 & 1), -((b) >> 5 & 1), -((b) >> 6 & 1), -((b) >> 7 & 1)}
#define BIT_ROWS_4(b) BIT_ROW(b), BIT_ROW(b + 1), BIT_ROW(b + 2), BIT_ROW(b + 3)
#define BIT_ROWS_16(b) BIT_ROWS_4(b), BIT_ROWS_4(b + 4), BIT_ROWS_4(b + 8), BIT_ROWS_4(b + 12)
#define BIT_ROWS_64(b) BIT_ROWS_16(b), BIT_ROWS_16(b + 16), BIT_ROWS_16(b + 32), BIT_ROWS_16(b + 48)
static const int32_t BIT_MASKS[256][8] __attribute__((aligned(64))) = {
    BIT_ROWS_64(0), BIT_ROWS_64(64), BIT_ROWS_64(128), BIT_ROWS_64(192)};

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

/* log_odds is size x LANES. */
static inline void lanes_fields(const graph_t *graph, const lanes_t *lanes, float *log_odds) {
    DISPATCH(lanes->isa, fields, graph, lanes, log_odds);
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
