"""HDF5 and MATLAB 7.3, in files that h5py and hdf5storage wrote."""

import sys

import h5py
import hdf5storage
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastwav.readers.discovery import find_sources
from fastwav.signals.recording import Segment
from tests.readers.files import physical, read, refused, write, write_edf
from tests.support import eeg_like

X = eeg_like(3, 600, dtype="float64")
NAMES = ("Fp1", "C3", "O2")


@pytest.fixture
def h5(tmp_path):
    return tmp_path / "night.h5"


def save(path, attributes=(), **datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)
        file.attrs.update(attributes)
    return path


@pytest.mark.parametrize("stored", [X, X.T, X[None]], ids=["channels", "time", "one trial"])
def test_a_matrix_with_its_rate_names_and_unit(h5, stored):
    save(h5, {"fs": 200, "unit": "mV"}, **{"session/eeg": stored, "ch_names": np.array(NAMES, "S")})
    recording = read(h5)
    assert (recording.channels, recording.sfreq) == (NAMES, 200)
    assert_array_equal(recording.read_physical(17, 333), 1000 * X[:, 17:333])


def test_only_the_range_asked_for_is_read(h5):
    with h5py.File(h5, "w") as file:
        dataset = file.create_dataset("eeg", (3, 10**11), "float64", chunks=(3, 600))
        dataset[:, 6000:6600] = X
    assert_array_equal(read(h5, sfreq=256).read(6000, 6600), X)


def test_a_dataset_for_each_channel(h5):
    recording = read(save(h5, {"sfreq": 100}, **dict(zip(NAMES, X, strict=True))), channels=NAMES)
    assert_array_equal(physical(recording), X)


def test_times_give_the_rate_and_the_gaps(h5):
    recording = read(save(h5, data=X, time=np.arange(600) / 100 + 5 * (np.arange(600) >= 400)))
    assert recording.sfreq == 100
    assert recording.segments == (Segment(0, 400, 0), Segment(400, 600, 9))


@pytest.mark.parametrize("wrap", [lambda v: v, lambda v: {"EEG": v}], ids=["bare", "struct"])
@pytest.mark.parametrize("x", [X, X[:1], X.astype("int16")], ids=["matrix", "row", "integers"])
def test_matlab_7_3(tmp_path, wrap, x):
    variables = {"data": x, "srate": 173.61, "labels": list(NAMES[: len(x)]), "note": "left side"}
    hdf5storage.savemat(str(tmp_path / "x.mat"), wrap(variables), store_python_metadata=False)
    recording = read(tmp_path / "x.mat")
    assert (recording.channels, recording.sfreq) == (NAMES[: len(x)], 173.61)
    assert_array_equal(recording.read(5, 500), x[:, 5:500], strict=True)


def test_what_is_unclear_or_damaged_is_refused(h5):
    refused(save(h5, left=X, right=X), r"several arrays \(left, right\)", sfreq=1)
    refused(save(h5, eeg=X), "--sfreq")
    h5.write_bytes(h5.read_bytes()[:3000])
    refused(h5, "Copy or export it again", sfreq=1)


def test_a_missing_library_is_named(h5, monkeypatch):
    save(h5, eeg=X)
    monkeypatch.setitem(sys.modules, "h5py", None)
    refused(h5, "pip install h5py", sfreq=1)


def test_settings_and_copies_in_a_folder_are_no_recordings(tmp_path):
    write_edf(tmp_path / "a.edf")
    save(tmp_path / "a.h5", eeg=X)
    save(tmp_path / "b.h5", eeg=X)
    save(tmp_path / "weights.h5", layer=np.ones((8, 8)))
    write(tmp_path / "cut.h5", "")
    assert [source.path.name for source in find_sources(tmp_path)] == ["a.edf", "b.h5", "cut.h5"]


def test_packed_integers_are_unpacked(h5):
    counts = np.round(X * 4).astype("int16")
    counts[1, 7] = -9999
    with h5py.File(save(h5, {"fs": 200}, eeg=counts), "a") as file:
        file["eeg"].attrs.update(scale_factor=[0.25], add_offset=3, _FillValue=np.int16([-9999]))
    assert_array_equal(physical(read(h5)), np.where(counts == -9999, np.nan, counts / 4 + 3))
