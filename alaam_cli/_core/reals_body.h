/* Vectors of doubles, for the eliminations. Included once for each instruction set. */
#define reals NAME(reals)
#define longs NAME(longs)
typedef double reals __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef uint64_t longs __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

TARGET ALWAYS_INLINE reals NAME(larger)(reals a, reals b) {
    longs first = (longs)(a > b);
    return (reals)((first & (longs)a) | (~first & (longs)b));
}

/* log(exp(a) + exp(b)), to 1e-14: Taylor's series for exp, then log(1 + e) = 2 atanh(e / (2 + e)). */
TARGET ALWAYS_INLINE reals NAME(log_add)(reals a, reals b, reals *share_of_b) {
    const double rounder = 0x1.8p52;
    reals x = NAME(larger)((reals)((longs)(a - b) | 1ULL << 63), (reals){0} - 50.0);
    reals whole = x * 1.4426950408889634 + rounder;
    reals r = x - (whole - rounder) * 0.6931471805599453, r2 = r * r, r4 = r2 * r2;
    reals e = (1.0 + r + r2 * (1.0 / 2 + r * (1.0 / 6))) +
              r4 * ((1.0 / 24 + r * (1.0 / 120) + r2 * (1.0 / 720 + r * (1.0 / 5040))) +
                    r4 * (1.0 / 40320 + r * (1.0 / 362880) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800))));
    e = (reals)((longs)e + ((longs)whole << 52));
    reals s;
    if (share_of_b) { /* one division serves both */
        reals inverse = 1.0 / ((1.0 + e) * (2.0 + e));
        s = e * (1.0 + e) * inverse;
        longs lesser = (longs)(a > b);
        *share_of_b = (2.0 + e) * inverse * (reals)((lesser & (longs)e) | (~lesser & (longs)((reals){0} + 1.0)));
    } else {
        s = e / (2.0 + e);
    }
    reals t = s * s, t2 = t * t, t4 = t2 * t2;
    reals series = (2.0 + t * (2.0 / 3) + t2 * (2.0 / 5 + t * (2.0 / 7))) +
                   t4 * ((2.0 / 9 + t * (2.0 / 11) + t2 * (2.0 / 13 + t * (2.0 / 15))) +
                         t4 * (2.0 / 17 + t * (2.0 / 19) + t2 * (2.0 / 21 + t * (2.0 / 23)) + t4 * (2.0 / 25)));
    return NAME(larger)(a, b) + s * series;
}
