from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "lanes_types.h" nogil:
    enum: LANES
    enum: LARGEST_JUMP
    enum: MOST_LEVELS

    ctypedef struct block_t:
        int32_t classes
        const int32_t *nodes
        const int32_t *class_start
        const int32_t *row_start
        const int32_t *terms
        const double *coefficients

    ctypedef struct link_t:
        pass

    ctypedef struct tallies_t:
        int32_t count
        const int32_t *start
        const int32_t *members
        const link_t *own
        const int32_t *member_start
        const int32_t *centre_start
        const link_t *as_member
        const link_t *as_centre
        const double *tables
        const float *levels
        const float *steps

    ctypedef struct run_t:
        pass

    ctypedef struct runs_t:
        const int32_t *start
        const run_t *list
        const uint64_t *neighbours

    ctypedef struct graph_t:
        int32_t size, terms, classes, flips, jumps, pair_stride
        block_t blocks[4]
        tallies_t tallies
        const int32_t *site_class
        const int32_t *pair_start
        const int32_t *pairs
        const int32_t *triple_start
        const int32_t *triples
        runs_t pair_runs, triple_runs
        const int32_t *flip_start
        const int32_t *flip_nodes
        const int32_t *jump_start
        const int32_t *jump_nodes
        int32_t answers
        const int32_t *answer_of
        const int32_t *answer_start
        const int32_t *ordered

    ctypedef struct standing_t:
        pass

    ctypedef struct lanes_t:
        int isa, metropolis
        float *weights
        float *offsets
        uint16_t *state
        uint8_t *bytes
        int32_t *counts
        uint32_t *random

    ctypedef struct ladder_t:
        int32_t rungs
        const float *heats
        const float *reference
        uint16_t *states
        double *gaps
        uint16_t *renewed


cdef class Graph:
    cdef graph_t data
    cdef list arrays
    cdef readonly Py_ssize_t pairs_in_runs, triples_in_runs

    cdef Graph copy(self)
    cdef runs_t keep_runs(self, start, runs, neighbours) except *
    cdef const int32_t *keep(self, array) except? NULL


cdef class Workspace:
    cdef graph_t graph
    cdef lanes_t lanes
    cdef list owned

    cdef void *allocate(self, size_t size) except NULL
    cdef void fold(self, const double *theta) noexcept nogil
    cdef void sweep(self, int sweeps) noexcept nogil
    cdef void statistics(self, double *statistics) noexcept nogil
