/* Random numbers for all the lanes, by xoshiro128+. Included once for each instruction set. */
#include "floats_body.h"
#define PARTS (LANES / WIDTH)
#define EACH_PART _Pragma("GCC unroll 4") for (int part = 0; part < PARTS; part++)

/* Midpoints of 2^23 equal cells of (0, 1). */
TARGET ALWAYS_INLINE floats NAME(uniform)(words random[4][PARTS], int part) {
    words s0 = random[0][part], s1 = random[1][part], s2 = random[2][part], s3 = random[3][part];
    words result = s0 + s3;
    s2 ^= s0;
    s3 ^= s1;
    random[0][part] = s0 ^ s3;
    random[1][part] = s1 ^ s2;
    random[2][part] = s2 ^ (s1 << 9);
    random[3][part] = s3 << 11 | s3 >> 21;
    return __builtin_convertvector((ints)(result >> 8 | 1), floats) * 0x1p-24f;
}
