"""WFDB records, as the wfdb package writes them and as PhysioNet ships them."""

from contextlib import suppress

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from fastwav.errors import FastwavError
from fastwav.readers.discovery import find_sources
from fastwav.signals.recording import Segment
from tests.labels.support import annotate
from tests.readers.files import physical, read, refused, write

COUNTS = np.random.default_rng(0).integers(-900, 900, (501, 2))
MICROVOLTS = ((COUNTS - [10, 0]) / [4, 2000] * [1, 1000]).T


def save(folder, name="night", fmt="16", counts=COUNTS):
    scale = {"adc_gain": [4.0, 2000.0], "baseline": [10, 0], "fmt": [fmt] * 2}
    wfdb.wrsamp(name, 125, ["uV", "mV"], ["C3", "C4"], d_signal=counts, write_dir=folder, **scale)
    return folder / f"{name}.hea"


@pytest.mark.parametrize("fmt", ["16", "212", "24", "516"])
def test_a_record_is_one_recording_that_is_read_by_range(tmp_path, fmt):
    save(tmp_path, fmt=fmt)
    recording = read(tmp_path)
    assert (recording.channels, recording.sfreq) == (("C3", "C4"), 125)
    assert_allclose(recording.read_physical(33, 444), MICROVOLTS[:, 33:444])


def test_an_invalid_sample_is_nan(tmp_path):
    counts = COUNTS.copy()
    counts[7, 1] = -32768
    assert np.argwhere(np.isnan(physical(read(save(tmp_path, counts=counts))))).tolist() == [[1, 7]]


def test_a_header_describes_the_mat_file_that_it_names(tmp_path):
    savemat(tmp_path / "r.mat", {"val": COUNTS.T.astype("int16")}, format="4")
    lines = (f"r.mat 16+24 2.5(0)/µV 12 0 0 0 0 {name}\n" for name in ("FP1-F7", "F7-T7"))
    write(tmp_path / "r.hea", "r 2 256 501\n" + "".join(lines))
    recording = read(tmp_path)
    assert (recording.channels, recording.sfreq) == (("FP1-F7", "F7-T7"), 256)
    assert_allclose(physical(recording), COUNTS.T / 2.5)


def test_a_segment_without_a_file_is_a_gap(tmp_path):
    save(tmp_path, "long_1"), save(tmp_path, "long_2")
    signals = "~ 0 4/uV 16 0 0 0 0 C3\n~ 0 2000/mV 16 0 0 0 0 C4\n"
    write(tmp_path / "long_layout.hea", "long_layout 2 125 0\n" + signals)
    write(
        tmp_path / "long.hea", "long/4 2 125 1251\nlong_layout 0\nlong_1 501\n~ 249\nlong_2 501\n"
    )
    recording = read(tmp_path)
    assert recording.segments == (Segment(0, 501, 0), Segment(501, 1002, 6))
    assert_allclose(physical(recording), np.tile(MICROVOLTS, 2))


def test_a_change_to_the_samples_changes_the_fingerprint(tmp_path):
    [source] = find_sources(save(tmp_path))
    before = source.fingerprint()
    (tmp_path / "night.dat").write_bytes(bytes(8))
    assert source.fingerprint() != before


@pytest.mark.parametrize("text", ["", "night two\n", "night 0 125\n", "night 2 125 9\n"])
def test_a_damaged_header_is_refused(tmp_path, text):
    refused(write(tmp_path / "night.hea", text), "again|Leave it out")


def test_seizure_marks_count_at_the_rate_of_their_record(tmp_path):
    save(tmp_path)
    wfdb.wrann("night", "seizures", np.array([125, 375]), ["[", "]"], write_dir=tmp_path)
    assert annotate(tmp_path)[0].events == ((1, 2, "seizure"),)


WORDS = st.sampled_from(["", "0", "-1", "9" * 12, "~", "x/2", "nan", "16x0", "1e9(1)/V", "\n", "µ"])


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.dictionaries(st.integers(0, 21), WORDS, max_size=3))
def test_any_header_is_read_or_refused(tmp_path_factory, edits):
    header = save(tmp_path_factory.mktemp("wfdb"))
    words = header.read_text().replace("\n", " \n").split(" ")
    write(header, " ".join(edits.get(place, word) for place, word in enumerate(words)))
    with suppress(FastwavError):
        assert read(header).read_physical(0, 1).shape[1] == 1
