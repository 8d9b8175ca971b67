/* Vectors of floats, for a body that is included once for each instruction set, at its own WIDTH: a compiler splits
   wider vectors into scalars. */
#undef ADD_WHERE
#undef COUNT_WHERE
#undef BELOW
#undef SMALLER
#undef LARGER
#define floats NAME(floats)
#define ints NAME(ints)
#define words NAME(words)

typedef float floats __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
typedef int32_t ints __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
typedef uint32_t words __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));

#define SPLAT(x) ((floats){0} + (float)(x))
#define MASK(bits, part) (*(const ints *)BIT_MASKS[(bits) >> (WIDTH * (part)) & ((1 << WIDTH) - 1)])

#if WIDTH == 16
#define ADD_WHERE(sum, bits, part, x) ((floats)_mm512_mask_add_ps(sum, bits, sum, x))
#define COUNT_WHERE(count, bits, part) \
    ((ints)_mm512_mask_sub_epi32((__m512i)(count), bits, (__m512i)(count), _mm512_set1_epi32(-1)))
#define BELOW(a, b) ((unsigned)_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ))
#define SMALLER(a, b) ((floats)_mm512_min_ps(a, b))
#define LARGER(a, b) ((floats)_mm512_max_ps(a, b))
#else
#define ADD_WHERE(sum, bits, part, x) ((sum) + (floats)((ints)(x) & MASK(bits, part)))
#define COUNT_WHERE(count, bits, part) ((count) - MASK(bits, part))
#if WIDTH == 8
#define BELOW(a, b) ((unsigned)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ)))
#define SMALLER(a, b) ((floats)_mm256_min_ps(a, b))
#define LARGER(a, b) ((floats)_mm256_max_ps(a, b))
#elif defined(ALAAM_NEON)
#define BELOW(a, b) vaddvq_u32(vandq_u32(vcltq_f32((float32x4_t)(a), (float32x4_t)(b)), (uint32x4_t){1, 2, 4, 8}))
#define SMALLER(a, b) ((floats)vminq_f32((float32x4_t)(a), (float32x4_t)(b)))
#define LARGER(a, b) ((floats)vmaxq_f32((float32x4_t)(a), (float32x4_t)(b)))
#else
ALWAYS_INLINE unsigned NAME(below)(floats a, floats b) {
    ints bits = (a < b) & (ints){1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
}
ALWAYS_INLINE floats NAME(choose)(ints first, floats a, floats b) {
    return (floats)((first & (ints)a) | (~first & (ints)b));
}
#define BELOW(a, b) NAME(below)(a, b)
#define SMALLER(a, b) NAME(choose)((a) < (b), a, b)
#define LARGER(a, b) NAME(choose)((a) > (b), a, b)
#endif
#endif

/* exp(-x), to a relative error of 3e-7 beside the rounding of its argument. */
TARGET ALWAYS_INLINE floats NAME(exp_minus)(floats x) {
    const float rounder = 12582912.0f; /* 1.5 * 2^23: adding it leaves the nearest integer in the low bits */
    x = x * -1.44269504f;
    x = SMALLER(x, SPLAT(60));
    x = LARGER(x, SPLAT(-60));
    floats whole = x + rounder;
    floats f = x - (whole - rounder), f2 = f * f;
    floats power = (1.00000008f + f * 0.693147188f) +
                   f2 * ((0.240221075f + f * 0.0555035711f) + f2 * (0.00967603192f + f * 0.00133908634f));
    return (floats)((words)power + ((words)whole << 23));
}
