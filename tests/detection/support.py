"""Small recordings with seizures that any classifier can find."""

import csv

import edfio
import numpy as np
import pytest

from tests.jobs.support import write_events
from tests.support import eeg_like

CHANNELS = ("Fp1", "Fp2", "C3", "C4")


def signal(seconds=60, seizures=(), sfreq=256, seed=0, channels=4):
    samples = eeg_like(channels, seconds * 256, dtype="float64", seed=seed)
    time = np.arange(seconds * 256) / 256
    for onset, duration in seizures:
        during = (time >= onset) & (time < onset + duration)
        waves = 150 * np.sin(2 * np.pi * 5.3 * time) + 60 * np.sin(2 * np.pi * 19 * time)
        samples += during * waves * np.linspace(1, 0.6, channels)[:, None]
    length = seconds * sfreq
    return np.fft.irfft(np.fft.rfft(samples), length) * sfreq / 256 if sfreq != 256 else samples


def write(path, samples, channels=CHANNELS, sfreq=256, start=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        np.savetxt(path, samples.T, "%.3f", ",", header=",".join(channels), comments="")
        return path
    signals = [
        edfio.EdfSignal(row, sfreq, label=name, physical_dimension="uV", physical_range=(-900, 900))
        for name, row in zip(channels, samples, strict=True)
    ]
    recording = start and edfio.Recording(startdate=start.date())
    edfio.Edf(signals, recording=recording, starttime=start and start.time()).write(path)
    return path


def write_labelled(path, seizures, seconds=60, seed=0):
    write(path, signal(seconds, seizures, seed=seed))
    write_events(path, *((*seizure, "sz") for seizure in seizures))
    return path


def write_table(path, duration, *seizures):
    """An SzCORE events file."""
    lines = [(*seizure, "sz") for seizure in seizures] or [(0, duration, "bckg")]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        "onset\tduration\teventType\trecordingDuration\n"
        + "".join("\t".join(map(str, (*line, duration))) + "\n" for line in lines)
    )


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def spans(path, kind="sz"):
    times = [
        (float(r["onset"]), float(r["duration"])) for r in table(path) if r["eventType"] == kind
    ]
    return [(onset, onset + duration) for onset, duration in times]


def near(*expected):
    """Events can be placed no better than to a window's half and a step's half."""
    return [pytest.approx(span, abs=3) for span in expected]
