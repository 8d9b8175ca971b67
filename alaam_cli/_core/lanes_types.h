/* The data of sixteen chains that run at once. A node's outcomes are the bits of one uint16; each lane has its own theta.
   Monomials with the same coefficients form a class and share one vector of weights. */
#ifndef ALAAM_LANES_TYPES_H
#define ALAAM_LANES_TYPES_H

#include <stdint.h>

#define LANES 16
#define LARGEST_JUMP 512
#define MOST_LEVELS 32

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

typedef struct { /* some of one node's pairs, or triples, that are in one class. There are at most 255 */
    int32_t class_, first; /* its words end where the next run's begin */
} run_t;

typedef struct {
    const int32_t *start;  /* by node, in the list; or NULL, if the graph has no runs */
    const run_t *list;
    const uint64_t *neighbours; /* four to a word, as twice their numbers. The number `size` is padding */
} runs_t;

typedef struct {
    int32_t size, terms, classes, flips, jumps;
    int32_t pair_stride;                   /* 1 if all pairs share a class, which their entries then leave out */
    block_t blocks[4];                     /* the last one lists tallies, in place of nodes */
    tallies_t tallies;
    const int32_t *site_class;             /* by node, as are the two lists below */
    const int32_t *pair_start, *pairs;     /* (neighbour, class) */
    const int32_t *triple_start, *triples; /* (neighbour, neighbour, class) */
    runs_t pair_runs, triple_runs;         /* which the two lists above then leave out */
    const int32_t *flip_start, *flip_nodes;
    const int32_t *jump_start, *jump_nodes;
    int32_t answers;                       /* 0, unless some have several nodes */
    const int32_t *answer_of;              /* by node */
    const int32_t *answer_start, *ordered; /* by answer: its first node, and whether its levels are in order */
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
    uint8_t *bytes;   /* (size + 1) x LANES: the state again, if the graph has runs; or NULL. Scratch, as are the counts */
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

#endif
