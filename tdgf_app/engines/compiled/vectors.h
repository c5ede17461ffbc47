/* What the C files share: the width of the processor's vectors, and functions that fill them. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

/* The library's exponentials do not vectorise. These are 2^k times a Taylor polynomial. */
static inline double exp_double(double x) {
    const double magic = 0x1.8p52 + 1023, shifted = x * M_LOG2E + magic, k = shifted - magic;
    const double r = x - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33;
    double sum = 1 / 6227020800.0, factorial = 6227020800.0, scale;
    for (int order = 13; order > 0; order--) sum = sum * r + 1 / (factorial /= order);
    uint64_t bits;
    memcpy(&bits, &shifted, 8), bits <<= 52, memcpy(&scale, &bits, 8);
    return x < -708 ? 0 : x > 709 ? INFINITY : sum * scale;
}

static inline float tanh_single(float x) {
    x = x < -10 ? -20 : x > 10 ? 20 : x + x;
    const float magic = 0x1.8p23f + 127, shifted = x * (float)M_LOG2E + magic;
    const float r = x - (shifted - magic) * (float)M_LN2;
    float sum = 1 / 720.0f, factorial = 720, scale;
    for (int order = 6; order > 0; order--) sum = sum * r + 1 / (factorial /= order);
    uint32_t bits;
    memcpy(&bits, &shifted, 4), bits <<= 23, memcpy(&scale, &bits, 4);
    return 1 - 2 / (1 + sum * scale);
}
