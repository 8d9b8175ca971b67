/* theta . z as a function of the outcomes, in sixteen lanes, where the ties and the weights may change at any time.
   Lane 0 has the data's outcomes, and the others have simulated ones. A cell's lanes are the bits of one uint16. */
#ifndef ALAAM_ENERGY_H
#define ALAAM_ENERGY_H

#include "bit_masks.h"
#include "isa.h"

#define LANES 16
#define MOST_LEVELS 32

typedef struct {
    int32_t *items; /* sorted */
    int32_t size, room;
} nodes_t;

typedef struct {
    nodes_t *out, *into; /* by node: those whom it names, and those who name it */
} arcs_t;

/* Each node adds strength * ((both * y + other_alone) * F(n) + own_alone * y * d). There y is its `own` indicator,
   d counts its arcs, and n counts the receivers whose `other` indicator is 1. */
typedef struct {
    const arcs_t *arcs;
    int32_t own, other;
    float both, own_alone, other_alone;
    const float *table; /* of F. Without one, F(n) is n */
    float *strengths;   /* by node */
} coupling_t;

typedef struct {
    int32_t node, first, width; /* its indicators are `width` of the node's, from the `first` */
    int32_t is_ordered;
} answer_t;

typedef struct {
    int32_t width, coupling_count;
    coupling_t *couplings;
    float *fields; /* by cell: the sum of the one-outcome terms */
    uint16_t *lanes;
    uint32_t random[4][LANES];
    /* These are of the answer that is being visited. */
    float incoming[MOST_LEVELS][LANES]; /* by indicator: its field from the terms that other answers own */
    float weights[MOST_LEVELS][LANES];  /* by level, relative to the highest */
    float sum[LANES], shift[LANES];     /* the answer's part of theta . z is shift + log(sum) */
} energy_t;

#define NAME(name) name##_portable
#define TARGET
#define WIDTH 4
#include "energy_body.h"

#ifdef ALAAM_X86
#define NAME(name) name##_avx2
#define TARGET TARGET_AVX2
#define WIDTH 8
#include "energy_body.h"

#define NAME(name) name##_avx512
#define TARGET TARGET_AVX512
#define WIDTH 16
#include "energy_body.h"
#endif

/* Finds `incoming`. */
static inline void gather(int isa, energy_t *energy, const answer_t *answer) { DISPATCH(isa, gather, energy, answer); }

/* Finds `weights`, `sum` and `shift`, after `gather`. The lanes in `summed` sum over the answer's levels, and the
   others take the level that they have. `tilt` is added to each indicator's field. */
static inline void weigh(int isa, energy_t *energy, const answer_t *answer, unsigned summed, float tilt) {
    DISPATCH(isa, weigh, energy, answer, summed, tilt);
}

/* Draws the answer in these lanes, after `weigh` has summed over its levels there. */
static inline void redraw(int isa, energy_t *energy, const answer_t *answer, unsigned lanes) {
    DISPATCH(isa, redraw, energy, answer, lanes);
}

/* Adds a coupling's statistic at one node, times a weight, to each lane's total. */
static inline void add_statistic(int isa, const energy_t *energy, const coupling_t *coupling, int32_t node,
                                 double weight, double *totals) {
    DISPATCH(isa, add_statistic, energy, coupling, node, weight, totals);
}

/* Adds a weight to the totals of the lanes in which a cell is 1. */
static inline void add_where_on(int isa, unsigned lanes, double weight, double *totals) {
    DISPATCH(isa, add_where_on, lanes, weight, totals);
}

#endif
