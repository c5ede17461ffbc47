/* The jets of plain tanh layers, and all that training reads of them. See compiled_features.py.
 *
 * A tile of points goes through all layers while it is in the cache. Its tape has one row for each
 * input, and then for each layer the units and the constant input. A row is one channel after the
 * other, each with the tile's points. The channels follow the rules of operations.py.
 */
#include <stdlib.h>

#include "vectors.h"

/* A power of two would map all rows to the same cache lines. */
enum { LANES = VECTOR_BYTES / sizeof(float), TILE = 14 * LANES };

typedef struct {
    int64_t inputs, width, layers, channels, has_drift, points;
    const float *weights; /* One matrix after the other. */
    float *tape;
} Pass;

/* The tiles from `first` up to `end`, and the arguments of a function at the end of this file. */
typedef struct {
    const Pass *pass;
    int64_t first, end;
    int64_t channels, sides; /* The rows of `given`, for a gram, and those of `readouts` or `targets`. */
    const float *given, *readouts;
    const double *targets;
    void *out;
} Task;

#include "crew.h"

#define EACH(count) _Pragma("GCC ivdep") for (int64_t i = 0; i < (count); i++)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define VECTOR(Real) typedef Real Vector __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(Real))))

int64_t tile_size(void) { return TILE; }

static int64_t row_size(const Pass *pass) { return pass->channels * TILE; }
static int64_t feature_count(const Pass *pass) { return pass->layers * pass->width + 1; }
static int64_t fan_in(const Pass *pass, int64_t layer) { return layer ? pass->width + 1 : pass->inputs; }
static int64_t filled(const Pass *pass, int64_t tile) { return MIN(TILE, pass->points - tile * TILE); }

/* The number of rows before those that a layer reads. Its own are those that the next one reads. */
static int64_t rows_before(const Pass *pass, int64_t layer) {
    return layer ? pass->inputs + (layer - 1) * (pass->width + 1) : 0;
}

static int64_t weights_before(const Pass *pass, int64_t layer) { return pass->width * rows_before(pass, layer); }

static float *read_by(const Pass *pass, int64_t tile, int64_t layer) {
    return pass->tape + (tile * rows_before(pass, pass->layers + 1) + rows_before(pass, layer)) * row_size(pass);
}

/* The read-out sees the units of all layers, and then the constant. */
static const float *feature(const Pass *pass, int64_t tile, int64_t index) {
    const int64_t layer = MIN(index / pass->width, pass->layers - 1);
    return read_by(pass, tile, layer + 1) + (index - layer * pass->width) * row_size(pass);
}

/* From rows with all points to rows with a tile's. Points past the last are zero, and add nothing. */
static void gather(const Pass *pass, int64_t tile, int64_t rows, const float *whole, float *out) {
    for (int64_t row = 0, n = filled(pass, tile); row < rows; row++, out += TILE) {
        memcpy(out, whole + row * pass->points + tile * TILE, n * sizeof(float));
        memset(out + n, 0, (TILE - n) * sizeof(float));
    }
}

/* out = left right, six rows by two vectors at a time. `down` and `across` are the strides of left. */
static void product(int64_t height, int64_t depth, int64_t n, const float *left, int64_t down,
                    int64_t across, const float *right, float *out) {
    VECTOR(float);
    for (int64_t column = 0; column < n; column += 2 * LANES)
        for (int64_t top = 0; top < height; top += 6) {
            int64_t rows[6];
            Vector sums[6][2] = {0};
            for (int r = 0; r < 6; r++) rows[r] = MIN(top + r, height - 1);
            for (int64_t k = 0; k < depth; k++) {
                const Vector *pair = (const Vector *)(right + k * n + column);
                for (int r = 0; r < 6; r++)
                    for (int h = 0; h < 2; h++) sums[r][h] += left[rows[r] * down + k * across] * pair[h];
            }
            for (int r = 0; r < 6; r++)
                for (int h = 0; h < 2; h++) ((Vector *)(out + rows[r] * n + column))[h] = sums[r][h];
        }
}

/* out += left right', three rows by three at a time. For one matrix on both sides, only the entries
 * up to the diagonal are complete. */
#define ADD_INNER_PRODUCTS(Real) \
    static void add_inner_products_##Real(int64_t height, int64_t width, int64_t n, const Real *left, \
                                          const Real *right, Real *out) { \
        VECTOR(Real); \
        enum { STEP = VECTOR_BYTES / sizeof(Real) }; \
        for (int64_t top = 0; top < height; top += 3) \
            for (int64_t first = 0; first < (left == right ? top + 1 : width); first += 3) { \
                const Vector *rows[3], *columns[3]; \
                Vector sums[3][3] = {0}; \
                for (int r = 0; r < 3; r++) { \
                    rows[r] = (const Vector *)(left + MIN(top + r, height - 1) * n); \
                    columns[r] = (const Vector *)(right + MIN(first + r, width - 1) * n); \
                } \
                for (int64_t k = 0; k < n / STEP; k++) \
                    for (int r = 0; r < 3; r++) \
                        for (int c = 0; c < 3; c++) sums[r][c] += rows[r][k] * columns[c][k]; \
                _Pragma("GCC unroll 9") for (int entry = 0; entry < 9; entry++) { \
                    const int r = entry / 3, c = entry % 3; \
                    Real sum = 0; \
                    for (int lane = 0; lane < STEP; lane++) sum += sums[r][c][lane]; \
                    if (top + r < height && first + c < width) out[(top + r) * width + first + c] += sum; \
                } \
            } \
    }
ADD_INNER_PRODUCTS(float)
ADD_INNER_PRODUCTS(double)

/* In place, for one unit. */
static void jet_tanh(const Pass *pass, float *value) {
    float slope[TILE], *drift = value + row_size(pass) - TILE;
    EACH(TILE) value[i] = tanh_single(value[i]), slope[i] = 1 - value[i] * value[i];
    for (float *channel = value + TILE; channel <= drift; channel += TILE) {
        if (pass->has_drift && channel < drift) EACH(TILE) drift[i] -= value[i] * channel[i] * channel[i];
        EACH(TILE) channel[i] *= slope[i];
    }
}

/* In place, from the gradient in a unit's result to that in its argument. */
static void jet_tanh_backward(const Pass *pass, const float *result, float *outer) {
    const int64_t last = row_size(pass) - TILE;
    float slope[TILE];
    EACH(TILE) slope[i] = 1 - result[i] * result[i], outer[i] *= slope[i];
    for (int64_t c = TILE; c <= last; c += TILE) {
        EACH(TILE) outer[i] -= 2 * result[i] * outer[c + i] * result[c + i], outer[c + i] *= slope[i];
        if (pass->has_drift && c < last)
            EACH(TILE) {
                const float weighted = result[c + i] * outer[last + i];
                outer[i] -= weighted * result[c + i], outer[c + i] -= 2 * weighted * result[i];
            }
    }
}

/* The functions below return 0 for want of memory. */

/* Fills the tape, from the `given` inputs. */
int forward(const Task *task) {
    const Pass *pass = task->pass;
    const int64_t n = row_size(pass), width = pass->width;
    for (int64_t tile = task->first; tile < task->end; tile++) {
        gather(pass, tile, pass->inputs * pass->channels, task->given, read_by(pass, tile, 0));
        for (int64_t layer = 0; layer < pass->layers; layer++) {
            const int64_t depth = fan_in(pass, layer);
            float *below = read_by(pass, tile, layer), *units = below + depth * n;
            product(width, depth, n, pass->weights + weights_before(pass, layer), depth, 1, below, units);
            for (int64_t unit = 0; unit < width; unit++) jet_tanh(pass, units + unit * n);
            memcpy(units + width * n, units - n, n * sizeof(float));
        }
    }
    return 1;
}

int read_out(const Task *task) {
    const Pass *pass = task->pass;
    const int64_t n = row_size(pass), size = feature_count(pass);
    float *outputs = task->out, *sums = aligned_alloc(VECTOR_BYTES, n * sizeof(float));
    if (!sums) return 0;
    for (int64_t tile = task->first; tile < task->end; tile++)
        for (int64_t row = 0; row < task->sides; row++) {
            memset(sums, 0, n * sizeof(float));
            for (int64_t index = 0; index < size; index++) {
                const float weight = task->readouts[row * size + index], *values = feature(pass, tile, index);
                EACH(n) sums[i] += weight * values[i];
            }
            for (int64_t c = 0; c < pass->channels; c++)
                memcpy(outputs + (row * pass->channels + c) * pass->points + tile * TILE, sums + c * TILE,
                       filled(pass, tile) * sizeof(float));
        }
    free(sums);
    return 1;
}

/* Adds to the gradients in the weights, from the `given` ones in the output of one read-out. */
int backward(const Task *task) {
    const Pass *pass = task->pass;
    const int64_t n = row_size(pass), width = pass->width;
    float *gradients = task->out, *seed = aligned_alloc(VECTOR_BYTES, (2 * width + 1) * n * sizeof(float));
    if (!seed) return 0;
    for (int64_t tile = task->first; tile < task->end; tile++) {
        float *own = seed + n, *next = own + width * n, *spent;
        gather(pass, tile, pass->channels, task->given, seed);
        memset(own, 0, width * n * sizeof(float));
        for (int64_t layer = pass->layers - 1; layer >= 0; layer--, spent = own, own = next, next = spent) {
            const int64_t depth = fan_in(pass, layer), start = weights_before(pass, layer);
            const float *below = read_by(pass, tile, layer);
            for (int64_t unit = 0; unit < width; unit++) {
                const float weight = task->readouts[layer * width + unit];
                EACH(n) own[unit * n + i] += weight * seed[i];
                jet_tanh_backward(pass, below + (depth + unit) * n, own + unit * n);
            }
            add_inner_products_float(width, depth, n, own, below, gradients + start);
            if (layer) product(width, width, n, pass->weights + start, 1, depth, own, next);
        }
    }
    free(seed);
    return 1;
}

/* Adds one equation at each point to a gram. The `given` coefficients are those of the first `channels`. */
int add_gram(const Task *task) {
    const Pass *pass = task->pass;
    const int64_t channels = task->channels, sides = task->sides, size = feature_count(pass), height = size + sides;
    double *gram = task->out;
    double *rows = aligned_alloc(VECTOR_BYTES, (height * sizeof(double) + channels * sizeof(float)) * TILE);
    if (!rows) return 0;
    float *factors = (float *)(rows + height * TILE);
    for (int64_t tile = task->first; tile < task->end; tile++) {
        gather(pass, tile, channels, task->given, factors);
        for (int64_t index = 0; index < size; index++) {
            const float *values = feature(pass, tile, index);
            float sums[TILE] = {0};
            for (int64_t c = 0; c < channels * TILE; c += TILE) EACH(TILE) sums[i] += factors[c + i] * values[c + i];
            EACH(TILE) rows[index * TILE + i] = sums[i];
        }
        memset(rows + size * TILE, 0, sides * TILE * sizeof(double));
        for (int64_t side = 0; side < sides; side++)
            memcpy(rows + (size + side) * TILE, task->targets + side * pass->points + tile * TILE,
                   filled(pass, tile) * sizeof(double));
        add_inner_products_double(height, height, TILE, rows, rows, gram);
    }
    for (int64_t row = 0; row < height; row++)
        for (int64_t column = 0; column < row; column++) gram[column * height + row] = gram[row * height + column];
    free(rows);
    return 1;
}
