/* Instruction sets, chosen at run time: cluster nodes differ, so nothing is built for the host. */
#ifndef ALAAM_ISA_H
#define ALAAM_ISA_H

#include <stdint.h>
#include <string.h>

enum { ISA_PORTABLE, ISA_AVX2, ISA_AVX512 };

#if defined(__x86_64__)
#include <cpuid.h>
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

#ifdef ALAAM_X86
static inline int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* The CPU is asked directly, since __builtin_cpu_supports always says no in what zig links. */
static inline int isa_of_cpu(void) {
    enum { SAVES_AVX = 0x06, SAVES_AVX512 = 0xe6 }; /* the registers that the system keeps for each thread */
    unsigned eax, ebx, ecx, edx, saved;
    if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx)) return ISA_PORTABLE;
    if (!has_all(ecx, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT)) return ISA_PORTABLE;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));
    if (!__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx)) return ISA_PORTABLE;
    if (!has_all(saved, SAVES_AVX) || !has_all(ebx, bit_AVX2)) return ISA_PORTABLE;
    unsigned avx512 = bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL;
    return has_all(saved, SAVES_AVX512) && has_all(ebx, avx512) ? ISA_AVX512 : ISA_AVX2;
}
#else
static inline int isa_of_cpu(void) { return ISA_PORTABLE; }
#endif

/* The answer is kept, since asking takes microseconds in a virtual machine. */
static inline int best_isa(void) {
    static int known = -1;
    int isa = __atomic_load_n(&known, __ATOMIC_RELAXED);
    if (isa < 0) __atomic_store_n(&known, isa = isa_of_cpu(), __ATOMIC_RELAXED);
    return isa;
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
