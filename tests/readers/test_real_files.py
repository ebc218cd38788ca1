"""Real files, against readers that share no code with ours."""

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose

import fastwav
from fastwav.labels.chbmit import read_summary
from fastwav.labels.labeller import Labeller
from fastwav.readers.discovery import find_sources
from fastwav.readers.source import Source
from fastwav.signals.preparation import Preparation
from fastwav.storage import locate
from tests.labels.support import read_events
from tests.readers.files import physical, read, refused, samples
from tests.reference import assert_matches

MICROVOLTS = {"V": 1e6, "mV": 1e3}
# It refuses the flag for gaps, and a record count with spaces before it.
NOT_FOR_PYEDFLIB = {"edfPlusD.edf", "MB0400FU.EDF", "test.bdf"}


def files(data, *suffixes):
    found = [*data.glob("formats/*/*"), *data.glob("chbmit/**/*")]
    return sorted(p for p in found if p.suffix.lower() in suffixes and "Hypnogram" not in p.name)


def unique(labels):
    return [label + "#2" * (label in labels[:i]) for i, label in enumerate(labels)]


def read_independently(path, channels):
    """These channels in µV, with the records of a discontinuous file end to end."""
    if path.name == "edfPlusD.edf":
        return np.array([edfio.read_edf(path).get_signal(name).data for name in channels])
    if path.name in NOT_FOR_PYEDFLIB or path.suffix not in (".edf", ".bdf"):
        return mne.io.read_raw(path, verbose="error").get_data(list(channels)) * 1e6
    with pyedflib.EdfReader(str(path)) as file:
        rows = list(map(unique(file.getSignalLabels()).index, channels))
        scales = [MICROVOLTS.get(file.getPhysicalDimension(row), 1) for row in rows]
        return np.array([file.readSignal(row) for row in rows]) * np.c_[scales]


def assert_same_samples(recording, path):
    got, want = physical(recording), read_independently(path, recording.channels)
    assert got.shape == want.shape, path
    assert abs(got - want).max() <= 1e-9 * max(abs(want).max(), 1), path


@pytest.mark.slow
def test_every_signal_and_annotation_of_every_edf_file_is_pyedflibs(data):
    paths = [p for p in files(data, ".edf", ".bdf") if p.name not in NOT_FOR_PYEDFLIB]
    assert len(paths) == 33
    for path in paths:
        with pyedflib.EdfReader(str(path)) as file:
            names, rates = np.array(unique(file.getSignalLabels())), file.getSampleFrequencies()
            onsets, _, texts = file.readAnnotations()
        for rate in set(rates):
            recording = read(path, channels=names[rates == rate])
            assert recording.sfreq == pytest.approx(rate), path
            assert_same_samples(recording, path)
        want = sorted((t.strip(), onset) for t, onset in zip(texts, onsets, strict=True) if t)
        got = sorted((event.label, event.onset) for event in recording.events or ())
        assert got == [(text, pytest.approx(onset, abs=1e-6)) for text, onset in want], path


def test_the_other_files_are_mnes(data):
    paths = files(data, ".vhdr", ".set", ".fif")
    paths += [path for path in files(data, ".edf", ".bdf") if path.name in NOT_FOR_PYEDFLIB]
    assert len(paths) == 7
    for path in paths:
        assert_same_samples(read(path), path)


@pytest.mark.slow
def test_every_file_gives_the_references_features(data, tmp_path):
    paths = files(data, ".edf", ".bdf", ".vhdr", ".set", ".fif")
    for number, path in enumerate(paths):
        store = tmp_path / f"{number}.zarr"
        fastwav.featurize(path, store, window=200, step=1000, level=4, dtype="float64")
        [dataset] = fastwav.open_features(store).values()
        signals = read_independently(path, dataset.channel.values.tolist())
        starts = [i for a, b, _ in read(path).segments for i in range(a, b - 199, 1000)]
        windows = np.stack([signals[:, start : start + 200] for start in starts])
        varying = np.ptp(windows, axis=-1) > 0  # of a flat window, PyWavelets gives rounding noise
        assert_matches(dataset.features.values[varying], windows[varying], level=4)


def test_gaps_are_found_only_where_there_are_some(data):
    assert len(read(data / "formats/edfReader/edfPlusD.edf").segments) == 6
    assert len(read(data / "formats/mne-testing-data/MB0400FU.EDF").segments) == 1


def test_hypnograms_are_explained(data):
    first, second = data.glob("formats/*/*Hypnogram*")
    refused(first, "annotations but no signal")
    refused(second, "annotations but no signal")


@pytest.mark.parametrize(
    "name",
    [
        "epilepsy2bids/PN00-5_sample.edf",
        "epilepsy2bids/chb01_01_sample.edf",
        "mne-testing-data/MB0400FU.EDF",
        "mne-testing-data/chtypes_edf.edf",
        "mne-testing-data/test_edf_overlapping_annotations.edf",
        "mne/test.bdf",
        "szcore/bipolar.edf",
        "szcore/unipolar.edf",
    ],
)
def test_names_as_clinics_write_them_give_the_bipolar_montage(data, name):
    pairs = physical(read(data / "formats" / name, montage="bipolar"))
    assert len(pairs) == 18
    if "chb" not in name:  # both chains lead from Fp1 to O1
        assert_allclose(pairs[:4].sum(axis=0), pairs[4:8].sum(axis=0), atol=1e-6)


@pytest.mark.slow
def test_bonn_is_numpys(data):
    sources = find_sources(data / "bonn")
    assert len(sources) == 500
    labeller = Labeller("folder")
    for source in sources:
        got = samples(source.open(Preparation(sfreq=173.61)))
        assert got.dtype == "int16"
        assert np.array_equal(got[0], np.array(source.path.read_bytes().split(), int))
        assert labeller.annotate(source, None, 1).events[0].label == source.path.parent.name


def test_the_chb_mit_summaries_yield_198_seizures(data):
    folder, labeller = data / "annotations/chbmit", Labeller()
    stems = [stem for path in folder.iterdir() for stem in read_summary(locate(path))]
    found = {
        s: labeller.annotate(Source(s, locate(folder) / f"{s}.edf"), None, 15_000) for s in stems
    }
    assert sum(len(each.events) for each in found.values()) == 198
    for run, stem in [("01_task-rest_run-3", "chb01_03"), ("12_task-rest_run-27", "chb12_27")]:
        table = read_events(data / f"annotations/bids/sub-chb{run}_events.tsv")
        assert found[stem].events == table.events


def test_szcore_tables(data):
    tables = [read_events(path) for path in sorted(data.glob("annotations/szcore/*"))]
    assert [table.recording_duration for table in tables] == [65319, 19816, 64979, 29518]
    assert [[event.label for event in table.events] for table in tables] == [
        ["impd", "impd"],
        [],
        ["impd", "impd", "seizure"],
        ["seizure"],
    ]


def test_a_bids_tree(data):
    sources, labeller = find_sources(data / "chbmit/bids"), Labeller()
    found = [labeller.annotate(source, None, 60) for source in sources]
    assert {each.subject for each in found} == {"sub-01"}
    assert [[e.duration for e in each.events] for each in found] == [[40], [27], [40], [51], []]
