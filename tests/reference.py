"""The one oracle: each definition written plainly, with PyWavelets and NumPy in float64."""

import warnings

import numpy as np
import pywt
from scipy.signal import butter, sosfilt
from scipy.special import xlogy

RHYTHMS = {
    "delta": (0.4, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "beta": (12, 30),
    "gamma": (30, 70),
}
SQUARED = ("energy", "power", "var", "teager")
UNITLESS = ("skewness", "kurtosis", "entropy", "ratio", "relative_energy", "zero_crossings")
LINEAR = ("mean", "min", "max", "mean_abs", "min_abs", "max_abs", "std", "line_length")
ALL_STATS = LINEAR + SQUARED + UNITLESS
ORDER = ("median", "median_abs", "p5", "p97.5", "iqr")
HJORTH = ("mobility", "complexity")
MORE_STATS = ("rms", "ptp", *ORDER, *HJORTH)
DEFAULT_STATS = ("mean_abs", "power", "std", "ratio")
TOLERANCE = {"float32": 1e-4, "float64": 1e-9}


def quotient(top, bottom):
    return np.where(bottom == 0, 0, top / np.where(bottom == 0, 1, bottom))


def mean(terms):
    return terms.sum(-1) / max(terms.shape[-1], 1)


def moment(c, order):
    return mean((c - mean(c)[..., None]) ** order)


def energy(c):
    return (c**2).sum(-1)


def entropy(c):
    p = quotient(c**2, energy(c)[..., None])
    return -xlogy(p, p).sum(-1)


def variance(c):
    return quotient(moment(c, 2) * c.shape[-1], c.shape[-1] - 1)


def mobility(c):
    return np.sqrt(quotient(moment(np.diff(c), 2), moment(c, 2)))


OF_ONE_BAND = {
    "mean": mean,
    "min": lambda c: c.min(-1),
    "max": lambda c: c.max(-1),
    "mean_abs": lambda c: mean(abs(c)),
    "min_abs": lambda c: abs(c).min(-1),
    "max_abs": lambda c: abs(c).max(-1),
    "energy": energy,
    "power": lambda c: mean(c**2),
    "var": variance,
    "std": lambda c: np.sqrt(variance(c)),
    "skewness": lambda c: quotient(moment(c, 3), moment(c, 2) ** 1.5),
    "kurtosis": lambda c: quotient(moment(c, 4), moment(c, 2) ** 2) - 3,
    "entropy": entropy,
    "line_length": lambda c: mean(abs(np.diff(c))),
    "zero_crossings": lambda c: mean(c[..., 1:] * c[..., :-1] < 0),
    "teager": lambda c: mean(c[..., 1:-1] ** 2 - c[..., :-2] * c[..., 2:]),
    "rms": lambda c: np.sqrt(mean(c**2)),
    "ptp": lambda c: np.ptp(c, axis=-1),
    "median": lambda c: np.median(c, -1),
    "median_abs": lambda c: np.median(abs(c), -1),
    "iqr": lambda c: np.percentile(c, 75, -1) - np.percentile(c, 25, -1),
    "mobility": mobility,
    "complexity": lambda c: quotient(mobility(np.diff(c)), mobility(c)),
}


def statistic(name, band, decomposition):
    c, names = decomposition[band], list(decomposition)
    if name == "relative_energy":
        return quotient(energy(c), sum(map(energy, decomposition.values())))
    if name == "ratio":
        if len(names) == 1:
            return np.zeros(c.shape[:-1])
        other = names[-2] if band == names[-1] else names[names.index(band) + 1]
        return quotient(mean(abs(c)), mean(abs(decomposition[other])))
    if callable(name):
        return name(c)
    return OF_ONE_BAND[name](c) if name in OF_ONE_BAND else np.percentile(c, float(name[1:]), -1)


def stationary(windows, wavelet, level):
    """`pywt.swt(trim_approx=True, norm=True)`, by a formula that holds for any length."""

    def circular(a, taps, j):
        shifts = [2**j * (k - len(taps) // 2) % a.shape[-1] for k in range(len(taps))]
        return sum(h * np.roll(a, s, -1) for h, s in zip(taps, shifts, strict=True)) / np.sqrt(2)

    bank, approx, details = pywt.Wavelet(wavelet), windows, []
    for j in range(level):
        details.insert(0, circular(approx, bank.dec_hi, j))
        approx = circular(approx, bank.dec_lo, j)
    return [approx, *details]


def packets(windows, wavelet, level, mode):
    tree = pywt.WaveletPacket(windows, wavelet, mode, maxlevel=level, axis=-1)
    return [node.data for node in tree.get_level(level, "freq")] if level else [windows]


def decompose(
    windows, wavelet="db4", level=5, mode="symmetric", bands=None, domain="wavelet", sfreq=None
):
    """Every band of the decomposition, by name."""
    length = windows.shape[-1]
    if domain in ("butterworth", "fourier"):
        edges = bands if isinstance(bands, dict) else {b: RHYTHMS[b] for b in bands or RHYTHMS}
        if domain == "butterworth":
            return {
                name: sosfilt(butter(3, edge, "bandpass", fs=sfreq, output="sos"), windows)
                for name, edge in edges.items()
            }
        hertz, amplitudes = np.fft.rfftfreq(length, 1 / sfreq), abs(np.fft.rfft(windows))
        return {n: amplitudes[..., (lo <= hertz) & (hertz < hi)] for n, (lo, hi) in edges.items()}
    if domain == "packet":
        return {f"P{k}": c for k, c in enumerate(packets(windows, wavelet, level, mode))}
    names = [f"A{level}"] + [f"D{j}" for j in range(level, 0, -1)]
    if domain == "stationary":
        return dict(zip(names, stationary(windows, wavelet, level), strict=True))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Level value of")
        values = pywt.wavedec(windows, wavelet, mode, level)
    if domain == "subband":
        alone = [[c if c is kept else np.zeros_like(c) for c in values] for kept in values]
        values = [pywt.waverec(c, wavelet, mode)[..., :length] for c in alone]
    return dict(zip(names, values, strict=True))


def features_and_tolerance(x, tol, window=None, step=None, stats=DEFAULT_STATS, **options):
    x = np.array(x, dtype=np.float64)
    if window is not None:
        starts = range(0, x.shape[-1] - window + 1, step or window)
        x = np.stack([x[..., start : start + window] for start in starts], axis=-2)
    finite = np.isfinite(x).all(-1)
    decomposition = decompose(np.where(finite[..., None], x, 0), **options)
    bands = list(options.get("bands") or decomposition)
    want = np.empty((*x.shape[:-1], len(bands), len(stats)))
    allowed = np.empty_like(want)
    for b, band in enumerate(bands):
        c = decomposition[band]
        for s, name in enumerate(stats):
            want[..., b, s] = statistic(name, band, decomposition)
            degree = 2 if name in SQUARED else 0 if name in UNITLESS + HJORTH else 1
            allowed[..., b, s] = tol * (abs(want[..., b, s]) + np.sqrt(mean(c**2)) ** degree)
            if name == "zero_crossings":
                allowed[..., b, s] = (2 + tol) / max(c.shape[-1] - 1, 1)
    want[~finite] = np.nan
    return want, allowed


def comparable(stats, wavelet):
    """The statistics for which PyWavelets can serve as the oracle.

    An antisymmetric high-pass gives several details of exactly zero at a mirrored end. Their
    signs in PyWavelets are its own rounding, and so is its count of crossings.
    """
    high = np.array(pywt.Wavelet(wavelet).dec_hi)
    cancels = len(high) > 2 and np.array_equal(high, -high[::-1])
    return [name for name in stats if not (cancels and name == "zero_crossings")] or ["mean"]


def features(x, **options):
    """What `fastwav.extract(x, **options)` means. Lengths are in samples."""
    return features_and_tolerance(x, 0, **options)[0]


def assert_matches(got, x, **options):
    """Check features of `x` against the definitions, at the tolerance of their type."""
    got = np.asarray(got)
    want, allowed = features_and_tolerance(x, TOLERANCE[got.dtype.name], **options)
    assert got.shape == want.shape
    wrong = np.where(np.isnan(want), ~np.isnan(got), ~(abs(got - want) <= allowed))
    if wrong.any():
        where = tuple(np.argwhere(wrong)[0].tolist())
        name = options.get("stats", DEFAULT_STATS)[where[-1]]
        raise AssertionError(
            f"{wrong.sum()} of {wrong.size} values are off. The first is {name} at {where}: "
            f"{got[where]} instead of {want[where]} ± {allowed[where]:.3g}, with {options}"
        )
