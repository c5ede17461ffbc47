/* Runs the instructions of plan.py on blocks of rows, which stay in the cache. It knows no prices. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "vectors.h"

/* In the order of KINDS in plan.py. */
enum {
    COPY, MATMUL, GATHER, ABS, ASINH, CEIL, ERFC, EXP, EXPM1, LOG, NEG, NOT, SQRT, TANH,
    ADD, AND, DIV, EQUAL, GREATER, AT_LEAST, LESS, AT_MOST, MAX, MIN, MUL, OR, POW, SUB, WHERE
};

/* A matrix. Its start is in bytes, and its strides are in entries. */
typedef struct { int64_t is_constant, is_single, start, down, across; } View;
/* `depth` is the inner size of a product, the length of a table, or the number of inputs. */
typedef struct { int64_t kind, height, width, depth; View out, in[3]; } Instruction;
/* The workspace begins with the shared inputs, and then has a block of each other input. */
typedef struct {
    int64_t lanes, shared, vectors, columns, outputs, outputs_start, spare_start, widest, bytes;
    int64_t shared_steps, steps;
    Instruction instructions[];
} Plan;

#define EACH for (int64_t i = 0; i < n; i++)

/* Four rows by two vectors at a time. `right` and `out` have neighbouring entries in their rows. */
#define PRODUCT(Real) \
    static void product_##Real(const Instruction *at, Real *out, const Real *left, const Real *right) { \
        typedef Real Vector __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(Real)))); \
        const int64_t lanes = 2 * VECTOR_BYTES / sizeof(Real), last = at->height - 1; \
        const int64_t depth = at->depth, across = at->in[0].across, down = at->in[1].down; \
        for (int64_t top = 0; top <= last; top += 4) { \
            const Real *rows[4]; \
            Real *results[4]; \
            for (int r = 0; r < 4; r++) { \
                const int64_t row = top + r < last ? top + r : last; \
                rows[r] = left + row * at->in[0].down, results[r] = out + row * at->out.down; \
            } \
            int64_t column = 0; \
            for (; column + lanes <= at->width; column += lanes) { \
                Vector sums[4][2] = {0}; \
                for (int64_t k = 0; k < depth; k++) { \
                    const Vector *pair = (const Vector *)(right + k * down + column); \
                    for (int r = 0; r < 4; r++) \
                        for (int h = 0; h < 2; h++) sums[r][h] += rows[r][k * across] * pair[h]; \
                } \
                for (int r = 0; r < 4; r++) \
                    for (int h = 0; h < 2; h++) ((Vector *)(results[r] + column))[h] = sums[r][h]; \
            } \
            for (; column < at->width; column++) { \
                Real sums[4] = {0}; \
                for (int64_t k = 0; k < depth; k++) \
                    for (int r = 0; r < 4; r++) sums[r] += rows[r][k * across] * right[k * down + column]; \
                for (int r = 0; r < 4; r++) results[r][column] = sums[r]; \
            } \
        } \
    }
PRODUCT(float)
PRODUCT(double)

/* Truths are 0 and 1. Max and Min pass a NaN on, as torch does. */
static void apply(int64_t kind, int64_t n, double *restrict out, const double *a, const double *b, const double *c) {
    switch (kind) {
#define CASE(name, value) case name: EACH out[i] = (value); break;
        CASE(COPY, a[i])
        CASE(ABS, fabs(a[i]))
        CASE(ASINH, asinh(a[i]))
        CASE(CEIL, ceil(a[i]))
        CASE(ERFC, erfc(a[i]))
        CASE(EXP, exp_double(a[i]))
        CASE(EXPM1, expm1(a[i]))
        CASE(LOG, log(a[i]))
        CASE(NEG, -a[i])
        CASE(NOT, 1 - a[i])
        CASE(SQRT, sqrt(a[i]))
        CASE(TANH, 1 - 2 / (1 + exp_double(2 * a[i])))
        CASE(ADD, a[i] + b[i])
        CASE(DIV, a[i] / b[i])
        CASE(EQUAL, a[i] == b[i] ? 1.0 : 0.0)
        CASE(GREATER, a[i] > b[i] ? 1.0 : 0.0)
        CASE(AT_LEAST, a[i] >= b[i] ? 1.0 : 0.0)
        CASE(LESS, a[i] < b[i] ? 1.0 : 0.0)
        CASE(AT_MOST, a[i] <= b[i] ? 1.0 : 0.0)
        case OR: CASE(MAX, (a[i] > b[i]) | (a[i] != a[i]) ? a[i] : b[i])
        CASE(MIN, (a[i] < b[i]) | (a[i] != a[i]) ? a[i] : b[i])
        case AND: CASE(MUL, a[i] * b[i])
        CASE(POW, pow(a[i], b[i]))
        CASE(SUB, a[i] - b[i])
        CASE(WHERE, a[i] != 0 ? b[i] : c[i])
    }
}

/* A row of a view as neighbouring doubles, in `spare` if need be. */
static const double *loaded(const View *view, const char *row, int64_t n, double *restrict spare) {
    const int64_t stride = view->across;
    if (!view->is_single && (stride == 1 || n == 1)) return (const double *)row;
    if (view->is_single) EACH spare[i] = ((const float *)row)[i * stride];
    else if (stride) EACH spare[i] = ((const double *)row)[i * stride];
    else EACH spare[i] = *(const double *)row;
    return spare;
}

static void execute(const Plan *plan, const Instruction *at, char *space, const char *constants) {
    const int64_t n = at->width, inputs = at->kind == MATMUL || at->kind == GATHER ? 2 : at->depth;
    double *spare = (double *)(space + plan->spare_start), *result = spare + 3 * plan->widest;
    const char *in[3] = {0};
    char *out = space + at->out.start;
    for (int j = 0; j < inputs; j++) in[j] = (at->in[j].is_constant ? constants : space) + at->in[j].start;
    if (at->kind == MATMUL) {
        if (at->out.is_single) product_float(at, (void *)out, (void *)in[0], (void *)in[1]);
        else product_double(at, (void *)out, (void *)in[0], (void *)in[1]);
        return;
    }
#define ROW(start, view, row) ((start) + (row) * (view).down * ((view).is_single ? 4 : 8))
    const int is_dense = at->out.across == 1 || n == 1;
    const int are_singles = is_dense && at->out.is_single && at->in[0].is_single && at->in[0].across == 1;
    for (int64_t row = 0; row < at->height; row++) {
        char *target = ROW(out, at->out, row);
        const char *first = ROW(in[0], at->in[0], row);
        int64_t kind = at->kind, count = inputs;
        if (kind == GATHER) { /* A row that is bad anyway may have any index. */
            double index = *(const double *)ROW(in[1], at->in[1], row);
            index += index < 0 ? at->depth : 0;
            first = ROW(in[0], at->in[0], index >= 0 && index < at->depth ? (int64_t)index : 0);
            kind = COPY, count = 1;
        }
        if (are_singles && kind == COPY) memcpy(target, first, 4 * n);
        else if (are_singles && kind == TANH) EACH((float *)target)[i] = tanh_single(((const float *)first)[i]);
        else {
            const double *rows[3] = {0};
            for (int j = 0; j < count; j++)
                rows[j] = loaded(&at->in[j], j ? ROW(in[j], at->in[j], row) : first, n, spare + j * plan->widest);
            const int is_direct = is_dense && !at->out.is_single;
            apply(kind, n, is_direct ? (double *)target : result, rows[0], rows[1], rows[2]);
            if (at->out.is_single) EACH((float *)target)[i * at->out.across] = result[i];
            else if (!is_direct) EACH((double *)target)[i * at->out.across] = result[i];
        }
    }
}

/* `table` has the inputs and then the outputs, each with `rows` entries. Neighbours with equal shared
 * inputs share the work on those. Returns 0 for want of memory. */
int run(const Plan *plan, const char *constants, double *table, int64_t rows, const double *matrix, int64_t matrix_stride) {
    char *space = aligned_alloc(64, plan->bytes);
    if (!space) return 0;
    const int64_t lanes = plan->lanes, inputs = plan->shared + plan->vectors;
    double *shared = (double *)space, *vectors = shared + plan->shared, *columns = vectors + plan->vectors * lanes;
    for (int64_t start = 0, n; start < rows; start += n) {
        int is_new = start == 0;
        n = rows - start < lanes ? rows - start : lanes;
        for (int64_t j = 0; j < plan->shared; j++) {
            const double *own = table + j * rows + start;
            is_new = is_new || shared[j] != own[0];
            shared[j] = own[0];
            for (int64_t i = 1; i < n; i++) n = own[i] == own[0] ? n : i;
        }
        for (int64_t lane = 0; lane < lanes; lane++) {
            const int64_t row = start + (lane < n ? lane : 0);
            for (int64_t j = 0; j < plan->vectors; j++) vectors[j * lanes + lane] = table[(plan->shared + j) * rows + row];
            for (int64_t j = 0; j < plan->columns; j++) columns[j * lanes + lane] = matrix[row * matrix_stride + j];
        }
        for (int64_t step = is_new ? 0 : plan->shared_steps; step < plan->steps; step++)
            execute(plan, plan->instructions + step, space, constants);
        for (int64_t j = 0; j < plan->outputs; j++)
            memcpy(table + (inputs + j) * rows + start, space + plan->outputs_start + 8 * j * lanes, 8 * n);
    }
    free(space);
    return 1;
}
