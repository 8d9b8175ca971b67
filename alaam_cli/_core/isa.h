/* Instruction sets, chosen at run time: cluster nodes differ, so nothing is built for the host. */
#ifndef ALAAM_ISA_H
#define ALAAM_ISA_H

#include <stdint.h>
#include <string.h>

enum { ISA_PORTABLE, ISA_AVX2, ISA_AVX512 };

#if defined(__x86_64__)
#include <immintrin.h>
#define ALAAM_X86 1
#define TARGET_AVX2 __attribute__((target("avx2,fma,popcnt")))
#define TARGET_AVX512 __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,fma,popcnt")))
#endif

#if defined(__aarch64__)
#include <arm_neon.h>
#define ALAAM_NEON 1 /* every such CPU has it, so it takes the place of the portable code */
#endif

#define ALWAYS_INLINE static inline __attribute__((always_inline))

static inline int best_isa(void) {
#ifdef ALAAM_X86
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return ISA_AVX512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return ISA_AVX2;
#endif
    return ISA_PORTABLE;
}

#ifdef ALAAM_X86
#define DISPATCH(isa, name, ...)                         \
    ((isa) == ISA_AVX512 ? name##_avx512(__VA_ARGS__)    \
     : (isa) == ISA_AVX2 ? name##_avx2(__VA_ARGS__)      \
                         : name##_portable(__VA_ARGS__))
#else
#define DISPATCH(isa, name, ...) name##_portable(__VA_ARGS__)
#endif

#endif
