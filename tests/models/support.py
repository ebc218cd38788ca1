"""Small labelled stores, and the command line."""

import numpy as np
from typer.testing import CliRunner

import fastwav
from fastwav.cli import app

SFREQ, WINDOW = 64, 128


def signal(seed, tone=None, windows=8, channels=2):
    """Noise, with a tone of that many Hz."""
    x = np.random.default_rng(seed).normal(size=(channels, windows * WINDOW))
    return x + 3 * np.sin(2 * np.pi * (tone or 0) * np.arange(x.shape[1]) / SFREQ)


def make_store(folder, recordings, **options):
    """A store of recordings, each given as (samples, label) or (samples, label, subject)."""
    (folder / "eeg").mkdir(exist_ok=True)
    lines = ["recording,label,subject"]
    for index, (samples, label, *subject) in enumerate(recordings):
        np.save(folder / f"eeg/r{index:02}.npy", samples)
        lines.append(f"r{index:02},{label},{''.join(subject)}")
    (folder / "labels.csv").write_text("\n".join(lines))
    settings = {"window": WINDOW, "step": WINDOW, "level": 3, "sfreq": SFREQ}
    settings |= {"label_from": folder / "labels.csv"} | options
    fastwav.featurize(folder / "eeg", folder / "features.zarr", **settings)
    return folder / "features.zarr"


def two_classes(count=6):
    labels = ("background", "seizure")
    return [(signal(i, 5 * (i % 2)), labels[i % 2]) for i in range(count)]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
