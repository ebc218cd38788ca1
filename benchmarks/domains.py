"""The other domains and the statistics of whole bands, and the same through other libraries."""

from functools import cache, partial

import numpy as np
import pywt
from scipy import fft, signal

import fastwav
from benchmarks import peers
from benchmarks.inputs import HOUR, SFREQ, eeg, scaled
from benchmarks.kernel import Benchmark, working_megabytes
from fastwav.domains import DOMAINS, RHYTHMS, fourier_bins
from fastwav.statistics import DEFAULT_STATISTICS

DB4, LEVEL = pywt.Wavelet("db4"), 5
DEFAULT = {"window": 1024, "step": 512, "stats": DEFAULT_STATISTICS}


def swing(c):
    return np.ptp(c, axis=-1)


# Each case changes the default features.
CASES = {domain: {"domain": domain, "sfreq": SFREQ} for domain in DOMAINS} | {
    "median": {"stats": ("median",)},
    "Hjorth": {"stats": ("mobility", "complexity")},
    "function": {"stats": (swing,)},
}


def subbands(windows):
    """Each band goes back up alone. With None for the other half, PyWavelets skips its filter."""
    bands = pywt.wavedec(windows, DB4, level=LEVEL)
    lengths = [band.shape[-1] for band in (*bands[2:], windows)]
    for b, band in enumerate(bands):
        halves = (None, band) if b else (band, None)
        for length in lengths[max(b - 1, 0) :]:
            halves = pywt.idwt(*halves, DB4)[:, :length], None
        yield halves[0]


@cache
def band_pass(edges):
    return signal.butter(3, edges, "bandpass", fs=SFREQ, output="sos")


def butterworth(windows):
    wide = windows.astype(float)
    return [signal.sosfilt(band_pass(edges), wide) for edges in RHYTHMS.values()]


def fourier(windows):
    bins = [fourier_bins(windows.shape[-1], SFREQ, *edges) for edges in RHYTHMS.values()]
    amplitudes = abs(fft.rfft(windows)[:, : bins[-1].stop])
    return [amplitudes[:, k.start : k.stop] for k in bins]


def packets(windows):
    """All nodes of a level in one call. A Gray code then orders them by frequency."""
    nodes = windows[np.newaxis]
    for _ in range(LEVEL):
        nodes = np.stack(pywt.dwt(nodes, DB4), axis=1).reshape(2 * len(nodes), len(windows), -1)
    return nodes[[k ^ k >> 1 for k in range(len(nodes))]]


def reduce_packets(nodes, stats, out):
    """The default statistics of all nodes at once, as they are many and equally long."""
    band = peers.Band(nodes.reshape(-1, nodes.shape[-1]))
    for s, name in enumerate(stats[:-1]):
        out[..., s] = band[name].reshape(len(nodes), -1).T
    out[..., -1] = out[..., 0] / out[:, [*range(1, len(nodes)), -2], 0]


PEERS = {
    "subband": subbands,
    "butterworth": butterworth,
    "fourier": fourier,
    "stationary": partial(pywt.swt, wavelet=DB4, level=LEVEL, trim_approx=True, norm=True),
    "packet": packets,
    "median": partial(pywt.wavedec, wavelet=DB4, level=LEVEL),
}


def batched_peer(x, *, case, block=peers.BLOCK):
    """A case's features through PyWavelets, SciPy and NumPy, on blocks of windows."""
    window, step, stats = map((DEFAULT | CASES[case]).get, DEFAULT)
    n_bands = len(list(PEERS[case](x[:1, :window])))
    reduce = reduce_packets if case == "packet" else peers.reduce_bands
    return peers.in_blocks(PEERS[case], x, window, step, stats, n_bands - 1, block, reduce)


class Domains(Benchmark):
    params, param_names = list(CASES), ("case",)

    def setup(self, case):
        self.x, self.options = eeg(scaled(HOUR // 4)), DEFAULT | CASES[case]
        fastwav.extract(self.x[:, :1024], **self.options)

    def time_extract(self, case):
        fastwav.extract(self.x, threads=1, **self.options)

    def track_beyond_input_and_output(self, case):
        return working_megabytes(self.x, self.options)

    track_beyond_input_and_output.unit = "MB"
