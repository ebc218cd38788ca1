"""Stores keep fingerprints, so a change in their values would have everything computed again."""

import os

import mne
import numpy as np
import pytest

from fastwav.readers.discovery import find_sources
from tests.readers.files import write


@pytest.mark.parametrize(
    ("names", "fingerprint"),
    [
        (["x.edf"], "b825afdecf600fbe0007e1ea5290fbd8"),
        (["x.vhdr", "x.eeg", "x.vmrk", "data/y.bin"], "5528737a2d22523a44fd4b8454c1665d"),
        (["x_raw.fif", "x_raw-1.fif", "x_raw-2.fif"], "e190f928d99a3ebbb4f7b092dcf5fb1c"),
        (
            ["x.mff/z", "x.mff/b/1", "x.mff/a/c/2", "x.mff/a/3", "x.mff/.hidden"],
            "247c1616f96bd240c710fba94d881aa7",
        ),
    ],
    ids=["one file", "companions", "parts", "folder"],
)
def test_files_keep_their_released_fingerprints(tmp_path, names, fingerprint):
    for name in names:
        os.utime(write(tmp_path / name, "DataFile=data/y.bin\n"), (1000, 1000))
    [source] = find_sources(tmp_path)
    assert source.fingerprint() == fingerprint


def test_a_raw_keeps_its_released_fingerprint():
    info = mne.create_info(["Fp1", "Cz", "events"], 100, ["eeg", "eeg", "stim"])
    info["bads"] = ["Cz"]
    raw = mne.io.RawArray(np.arange(900.0).reshape(3, -1), info, first_samp=7, verbose="error")
    raw.set_annotations(mne.Annotations(1, 0, "EDGE boundary"))
    [source] = find_sources(raw)
    assert source.fingerprint() == "2eda7668265f784077899ce747b9e7bf"
