/* Vector code chosen at run time. Where the toolchain cannot do that, one portable version. */
#ifndef ESTIMATORS_VECTOR_H
#define ESTIMATORS_VECTOR_H

#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 \
    && !defined(ESTIMATORS_PORTABLE)
#define VECTORISED \
    __attribute__((flatten, target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__) && (__clang_major__ >= 14 || __GNUC__ >= 8) \
    && !defined(ESTIMATORS_PORTABLE)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define VECTORISED
#endif

/* `factor` times the weighted sum of an even `count` of rows, up to 16. The weights are `step` apart.
   In C for the pragma, without which GCC keeps the sums in memory. Even and odd rows are summed
   apart, so that neither waits for the other. */
static inline void sum_rows(
    double *__restrict out, const double *weights, int step, const double *rows, int count,
    int width, double factor
) {
    for (int i = 0; i < width; i++) {
        double even = weights[0] * rows[i], odd = weights[step] * rows[width + i];
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 8
#endif
        for (int j = 2; j < count; j += 2) {
            even += weights[j * step] * rows[j * width + i];
            odd += weights[(j + 1) * step] * rows[(j + 1) * width + i];
        }
        out[i] = factor * (even + odd);
    }
}

/* Tails pass through the subnormal range, where x86 is slow. These flush it in this thread only. */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
static inline unsigned flush_subnormals(void) {
    unsigned state = _mm_getcsr();
    _mm_setcsr(state | 0x8000);
    return state;
}
static inline void restore_subnormals(unsigned state) { _mm_setcsr(state); }
#else
static inline unsigned flush_subnormals(void) { return 0; }
static inline void restore_subnormals(unsigned state) { (void)state; }
#endif

#endif
