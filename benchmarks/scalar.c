/* The baseline: one chain of random-scan Metropolis for a model with contagion, as one would first write it. */
#include <math.h>
#include <stdint.h>

static uint64_t next(uint64_t *state) { /* SplitMix64 */
    uint64_t z = *state += 0x9E3779B97F4A7C15ULL;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9ULL;
    z = (z ^ z >> 27) * 0x94D049BB133111EBULL;
    return z ^ z >> 31;
}

void metropolis(int64_t size, const int64_t *start, const int32_t *neighbours, const double *field, double contagion,
                uint8_t *outcome, int64_t updates) {
    uint64_t random = 1;
    for (int64_t update = 0; update < updates; update++) {
        int64_t node = (next(&random) >> 32) * size >> 32;
        int count = 0;
        for (int64_t tie = start[node]; tie < start[node + 1]; tie++) count += outcome[neighbours[tie]];
        double change = (field[node] + contagion * count) * (1 - 2 * outcome[node]);
        if (change >= 0 || (next(&random) >> 11) * 0x1p-53 < exp(change)) outcome[node] ^= 1;
    }
}
