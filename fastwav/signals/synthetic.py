"""A few synthetic recordings with seizures, for the demo, the docs and the tests. None is EEG."""

import json

import edfio
import numpy as np
from numpy.typing import NDArray

from fastwav.signals.derivations import BIPOLAR_PAIRS
from fastwav.storage import Location, PathLike, locate

SFREQ = 256
RANGE = 2000  # µV
DESCRIPTION = {"Name": "Synthetic recordings made by fastwav; not EEG", "BIDSVersion": "1.9.0"}
COLUMNS = "onset duration eventType confidence channels dateTime recordingDuration"

Seizure = tuple[int, int]  # onset and duration in seconds


def write_recordings(
    folder: PathLike, subjects: int = 3, runs: int = 3, seconds: int = 300
) -> dict[Location, list[Seizure]]:
    """Write a BIDS tree of EDF files with SzCORE events, and return each file's seizures.

    Each recording has 18 bipolar channels at 256 Hz, and a seizure of 12 to 40 s in every whole
    150 s, or one if it is shorter (60 s at least). The very last recording has none. The result
    is the same every time, and files that exist are left as they are.
    """
    root = locate(folder)
    _write_text(root / "dataset_description.json", json.dumps(DESCRIPTION))
    seizures = {}
    for subject in range(1, subjects + 1):
        for run in range(1, runs + 1):
            name = f"sub-{subject:02}_task-synthetic_run-{run:02}"
            path = root / f"sub-{subject:02}" / "eeg" / f"{name}_eeg.edf"
            rng = np.random.default_rng([subject, run])
            seizures[path] = [] if (subject, run) == (subjects, runs) else _place(rng, seconds)
            _write_text(path.with_name(f"{name}_events.tsv"), _events(seizures[path], seconds))
            if not path.exists():
                _write_edf(path, _recording(rng, subject, seconds, seizures[path]))
    return seizures


def _place(rng: np.random.Generator, seconds: int) -> list[Seizure]:
    """Over 90 s apart, since scoring merges seizures that are closer."""
    stretch = min(seconds, 150)
    longest = min(40, stretch // 3)
    return [
        (start + stretch // 3 + int(rng.integers(15)), int(rng.integers(12, longest + 1)))
        for start in range(0, seconds - stretch + 1, stretch)
    ]


def _recording(
    rng: np.random.Generator, subject: int, seconds: int, seizures: list[Seizure]
) -> NDArray[np.float64]:
    traits = np.random.default_rng(subject)
    alpha, spike_rate, size = traits.uniform((9, 3, 0.85), (11, 4.5, 1.15))
    focus = traits.uniform(0.4, 1, (len(BIPOLAR_PAIRS), 1))
    signal = _background(rng, seconds * SFREQ, alpha)
    for onset, duration in seizures:
        stretch = slice(onset * SFREQ, (onset + duration) * SFREQ)
        signal[:, stretch] += focus * _spikes_and_waves(duration, spike_rate)
    return size * signal


def _background(rng: np.random.Generator, n_samples: int, alpha: float) -> NDArray[np.float64]:
    """Noise that falls with frequency, with an alpha rhythm at the back and blinks at the front."""
    hertz = np.fft.rfftfreq(n_samples, 1 / SFREQ)
    back = np.array([[1 if "O" in pair else 0.3] for pair in BIPOLAR_PAIRS])
    spectrum = 1 / (1 + hertz) + back * 0.5 * np.exp(-((hertz - alpha) ** 2))
    white = rng.normal(size=(len(BIPOLAR_PAIRS), n_samples))
    signal = 220 * np.fft.irfft(np.fft.rfft(white) * spectrum, n_samples)
    front = [pair.startswith("Fp") for pair in BIPOLAR_PAIRS]
    blink = 120 * np.hanning(SFREQ // 3)
    for at in rng.integers(n_samples - len(blink), size=n_samples // (12 * SFREQ)):
        signal[front, at : at + len(blink)] += blink
    return signal


def _spikes_and_waves(duration: int, rate: float) -> NDArray[np.float64]:
    """A discharge that builds up within a second and slows down toward its end."""
    time = np.arange(duration * SFREQ) / SFREQ
    phase = 2 * np.pi * rate * time * (1 - 0.15 * time / duration)
    envelope = np.minimum(np.minimum(time, duration - time), 1)
    return envelope * (110 * np.sin(phase) + 240 * np.exp(25 * (np.cos(phase) - 1)))


def _events(seizures: list[Seizure], seconds: int) -> str:
    rows = [(onset, duration, "sz") for onset, duration in seizures] or [(0, seconds, "bckg")]
    lines = [f"{onset} {duration} {kind} n/a n/a n/a {seconds}" for onset, duration, kind in rows]
    return "\n".join([COLUMNS, *lines, ""]).replace(" ", "\t")


def _write_edf(path: Location, signal: NDArray[np.float64]) -> None:
    signals = [
        edfio.EdfSignal(
            row, SFREQ, label=pair, physical_dimension="uV", physical_range=(-RANGE, RANGE)
        )
        for pair, row in zip(BIPOLAR_PAIRS, signal, strict=True)
    ]
    path.write(edfio.Edf(signals, recording=edfio.Recording(equipment_code="synthetic")).to_bytes())


def _write_text(path: Location, text: str) -> None:
    if not path.exists():
        path.parent.mkdir()
        path.write(text.encode())
