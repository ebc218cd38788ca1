"""Signals and recordings for the benchmarks."""

import os
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import lfilter

SFREQ = 256
CHANNELS = 23
HOUR = 3600 * SFREQ
STANDARD = {"window": 1024, "step": 512, "stats": ("mean_abs", "power", "std", "min", "max")}
STRETCH = 82  # seconds of signal that are repeated
LABELS = tuple(f"E{i}" for i in range(CHANNELS))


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
        white = np.random.default_rng(0).normal(scale=25, size=(CHANNELS, STRETCH * SFREQ))
        stretch = lfilter([1], [1, -0.95], white).astype(np.int16)
    return np.take(stretch, np.arange(n_samples), axis=1, mode="wrap")


def eeg(n_samples, dtype="float32"):
    """The same in µV."""
    return np.multiply(digital_eeg(n_samples), 0.39072, dtype=dtype)


def write_edf(path, seconds, sfreq=SFREQ, labels=LABELS):
    """An EDF file of any length, without holding it in memory."""
    signals = [
        edfio.EdfSignal.from_digital(
            row, sfreq, label=label, physical_dimension="uV", physical_range=(-12803, 12803)
        )
        for label, row in zip(labels, digital_eeg(STRETCH * sfreq), strict=False)
    ]
    content = edfio.Edf(signals).to_bytes()
    header, records = content[: 256 * (len(signals) + 1)], content[256 * (len(signals) + 1) :]
    with Path(path).open("wb") as file:
        file.write(header[:236] + f"{seconds:<8}".encode() + header[244:])
        for start in range(0, seconds, STRETCH):
            file.write(records[: (seconds - start) * len(records) // STRETCH])


def seconds_in(hours):
    return scaled(hours * HOUR // SFREQ)


def write_events(recording, seizures):
    rows = "".join(f"{onset}\t{duration}\tsz\n" for onset, duration in seizures)
    Path(f"{recording}_events.tsv").write_text(f"onset\tduration\teventType\n{rows}")
