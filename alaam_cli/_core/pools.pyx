"""Reweights pools of simulated statistics to other parameters. The vector code is in pools.h."""

import numpy as np

from libc.stdint cimport int32_t


cdef extern from "pools.h" nogil:
    enum: TILE
    enum: POINTS

    ctypedef struct pool_t:
        int32_t tiles, dimensions, columns
        const float *atoms
        const float *values

    void weigh_pool(int isa, const pool_t *pool, const float *points, double *log_sum, float *effective, float *means)

GROUP = POINTS


def _tiled(log_weights, table):
    tiles = np.zeros(((len(table) + TILE - 1) // TILE * TILE, 1 + table.shape[1]), np.float32)
    tiles[:, 0] = -1e30
    tiles[:len(table), 0], tiles[:len(table), 1:] = log_weights, table
    return np.ascontiguousarray(tiles.reshape(-1, TILE, tiles.shape[1]).transpose(0, 2, 1))


cdef class Pools:
    """Each is (log weights, atoms, values), with a row for each atom. Values of None stand for the atoms."""

    cdef pool_t *data
    cdef Py_ssize_t count
    cdef list arrays

    def __init__(self, pools):
        cdef const float[:, :, ::1] atoms, values
        cdef unsigned char[::1] memory = np.empty(sizeof(pool_t) * (len(pools) + 1), np.uint8)
        self.arrays, self.count, self.data = [memory], len(pools), <pool_t *> &memory[0]
        for index, (log_weights, statistics, averaged) in enumerate(pools):
            atoms = _tiled(log_weights, statistics)
            values = atoms if averaged is None else _tiled(0, averaged)
            self.arrays += [atoms, values]
            self.data[index] = pool_t(
                atoms.shape[0], atoms.shape[1] - 1, values.shape[1] - 1, &atoms[0, 0, 0], &values[0, 0, 0])

    def weigh(self, int isa, const float[:, :, ::1] points, double[:, :, ::1] log_sums, float[:, :, ::1] effective,
              float[:, :, ::1] means=None):
        """Arrays are (group, row, point). The pools' dimensions follow one another, as do their values."""
        cdef Py_ssize_t group, index, dimension = 0, column = 0
        cdef bint averaging = means is not None
        with nogil:
            for index in range(self.count):
                for group in range(points.shape[0]):
                    weigh_pool(isa, &self.data[index], &points[group, dimension, 0], &log_sums[group, index, 0],
                               &effective[group, index, 0], &means[group, column, 0] if averaging else NULL)
                dimension += self.data[index].dimensions
                column += self.data[index].columns
