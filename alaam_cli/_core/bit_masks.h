/* The lanes of a bit mask, as the lanes of a vector. */
#ifndef ALAAM_BIT_MASKS_H
#define ALAAM_BIT_MASKS_H

#include <stdint.h>

/* Row b has all ones in column k where bit k of b is set. */
#define BIT_ROW(b) {-((b) & 1), -((b) >> 1 & 1), -((b) >> 2 & 1), -((b) >> 3 & 1), \
                    -((b) >> 4 & 1), -((b) >> 5 & 1), -((b) >> 6 & 1), -((b) >> 7 & 1)}
#define BIT_ROWS_4(b) BIT_ROW(b), BIT_ROW(b + 1), BIT_ROW(b + 2), BIT_ROW(b + 3)
#define BIT_ROWS_16(b) BIT_ROWS_4(b), BIT_ROWS_4(b + 4), BIT_ROWS_4(b + 8), BIT_ROWS_4(b + 12)
#define BIT_ROWS_64(b) BIT_ROWS_16(b), BIT_ROWS_16(b + 16), BIT_ROWS_16(b + 32), BIT_ROWS_16(b + 48)
static const int32_t BIT_MASKS[256][8] __attribute__((aligned(64))) = {
    BIT_ROWS_64(0), BIT_ROWS_64(64), BIT_ROWS_64(128), BIT_ROWS_64(192)};

#endif
