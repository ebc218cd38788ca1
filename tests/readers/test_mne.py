import pickle
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastwav
from fastwav.readers.discovery import find_sources
from fastwav.signals.preparation import Preparation
from fastwav.signals.recording import Event, Segment
from tests.readers.files import physical, read, refused, write
from tests.reference import assert_matches
from tests.support import eeg_like

MICROVOLTS = eeg_like(3, 1000, dtype="float64")
HEADER = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile=x.eeg
MarkerFile=x.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels=1
SamplingInterval=10000
[Binary Infos]
BinaryFormat=INT_16
[Channel Infos]
Ch1=Cz,,0.5,µV
"""
MARKERS = """Brain Vision Data Exchange Marker File, Version 1.0
[Marker Infos]
Mk1=New Segment,,1,1,0
Mk2=Comment,seizure,11,20,0
Mk3=New Segment,,61,1,0
"""


@pytest.fixture
def raw():
    info = mne.create_info(["Fp1", "Cz", "events"], 100, ["eeg", "eeg", "stim"])
    made = mne.io.RawArray(MICROVOLTS / 1e6, info, verbose="error")
    return made.set_annotations(mne.Annotations([3], [2], ["sz"]))


@pytest.fixture
def vhdr(tmp_path):
    np.arange(100, dtype="<i2").tofile(tmp_path / "x.eeg")
    write(tmp_path / "x.vmrk", MARKERS)
    return write(tmp_path / "x.vhdr", HEADER)


def test_a_cropped_raw_counts_from_its_first_sample(raw):
    [source] = pickle.loads(pickle.dumps(find_sources(raw.crop(1))))
    recording = source.open(Preparation())
    assert (source.id, source.path, recording.channels) == ("raw", None, ("Fp1", "Cz"))
    assert recording.events == (Event(2, 2, "sz"),)
    assert_allclose(physical(recording), MICROVOLTS[:2, 100:])


@pytest.mark.slow
def test_a_raw_can_be_handed_to_featurize(raw, tmp_path):
    fastwav.featurize(raw, tmp_path / "out.zarr", window="2s", step="2s", level=3)
    dataset = fastwav.open_features(tmp_path / "out.zarr")["raw"]
    assert_matches(dataset.features.values.swapaxes(0, 1), MICROVOLTS[:2], window=200, level=3)
    assert np.flatnonzero(dataset.label == "seizure").tolist() == [1, 2]


def test_editing_a_raw_changes_its_fingerprint(raw):
    [source] = find_sources([raw])
    before = source.fingerprint()
    assert find_sources(raw.copy())[0].fingerprint() == before
    raw[1, 500] = 0
    assert source.fingerprint() != before


def test_a_split_fif_file_is_one_recording(tmp_path):
    long = mne.io.RawArray(np.ones((1, 400_000)), mne.create_info(1, 4000, "eeg"), verbose="error")
    long.save(tmp_path / "x_raw.fif", split_size="2MB", verbose="error")
    [source] = find_sources(tmp_path)
    assert source.open(Preparation()).n_samples == 400_000
    before = source.fingerprint()
    write(tmp_path / "x_raw-1.fif")
    assert source.fingerprint() != before


def test_brainvision_is_one_recording_split_where_it_was_paused(vhdr):
    recording = read(vhdr.parent)
    assert_allclose(physical(recording)[0], np.arange(100) / 2)
    assert recording.segments == (Segment(0, 60, 0), Segment(60, 100, 0.6))
    assert recording.events == (Event(0.1, 0.2, "seizure"),)


def test_brainvision_samples_are_part_of_the_fingerprint(vhdr):
    [source] = find_sources(vhdr)
    before = source.fingerprint()
    np.arange(200, dtype="<i2").tofile(vhdr.with_suffix(".eeg"))
    assert source.fingerprint() != before
    assert source.open(Preparation()).n_samples == 200


def test_a_missing_companion_is_named(vhdr):
    vhdr.with_suffix(".eeg").unlink()
    refused(vhdr, r"x\.eeg")


def test_without_mne_the_remedy_is_given(vhdr, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    refused(vhdr, "needs MNE. Get it with: pip install mne$")


@pytest.mark.slow
def test_corrected_annotations_of_a_raw_take_effect(tmp_path):
    raw = mne.io.RawArray(MICROVOLTS / 1e6, mne.create_info(3, 100, "eeg"), verbose="error")
    out = tmp_path / "out.zarr"

    def run(*annotation):
        raw.set_annotations(mne.Annotations(*annotation))
        return fastwav.featurize(raw, out, window=250, step=250), fastwav.open_features(out)["raw"]

    run(0, 2.5, "sz")
    summary, recording = run(7.5, 2.5, "sz")
    assert summary.skipped == ["raw"]
    assert list(recording.label) == ["background"] * 3 + ["seizure"]
    summary, recording = run(3, 0, "EDGE boundary")  # which moves the windows
    assert (summary.done, list(recording.onset)) == (["raw"], [0, 3, 5.5])


def test_a_file_of_epochs_is_refused_with_the_way_to_read_it(tmp_path):
    epochs = mne.EpochsArray(MICROVOLTS[None], mne.create_info(3, 100, "eeg"), verbose="error")
    epochs.save(tmp_path / "x-epo.fif", verbose="error")
    refused(tmp_path / "x-epo.fif", "mne.read_epochs .*compute_features")


@pytest.mark.parametrize("suffix", [".LAY", ".HEA"])
def test_a_suffix_that_its_library_cannot_find_is_named(tmp_path, suffix):
    path = write(tmp_path / f"X{suffix}", "X 1 100\n")
    if path.with_suffix(suffix.lower()).exists():
        pytest.skip("This file system ignores case.")
    refused(path, f"Rename it to X{suffix.lower()}")
