"""`detect` on recordings in memory."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastwav
from tests.detection.support import CHANNELS, signal, write

X, NAMES = signal(60, [(25, 10)], seed=1), list(CHANNELS)


def events(folder, id):
    return pd.read_csv(next(folder.glob(f"{id}*.tsv")), sep="\t")[["onset", "duration"]]


def test_every_object_gives_the_events_of_the_file(model, tmp_path, out):
    raw = mne.io.RawArray(X * 1e-6, mne.create_info(NAMES, 256, "eeg"), verbose=False)
    array = xr.DataArray(X, {"channel": NAMES, "time": np.arange(X.shape[1]) / 256})
    inputs = {
        "file": write(tmp_path / "night.edf", X),
        "raw": raw,
        "epochs": mne.make_fixed_length_epochs(raw, 60, verbose=False),
        "reordered": array.isel(channel=[3, 1, 0, 2]).T,
        "lazy": array.chunk(time=5000),
        "table": array.T.to_pandas(),
        "bare": X,
    }
    assert fastwav.detect(model, inputs, out, sfreq=256).done == sorted(inputs)
    expected = events(out, "file")
    assert expected.onset.tolist() == [pytest.approx(25, abs=3)]
    for id in inputs:
        pd.testing.assert_frame_equal(events(out, id), expected)
    assert fastwav.detect(model, inputs, out, sfreq=256).skipped == sorted(inputs)
    assert fastwav.detect(model, inputs["table"], tmp_path / "alone").done == ["table"]


def test_an_object_without_a_rate_or_channels_is_named(model, out):
    with pytest.raises(fastwav.FastwavError, match=r"DataFrame.*sfreq"):
        fastwav.detect(model, pd.DataFrame(X.T, columns=NAMES), out)
    with pytest.raises(fastwav.FastwavError, match="Fp1"):
        fastwav.detect(model, X[:3], out, sfreq=256)
