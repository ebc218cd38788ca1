"""The same features through other libraries, each in its fastest form."""

from functools import partial

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view

BLOCK = 128 * 1024  # samples of windows at a time, which keeps intermediate arrays in the cache


class Band:
    """The statistics of coefficients of shape (window, n), with common terms computed once."""

    def __init__(self, c):
        self.c, self.n, self.known = c, c.shape[-1], {}

    def __getitem__(self, name):
        if name not in self.known:
            self.known[name] = TERMS[name](self)
        return self.known[name]


def dot(a, b):
    return np.einsum("ij,ij->i", a, b)


def entropy(band):
    p = band.c * band.c / band["energy"][:, None]
    return -dot(p, np.log(p + np.finfo(p.dtype).tiny))


def median(band):
    """NumPy's vectorised sort is several times faster than its `median`."""
    ordered = np.sort(band.c)
    return (ordered[:, (band.n - 1) // 2] + ordered[:, band.n // 2]) / 2


TERMS = {
    "abs": lambda b: np.abs(b.c),
    "centred": lambda b: b.c - b["mean"][:, None],
    "squares": lambda b: b["centred"] * b["centred"],
    "scatter": lambda b: dot(b["centred"], b["centred"]),
    "mean": lambda b: np.einsum("ij->i", b.c) / b.n,
    "min": lambda b: b.c.min(-1),
    "max": lambda b: b.c.max(-1),
    "mean_abs": lambda b: np.einsum("ij->i", b["abs"]) / b.n,
    "min_abs": lambda b: b["abs"].min(-1),
    "max_abs": lambda b: np.maximum(-b["min"], b["max"]),
    "energy": lambda b: dot(b.c, b.c),
    "power": lambda b: b["energy"] / b.n,
    "var": lambda b: b["scatter"] / (b.n - 1),
    "std": lambda b: np.sqrt(b["var"]),
    "skewness": lambda b: dot(b["squares"], b["centred"]) * b.n**0.5 / b["scatter"] ** 1.5,
    "kurtosis": lambda b: dot(b["squares"], b["squares"]) * b.n / b["scatter"] ** 2 - 3,
    "entropy": entropy,
    "median": median,
    "line_length": lambda b: np.einsum("ij->i", np.abs(np.diff(b.c))) / (b.n - 1),
    "zero_crossings": lambda b: (b.c[:, 1:] * b.c[:, :-1] < 0).sum(-1) / (b.n - 1),
    "teager": lambda b: (
        (dot(b.c[:, 1:-1], b.c[:, 1:-1]) - dot(b.c[:, :-2], b.c[:, 2:])) / (b.n - 2)
    ),
}


def reduce_bands(coefficients, stats, out):
    bands = [Band(c) for c in coefficients]
    for b, band in enumerate(bands):
        for s, name in enumerate(stats):
            if name == "ratio":
                neighbour = bands[b + 1 if b + 1 < len(bands) else b - 1]
                out[:, b, s] = band["mean_abs"] / neighbour["mean_abs"]
            elif name == "relative_energy":
                out[:, b, s] = band["energy"] / sum(other["energy"] for other in bands)
            else:
                out[:, b, s] = band[name]


def in_blocks(decompose, x, window, step, stats, level, block, reduce=reduce_bands):
    """Features of (channel, time), from a function that decomposes (window, time)."""
    # PyWavelets copies what it may not write to, though it never does write.
    windows = sliding_window_view(x, window, axis=-1, writeable=True)[:, ::step]
    out = np.empty((*windows.shape[:2], level + 1, len(stats)), x.dtype)
    size = max(block // window, 1)
    along_time = windows.shape[1] > 1
    for rows, target in zip(windows, out, strict=True) if along_time else [(x, out[:, 0])]:
        for first in range(0, len(rows), size):
            part = slice(first, first + size)
            reduce(decompose(rows[part, :window]), stats, target[part])
    return out


def batched_pywavelets(x, *, window, step, stats, wavelet="db4", level=5, block=BLOCK):
    """The baseline: PyWavelets on blocks of windows, then NumPy."""
    decompose = partial(pywt.wavedec, wavelet=pywt.Wavelet(wavelet), level=level)
    return in_blocks(decompose, x, window, step, stats, level, block)


def pywavelets_loop(x, *, window, step, stats):
    """One call for each window, as most published code does it, with the statistics batched."""
    bank = pywt.Wavelet("db4")

    def decompose(windows):
        bands = zip(*(pywt.wavedec(one, bank, level=5) for one in windows), strict=True)
        return map(np.array, bands)

    return in_blocks(decompose, x, window, step, stats, 5, BLOCK)


def batched_ndwt(x, *, window, step, stats, block=BLOCK):
    """ndwt keeps the other half of each filtered signal: the same work, but other values."""
    import ndwt

    db4, lengths = ndwt.Wavelet.Daubechies4, [window]
    for level in range(1, 6):
        before = ndwt.get_dwt_shape(db4, (window,), level=level - 1)[0] if level > 1 else window
        after = ndwt.get_dwt_shape(db4, (window,), level=level)[0]
        lengths.append((after - before + lengths[-1]) // 2)
    edges = np.cumsum([lengths[-1], *lengths[:1:-1]])

    def decompose(windows):
        return np.split(ndwt.dwt(db4, windows, axes=1, level=5), edges, axis=1)

    return in_blocks(decompose, x, window, step, stats, 5, block)


def batched_ptwt(x, *, window, step, stats, block=BLOCK):
    """ptwt on one thread. NumPy reduces its bands, which it does faster than torch."""
    import ptwt
    import torch

    torch.set_num_threads(1)

    def decompose(windows):
        bands = ptwt.wavedec(torch.from_numpy(windows), "db4", mode="symmetric", level=5)
        return [band.numpy() for band in bands]

    with torch.inference_mode():
        return in_blocks(decompose, x, window, step, stats, 5, block)


def mne_features(x, *, window, step, stats, block=BLOCK):
    """Only the energy of six detail bands, the nearest it has, without its pipeline's overhead."""
    from mne_features.univariate import compute_wavelet_coef_energy

    size = block // window
    return [
        compute_wavelet_coef_energy(rows[first : first + size], "db4")
        for rows in sliding_window_view(x, window, axis=-1, writeable=True)[:, ::step]
        for first in range(0, len(rows), size)
    ]
