/* The DGM network's value N and input gradient, and their backward pass. See dgm_gradient.py.
 *
 * Points go through all layers in blocks that fit the cache. A row is one unit at a block's points.
 * Names: d_x is the derivative of N in x, raw is before the tanh, and a final underscore marks the
 * change of a quantity when the inputs move by v and the seed of backpropagation by a.
 */
#include <stddef.h>
#include <string.h>

#if defined(__AVX512F__)
enum { LANES = 16, TILE = 5 };
#elif defined(__AVX__)
enum { LANES = 8, TILE = 3 };
#else
enum { LANES = 4, TILE = 3 };
#endif
enum { BLOCK = 4 * LANES };
typedef float Vector __attribute__((vector_size(4 * LANES), aligned(4)));

typedef struct {
    int width, inputs, layers;
    const float *readout;
    const float **weights; /* The first layer's, then the gates' and H's of each further one. */
} Network;

/* One layer's part of a block's tape. `read` is X above the inputs, `reset` is X R above them. */
typedef struct {
    float *read, *reset, *gates, *h, *d_raw_gates, *d_raw_h, *d_reset, *d_output;
} Layer;

#define ROWS(count) ((size_t)(count) * BLOCK)
#define EACH(count) _Pragma("GCC ivdep") for (size_t i = 0; i < ROWS(count); i++)

int block_size(void) { return BLOCK; }

/* The entry after the last layer holds the last X, and working space. */
int tape_rows(const Network *net) { return (net->layers + 1) * (12 * net->width + 2 * net->inputs); }

static Layer layer_of(const Network *net, float *tape, int index) {
    size_t unit = ROWS(net->width), both = unit + ROWS(net->inputs);
    float *read = tape + index * (10 * unit + 2 * both), *x = read + 2 * both;
    return (Layer){read,         read + both,  x,            x + 3 * unit,
                   x + 4 * unit, x + 7 * unit, x + 8 * unit, x + 9 * unit};
}

static inline __attribute__((always_inline)) void
tile(int rows, int depth, const float *left, int down, int across, const float *right, float *out,
     int out_stride, int adds) {
    Vector sums[TILE][4];
    for (int row = 0; row < rows; row++)
        for (int part = 0; part < 4; part++)
            sums[row][part] = adds ? ((Vector *)(out + row * out_stride))[part] : (Vector){0};
    for (int k = 0; k < depth; k++)
        for (int row = 0; row < rows; row++)
            for (int part = 0; part < 4; part++)
                sums[row][part] += left[row * down + k * across] * ((Vector *)right)[4 * k + part];
    for (int row = 0; row < rows; row++)
        for (int part = 0; part < 4; part++)
            ((Vector *)(out + row * out_stride))[part] = sums[row][part];
}

/* out (+)= left · right, where left[row][k] lies at row · down + k · across. */
static void product(int rows, int depth, const float *left, int down, int across,
                    const float *right, float *out, int stride, int adds) {
    int row = 0;
    for (; row + TILE <= rows; row += TILE)
        tile(TILE, depth, left + row * down, down, across, right, out + row * stride, stride, adds);
    for (; row < rows; row++)
        tile(1, depth, left + row * down, down, across, right, out + row * stride, stride, adds);
}

static void times(const float *weight, int rows, int columns, const float *x, float *out) {
    product(rows, columns, weight, columns, 1, x, out, BLOCK, 0);
}

/* The first `wanted` rows of weightᵀ · x. */
static void transposed(const float *weight, int rows, int columns, const float *x, int wanted,
                       float *out) {
    product(wanted, rows, weight, 1, columns, x, out, BLOCK, 0);
}

/* sum += left · rightᵀ, into rows of `stride` entries, which is a multiple of BLOCK. */
static void add_outer(const float *left, int rows, const float *right, int columns, float *sum,
                      int stride) {
    float turned[BLOCK][BLOCK] __attribute__((aligned(64))) = {{0}};
    for (int first = 0; first < columns; first += BLOCK) {
        for (int column = first; column < columns && column < first + BLOCK; column++)
            for (int point = 0; point < BLOCK; point++)
                turned[point][column - first] = right[ROWS(column) + point];
        product(rows, BLOCK, left, BLOCK, 1, turned[0], sum + first, stride, 1);
    }
}

/* Lambert's continued fraction at a quarter of the argument, then two doublings. */
static void apply_tanh(float *x, int rows) {
    EACH(rows) {
        float y = (x[i] > 9 ? 9 : x[i] < -9 ? -9 : x[i]) / 4, s = y * y;
        float above = y * (1 + s * (5.f / 39 + s * (2.f / 715 + s * (1.f / 135135))));
        float below = 1 + s * (6.f / 13 + s * (10.f / 429 + s * (4.f / 19305)));
        float upper = 2 * above * below, lower = above * above + below * below;
        x[i] = 2 * upper * lower / (upper * upper + lower * lower);
    }
}

static inline float slope(float value) { return 1 - value * value; }

static void forward_block(const Network *net, const float *inputs, float *tape, float *value,
                          float *gradient) {
    int width = net->width, both = width + net->inputs;
    size_t unit = ROWS(width), input_bytes = ROWS(net->inputs) * sizeof(float);
    times(net->weights[0], width, net->inputs, inputs, tape);
    apply_tanh(tape, width);
    for (int index = 0; index < net->layers; index++) {
        Layer at = layer_of(net, tape, index);
        float *x = at.read, *z = at.gates, *g = z + unit, *r = g + unit;
        float *output = layer_of(net, tape, index + 1).read;
        memcpy(at.read + unit, inputs, input_bytes);
        memcpy(at.reset + unit, inputs, input_bytes);
        times(net->weights[2 * index + 1], 3 * width, both, at.read, at.gates);
        apply_tanh(at.gates, 3 * width);
        EACH(width) at.reset[i] = x[i] * r[i];
        times(net->weights[2 * index + 2], width, both, at.reset, at.h);
        apply_tanh(at.h, width);
        EACH(width) output[i] = (1 - g[i]) * at.h[i] + z[i] * x[i];
    }
    Layer end = layer_of(net, tape, net->layers);
    times(net->readout, 1, width, end.read, value);
    EACH(1) value[i] += net->readout[width];

    float *d_x = end.d_output, *d_both = end.reset;
    EACH(width) d_x[i] = net->readout[i / BLOCK];
    memset(gradient, 0, input_bytes);
    for (int index = net->layers - 1; index >= 0; index--) {
        Layer at = layer_of(net, tape, index);
        float *x = at.read, *z = at.gates, *g = z + unit, *r = g + unit;
        EACH(width) at.d_raw_h[i] = d_x[i] * (1 - g[i]) * slope(at.h[i]);
        transposed(net->weights[2 * index + 2], width, both, at.d_raw_h, both, d_both);
        EACH(net->inputs) gradient[i] += d_both[unit + i];
        EACH(width) {
            at.d_output[i] = d_x[i];
            at.d_reset[i] = d_both[i];
            at.d_raw_gates[i] = d_x[i] * x[i] * slope(z[i]);
            at.d_raw_gates[unit + i] = -d_x[i] * at.h[i] * slope(g[i]);
            at.d_raw_gates[2 * unit + i] = d_both[i] * x[i] * slope(r[i]);
        }
        transposed(net->weights[2 * index + 1], 3 * width, both, at.d_raw_gates, both, d_both);
        EACH(net->inputs) gradient[i] += d_both[unit + i];
        EACH(width) d_x[i] = d_x[i] * z[i] + at.d_reset[i] * r[i] + d_both[i];
    }
    EACH(width) end.d_raw_h[i] = d_x[i] * slope(tape[i]);
    product(net->inputs, width, net->weights[0], 1, net->inputs, end.d_raw_h, gradient, BLOCK, 1);
}

/* `changes` is laid out as a tape, and holds gates and H raw. `sums` has the gradients of all
 * weights, one below the other, and then the read-out's. */
static void backward_block(const Network *net, const float *inputs, float *tape, const float *a,
                           const float *v, float *changes, float *sums, int stride) {
    int width = net->width, both = width + net->inputs;
    size_t unit = ROWS(width), input_bytes = ROWS(net->inputs) * sizeof(float);
    Layer end = layer_of(net, tape, net->layers), end_ = layer_of(net, changes, net->layers);
    times(net->weights[0], width, net->inputs, v, end_.h);
    EACH(width) changes[i] = end_.h[i] * slope(tape[i]);
    for (int index = 0; index < net->layers; index++) {
        Layer at = layer_of(net, tape, index), at_ = layer_of(net, changes, index);
        float *x = at.read, *z = at.gates, *g = z + unit, *r = g + unit, *raw_ = at_.gates;
        float *output_ = layer_of(net, changes, index + 1).read;
        memcpy(at_.read + unit, v, input_bytes);
        memcpy(at_.reset + unit, v, input_bytes);
        times(net->weights[2 * index + 1], 3 * width, both, at_.read, raw_);
        EACH(width) at_.reset[i] = at_.read[i] * r[i] + x[i] * slope(r[i]) * raw_[2 * unit + i];
        times(net->weights[2 * index + 2], width, both, at_.reset, at_.h);
        EACH(width) {
            float z_ = slope(z[i]) * raw_[i], g_ = slope(g[i]) * raw_[unit + i];
            float h_ = slope(at.h[i]) * at_.h[i];
            output_[i] = (1 - g[i]) * h_ - g_ * at.h[i] + z_ * x[i] + z[i] * at_.read[i];
        }
    }
    float *of_readout = sums + (size_t)width * (1 + 4 * net->layers) * stride;
    float *d_x_ = end_.d_output, *d_reset_ = end_.d_reset, *d_read_ = end_.reset, ones[BLOCK];
    EACH(1) ones[i] = 1, of_readout[width] += a[i];
    for (int first = 0; first < width; first++)
        EACH(1) d_x_[ROWS(first) + i] = net->readout[first] * a[i];
    add_outer(a, 1, end.read, width, of_readout + stride, stride);
    add_outer(ones, 1, end_.read, width, of_readout + stride, stride);

    float *d_raw_h_ = end_.d_raw_h, *d_raw_gates_ = end_.d_raw_gates;
    for (int index = net->layers - 1; index >= 0; index--) {
        Layer at = layer_of(net, tape, index), at_ = layer_of(net, changes, index);
        float *x = at.read, *z = at.gates, *g = z + unit, *r = g + unit, *raw_ = at_.gates;
        EACH(width) {
            float d_h_ = d_x_[i] * (1 - g[i]) - at.d_output[i] * slope(g[i]) * raw_[unit + i];
            d_raw_h_[i] = d_h_ * slope(at.h[i]) - 2 * at.h[i] * at_.h[i] * at.d_raw_h[i];
        }
        transposed(net->weights[2 * index + 2], width, both, d_raw_h_, width, d_reset_);
        EACH(width) {
            float x_ = at_.read[i], h_ = slope(at.h[i]) * at_.h[i];
            d_raw_gates_[i] = d_x_[i] * x[i] + at.d_output[i] * x_;
            d_raw_gates_[unit + i] = -d_x_[i] * at.h[i] - at.d_output[i] * h_;
            d_raw_gates_[2 * unit + i] = d_reset_[i] * x[i] + at.d_reset[i] * x_;
        }
        EACH(3 * width) {
            float bend = 2 * at.gates[i] * raw_[i] * at.d_raw_gates[i];
            d_raw_gates_[i] = d_raw_gates_[i] * slope(at.gates[i]) - bend;
        }
        float *of_gates = sums + (size_t)width * (1 + 4 * index) * stride;
        float *of_h = of_gates + (size_t)3 * width * stride;
        add_outer(d_raw_gates_, 3 * width, at.read, both, of_gates, stride);
        add_outer(at.d_raw_gates, 3 * width, at_.read, both, of_gates, stride);
        add_outer(d_raw_h_, width, at.reset, both, of_h, stride);
        add_outer(at.d_raw_h, width, at_.reset, both, of_h, stride);
        transposed(net->weights[2 * index + 1], 3 * width, both, d_raw_gates_, width, d_read_);
        EACH(width) {
            float z_ = slope(z[i]) * raw_[i], r_ = slope(r[i]) * raw_[2 * unit + i];
            float through_reset = d_reset_[i] * r[i] + at.d_reset[i] * r_;
            d_x_[i] = d_x_[i] * z[i] + at.d_output[i] * z_ + through_reset + d_read_[i];
        }
    }
    EACH(width) d_raw_h_[i] = d_x_[i] * slope(tape[i]) - 2 * tape[i] * end_.h[i] * end.d_raw_h[i];
    add_outer(d_raw_h_, width, inputs, net->inputs, sums, stride);
    add_outer(end.d_raw_h, width, v, net->inputs, sums, stride);
}

/* Worker w takes blocks w, w + workers, …. There is a tape for each block or for each worker. */
void forward(const Network *net, int blocks, int workers, const float *inputs, float *tapes,
             int tape_count, float *values, float *gradients) {
#pragma omp parallel for num_threads(workers)
    for (int worker = 0; worker < workers; worker++)
        for (int block = worker; block < blocks; block += workers) {
            size_t at = block * ROWS(net->inputs);
            float *tape = tapes + (block % tape_count) * ROWS(tape_rows(net));
            forward_block(net, inputs + at, tape, values + ROWS(block), gradients + at);
        }
}

void backward(const Network *net, int blocks, int workers, const float *inputs, float *tapes,
              const float *a, const float *v, float *changes, float *sums, int rows, int stride) {
    size_t tape = ROWS(tape_rows(net));
#pragma omp parallel for num_threads(workers)
    for (int worker = 0; worker < workers; worker++)
        for (int block = worker; block < blocks; block += workers) {
            size_t at = block * ROWS(net->inputs);
            backward_block(net, inputs + at, tapes + block * tape, a + ROWS(block), v + at,
                           changes + worker * tape, sums + (size_t)worker * rows * stride, stride);
        }
}
