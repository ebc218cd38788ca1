// Wavelet features in one pass: a block reads a window in place, runs the filter bank in its
// workspace, and has a warp reduce each band. Only features go back to global memory.
//
// Compiled with REAL (float or double) and IN_SHARED (1, or 0 for a window so long that the
// workspace must be global memory). The wavelet, the mode and the statistics are data, which
// plan.py lays out. NVRTC has no standard headers, so none is used.

using Real = REAL;
using Long = long long;
#if IN_SHARED
using Sum = Real;
#else
using Sum = double;  // a lane may add millions of terms
#endif

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xffffffff;
constexpr Real SMALLEST_NORMAL = sizeof(Real) == 4 ? 1.17549436e-38 : 2.2250738585072014e-308;

// The statistics with a formula below. plan.py reads this list, and all others are refused.
// A band's row in the table has these, and then the plan's percentiles.
enum Statistic {
    MEAN, MIN, MAX, MEAN_ABS, MIN_ABS, MAX_ABS, ENERGY, POWER, VAR, STD, SKEWNESS, KURTOSIS,
    ENTROPY, RATIO, RELATIVE_ENERGY, LINE_LENGTH, ZERO_CROSSINGS, TEAGER, RMS, PTP, MEDIAN,
    MEDIAN_ABS, IQR, MOBILITY, COMPLEXITY, N_STATISTICS
};
// As in statistics.py and rules.py.
enum Pass {
    SMALLEST_PASS = 1, SHAPE_PASS = 2, ENTROPY_PASS = 4, NEIGHBOURS_PASS = 8, ORDER_PASS = 16,
    DIFFERENCES_PASS = 32
};
enum SampleType { FLOAT32, INT16, FLOAT64, INT32 };

// The workspace holds `signal - height`, where the height is the value of one of the window's
// samples. So a flat window is exactly zero, and an offset costs no digits. A `response` is what
// a signal of constant 1 gives at that point. Places count Reals from the workspace's start.
struct PlanHeader {
    int window, centred, n_taps, reach, signal, table;
    int n_levels, n_bands, n_features, n_percentiles, passes;
};
struct Level { double response, detail_scale; int input, approx, detail, count, first_pad, stop_pad; };
struct Pad { Long position, sources[3]; double weights[3], bias; };
struct Band { double response; int start, length; };
struct Feature { int band, neighbour, statistic; };

// One load of a pair serves two taps, and spares shared memory the bank conflicts of stride 2.
struct alignas(2 * sizeof(Real)) Pair { Real first, second; };

// Samples in global memory. The signal is `sample * gain + offset`.
struct Window { const void* samples; Long start, stride; int length; double gain, offset; };

// For a bottom that is never negative. An empty denominator gives 0.
__device__ Real quotient(Real top, Real bottom) {
    return bottom < SMALLEST_NORMAL ? 0 : top / bottom;
}

// Each of these leaves the result of the whole warp in every lane.
__device__ Real warp_sum(Sum value) {
    for (int bit = WARP / 2; bit; bit /= 2) value += __shfl_xor_sync(ALL_LANES, value, bit);
    return value;
}

__device__ Real warp_min(Real value) {
    for (int bit = WARP / 2; bit; bit /= 2)
        value = fmin(value, __shfl_xor_sync(ALL_LANES, value, bit));
    return value;
}

__device__ Real warp_max(Real value) { return -warp_min(-value); }

// Fill `signal` with the centred window, and return its height. `Exact` holds every Sample.
template <class Sample, class Exact>
__device__ Real load(Real* signal, Window window, bool centred) {
    const Sample* x = static_cast<const Sample*>(window.samples) + window.start;
    const Long stride = window.stride;
    // The median of three, so that a lone spike is never the centre.
    const Exact a = x[0], b = x[window.length / 8 * stride], c = x[window.length / 4 * stride];
    Exact centre = fmax(fmin(a, b), fmin(fmax(a, b), c));
    if (!centred || !isfinite(centre)) centre = 0;
    const Real gain = window.gain, height = centre * window.gain + window.offset;
    for (int i = threadIdx.x; i < window.length; i += blockDim.x)
        signal[i] = Real(x[i * stride] - centre) * gain + (centred ? 0 : height);
    return centred ? height : 0;
}

// Write the values beyond the ends of a signal that was lowered by `height`.
__device__ void extend(Real* signal, const Pad* pads, int count, Real height) {
    for (int p = threadIdx.x; p < count; p += blockDim.x) {
        Real value = Real(pads[p].bias) * height;
        for (int term = 0; term < 3; ++term) {
            const Real weight = pads[p].weights[term];
            if (weight != 0) value += weight * signal[pads[p].sources[term]];
        }
        signal[pads[p].position] = value;
    }
}

// One level of the transform. Each tap is a pair of low-pass and high-pass.
__device__ void split(Real* work, Level level, const Pair* taps, int n_taps, int reach) {
    const Pair* x = reinterpret_cast<const Pair*>(work + level.input + reach);
    const Real detail_scale = level.detail_scale;
    for (int k = threadIdx.x; k < level.count; k += blockDim.x) {
        Real low = 0, high = 0;
        for (int t = 0; t < n_taps / 2; ++t) {
            const Pair in = x[k + t], even = taps[2 * t], odd = taps[2 * t + 1];
            low = low + even.first * in.first + odd.first * in.second;
            high = high + even.second * in.first + odd.second * in.second;
        }
        work[level.approx + k] = low;
        work[level.detail + k] = high * detail_scale;
    }
}

// The standard deviation of a band's differences of order 1 or 2, times `scale`, in every lane.
template <int order>
__device__ Real spread_of_differences(const Real* band, int n, Real scale) {
    if (n <= order + 1) return 0;
    const auto before = [&](int i) { return order == 1 ? band[i] : band[i + 1] - band[i]; };
    const int count = n - order;
    const Real mean = (before(count) - before(0)) / count;  // a sum of differences telescopes
    Sum squares = 0;
    for (int i = threadIdx.x % WARP; i < count; i += WARP) {
        const Real z = (before(i + 1) - before(i) - mean) * scale;
        squares += z * z;
    }
    return sqrt(warp_sum(squares) / count);
}

// One warp writes the statistics of the values `band + offset` to `row`.
__device__ void summarise(Real* row, const Real* band, int n, Real offset, int passes) {
    const int lane = threadIdx.x % WARP;
    const Real anchor = band[0];  // so that the mean of equal values is exact

    Sum drift = 0, magnitude = 0, energy = 0;
    Real lowest = anchor, highest = anchor, smallest = fabs(anchor + offset);
    for (int i = lane; i < n; i += WARP) {
        const Real c = band[i] + offset;
        drift += band[i] - anchor;
        magnitude += fabs(c);
        energy += c * c;
        lowest = fmin(lowest, band[i]);
        highest = fmax(highest, band[i]);
        smallest = fmin(smallest, fabs(c));
    }
    const Real mean = anchor + warp_sum(drift) / n, mean_abs = warp_sum(magnitude) / n;
    const Real all_energy = warp_sum(energy);
    lowest = warp_min(lowest);
    highest = warp_max(highest);
    if (passes & SMALLEST_PASS) smallest = warp_min(smallest);

    // Deviations z are in units of the range, so that no power of them overflows or vanishes.
    const Real range = highest - lowest;
    const Real per_range = quotient(1, range), per_energy = quotient(1, all_energy);
    Sum squares = 0, cubes = 0, fourths = 0, entropy = 0, line = 0, crossings = 0, teager = 0;
    for (int i = lane; i < n; i += WARP) {
        const Real b = band[i], c = b + offset, z = (b - mean) * per_range;
        squares += z * z;
        if (passes & SHAPE_PASS) {
            cubes += z * z * z;
            fourths += z * z * (z * z);
        }
        if (passes & ENTROPY_PASS) {
            const Real p = c * c * per_energy;
            if (p >= SMALLEST_NORMAL) entropy -= p * log(p);
        }
        if (passes & NEIGHBOURS_PASS && i > 0) {
            const Real fall = band[i - 1] - b;
            line += fabs(fall);
            crossings += (band[i - 1] + offset) * c < 0;
            if (i + 1 < n) {  // c^2 - (c + fall)(c + rise), with nothing left to cancel
                const Real rise = band[i + 1] - b;
                teager -= c * (fall + rise) + fall * rise;
            }
        }
    }
    const Real scatter = warp_sum(squares), m2 = scatter / n;
    if (passes & SHAPE_PASS) {
        cubes = warp_sum(cubes);
        fourths = warp_sum(fourths);
    }
    if (passes & ENTROPY_PASS) entropy = warp_sum(entropy);
    if (passes & NEIGHBOURS_PASS) {
        line = warp_sum(line);
        crossings = warp_sum(crossings);
        teager = warp_sum(teager);
    }
    Real rises = 0, bends = 0;
    if (passes & DIFFERENCES_PASS) {
        rises = spread_of_differences<1>(band, n, per_range);
        bends = spread_of_differences<2>(band, n, per_range);
    }
    if (lane) return;

    row[MEAN] = mean + offset;
    row[MIN] = lowest + offset;
    row[MAX] = highest + offset;
    row[MEAN_ABS] = mean_abs;
    row[MIN_ABS] = smallest;
    row[MAX_ABS] = fmax(fabs(row[MIN]), fabs(row[MAX]));
    row[ENERGY] = all_energy;
    row[POWER] = all_energy / n;
    row[STD] = range * sqrt(quotient(scatter, n - 1));
    row[VAR] = row[STD] * row[STD];
    row[SKEWNESS] = quotient(cubes / n, m2 * sqrt(m2));
    row[KURTOSIS] = quotient(fourths / n, m2 * m2) - 3;
    row[ENTROPY] = entropy;
    row[LINE_LENGTH] = quotient(line, n - 1);
    row[ZERO_CROSSINGS] = quotient(crossings, n - 1);
    row[TEAGER] = quotient(teager, n - 2);
    row[RMS] = sqrt(row[POWER]);
    row[PTP] = range;
    row[MOBILITY] = quotient(rises, sqrt(m2));
    row[COMPLEXITY] = quotient(quotient(bends, rises), row[MOBILITY]);
}

// One warp sorts a band in place, by a bitonic network. Every comparison puts the smaller value
// first, so the values that would fill the band to a power of two can be left out as infinite.
__device__ void sort(Real* band, int n) {
    __syncwarp();
    for (int run = 1; run < n; run *= 2) {  // merge sorted runs of this length in pairs
        for (int stride = run; stride; stride /= 2) {
            for (int pair = threadIdx.x % WARP;; pair += WARP) {
                const int i = 2 * pair - (pair & (stride - 1));
                const int j = stride == run ? i ^ (2 * run - 1) : i + stride;
                if (i >= n) break;
                if (j >= n) continue;
                const Real first = band[i], second = band[j];
                if (second < first) band[i] = second, band[j] = first;
            }
            __syncwarp();
        }
    }
}

// As numpy.percentile interpolates it.
__device__ Real percentile(const Real* sorted, int n, double percent) {
    const double place = percent / 100 * (n - 1);
    const int below = place, above = below + (below + 1 < n);
    return sorted[below] + Real(place - below) * (sorted[above] - sorted[below]);
}

// The magnitude of rank k, in every lane. The k + 1 smallest are neighbours in the sorted band, so
// it is the least that any k + 1 neighbours reach.
__device__ Real ranked_magnitude(const Real* sorted, int n, Real offset, int k) {
    const auto reach = [&](int i) {
        return fmax(fabs(sorted[i] + offset), fabs(sorted[i + k] + offset));
    };
    Real least = reach(0);
    for (int i = threadIdx.x % WARP; i + k < n; i += WARP) least = fmin(least, reach(i));
    return warp_min(least);
}

// One warp adds the order statistics of `band + offset` to `row`. That leaves the band sorted.
__device__ void summarise_order(
    Real* row, Real* band, int n, Real offset, const double* percentiles, int n_percentiles) {
    const int lane = threadIdx.x % WARP;
    sort(band, n);
    const Real lower = ranked_magnitude(band, n, offset, (n - 1) / 2);
    const Real upper = ranked_magnitude(band, n, offset, n / 2);
    for (int p = lane; p < n_percentiles; p += WARP)
        row[N_STATISTICS + p] = percentile(band, n, percentiles[p]) + offset;
    if (lane) return;

    row[MEDIAN] = percentile(band, n, 50) + offset;
    row[MEDIAN_ABS] = (lower + upper) / 2;
    row[IQR] = percentile(band, n, 75) - percentile(band, n, 25);
}

// A feature from the table of all bands' statistics, which lacks those that compare bands.
__device__ Real look_up(Feature feature, const Real* table, int n_bands, int width) {
    const Real* row = table + feature.band * width;
    // Every sample reaches every band, so a sum shows a NaN or an infinity at no cost.
    if (!isfinite(row[MEAN_ABS])) return row[MEAN_ABS] * 0;  // NaN
    if (feature.statistic == RATIO) {
        if (feature.neighbour < 0) return 0;
        return quotient(row[MEAN_ABS], table[feature.neighbour * width + MEAN_ABS]);
    }
    if (feature.statistic == RELATIVE_ENERGY) {
        Real total = 0;
        for (int b = 0; b < n_bands; ++b) total += table[b * width + ENERGY];
        return quotient(row[ENERGY], total);
    }
    return row[feature.statistic];
}

// Map (row, time) to a C-ordered (row, window, value). The values are the plan's features or, if it
// has none, the coefficients of its bands. Strides count samples, and `calibration` is null or
// holds a gain and an offset for each row. The block must be whole warps.
extern "C" __global__ void transform(
    const void* __restrict__ samples, int sample_type, Long row_stride, Long time_stride, Long step,
    int n_rows, int n_windows, const double* __restrict__ calibration,
    Real* __restrict__ out, int n_values, Real* workspaces, int workspace_size,
    const PlanHeader* __restrict__ the_plan, const Pair* __restrict__ taps,
    const Level* __restrict__ levels, const Pad* __restrict__ pads,
    const Band* __restrict__ bands, const Feature* __restrict__ features,
    const double* __restrict__ percentiles) {
#if IN_SHARED
    extern __shared__ Pair shared_memory[];
    Real* work = reinterpret_cast<Real*>(shared_memory);
#else
    Real* work = workspaces + Long(blockIdx.x) * workspace_size;
#endif
    const PlanHeader plan = *the_plan;
    Real *signal = work + plan.signal, *table = work + plan.table;
    const int width = N_STATISTICS + plan.n_percentiles;

    for (int job = blockIdx.x; job < n_rows * n_windows; job += gridDim.x) {
        const int row = job / n_windows;
        const Long start = row * row_stride + job % n_windows * step * time_stride;
        const Window window = {samples, start, time_stride, plan.window,
                               calibration ? calibration[2 * row] : 1,
                               calibration ? calibration[2 * row + 1] : 0};
        const Real height = sample_type == FLOAT32 ? load<float, Real>(signal, window, plan.centred)
                          : sample_type == INT16   ? load<short, Real>(signal, window, plan.centred)
                          : sample_type == FLOAT64 ? load<double, double>(signal, window, plan.centred)
                                                   : load<int, double>(signal, window, plan.centred);
        __syncthreads();

        for (int j = 0; j < plan.n_levels; ++j) {
            const Level level = levels[j];
            extend(work + level.input, pads + level.first_pad, level.stop_pad - level.first_pad,
                   Real(level.response) * height);
            __syncthreads();
            split(work, level, taps, plan.n_taps, plan.reach);
            __syncthreads();
        }

        Real* values = out + Long(job) * n_values;
        if (plan.n_features) {
            for (int b = threadIdx.x / WARP; b < plan.n_bands; b += blockDim.x / WARP) {
                Real *band = work + bands[b].start, offset = Real(bands[b].response) * height;
                summarise(table + b * width, band, bands[b].length, offset, plan.passes);
                if (plan.passes & ORDER_PASS)
                    summarise_order(table + b * width, band, bands[b].length, offset, percentiles,
                                    plan.n_percentiles);
            }
        } else {
            for (int b = 0; b < plan.n_bands; values += bands[b++].length)
                for (int i = threadIdx.x; i < bands[b].length; i += blockDim.x)
                    values[i] = work[bands[b].start + i] + Real(bands[b].response) * height;
        }
        __syncthreads();

        // The next window may be loaded meanwhile: it meets a barrier before it touches the table.
        for (int f = threadIdx.x; f < plan.n_features; f += blockDim.x)
            values[f] = look_up(features[f], table, plan.n_bands, width);
    }
}
