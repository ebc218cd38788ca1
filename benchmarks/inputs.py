"""Signals for the benchmarks."""

import os
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import lfilter

SFREQ = 256
CHANNELS = 23
HOUR = 3600 * SFREQ
STANDARD = {"window": 1024, "step": 512, "stats": ("mean_abs", "power", "std", "min", "max")}


def scaled(size, least=1):
    """`size`, or a hundredth of it in a smoke run, which only shows that a benchmark works."""
    return max(size // 100, least) if os.environ.get("FASTWAV_SMOKE") else size


def origin():
    return "CHB-MIT, repeated to length" if os.environ.get("FASTWAV_DATA") else "synthetic noise"


def digital_eeg(n_samples):
    """23 channels of int16: real EEG repeated to length, or noise without FASTWAV_DATA."""
    if data := os.environ.get("FASTWAV_DATA"):
        cuts = map(edfio.read_edf, sorted(Path(data, "chbmit", "cuts").glob("*.edf")))
        stretch = np.hstack([[signal.digital for signal in cut.signals] for cut in cuts])
    else:
        white = np.random.default_rng(0).normal(scale=25, size=(CHANNELS, 82 * SFREQ))
        stretch = lfilter([1], [1, -0.95], white).astype(np.int16)
    return np.take(stretch, np.arange(n_samples), axis=1, mode="wrap")


def eeg(n_samples, dtype="float32"):
    """The same in µV."""
    return np.multiply(digital_eeg(n_samples), 0.39072, dtype=dtype)
