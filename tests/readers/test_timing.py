"""Rates that follow from stamps, and pauses."""

import re
from contextlib import suppress

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastwav.errors import FastwavError
from fastwav.readers import timing
from fastwav.readers.persyst import read_sample_times
from fastwav.readers.timing import nominal_rate, read_stored_timing, read_timing
from fastwav.signals.recording import Event, Segment
from tests.readers.files import Signal, physical, read, record_times, samples, write, write_edf
from tests.support import eeg_like

ROWS = np.arange(6000)
X = eeg_like(2, len(ROWS), dtype="float64").round(2)
ARRIVALS = {
    "bursts": 1.7e9 + ROWS // 100 * 0.5 + ROWS % 100 * 1e-5,
    "blocks": ROWS // 16 * 0.08,
    "a step back": 900 + ROWS / 200 - 0.02 * (ROWS > 3500),
    "jitter": ROWS / 200 + np.random.default_rng(0).exponential(0.004, len(ROWS)),
    "epoch ms": np.round(1.7e12 + ROWS // 4 * 20),
}


def table(path, head, *columns):
    rows = (",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    return write(path / "a.csv", head + "".join(rows))


@pytest.mark.parametrize("kind", ARRIVALS)
def test_a_rate_is_fitted_to_stamps_of_arrival(kind):
    found = read_timing(ARRIVALS[kind], None, None)
    assert found.sfreq == pytest.approx(200, rel=1e-3)
    assert found.segments == (Segment(0, 6000, 0),)


@pytest.mark.parametrize("kind", ["bursts", "blocks", "jitter"])
def test_a_lasting_delay_is_a_gap(kind):
    found = read_timing(ARRIVALS[kind] + 12 * (ROWS >= 3200), 1, None)
    assert found.sfreq == pytest.approx(200, rel=2e-3)
    assert found.segments[1:] == (Segment(3200, 6000, pytest.approx(28, abs=0.05)),)


def test_a_stated_rate_beats_stamps_and_a_counter_is_no_channel(tmp_path):
    head = "%Sample Rate = 200 Hz\nSample Index,EXG Channel 0,EXG Channel 1,Timestamp\n"
    recording = read(table(tmp_path, head, ROWS % 256, *X, ROWS // 100 * 0.503))
    assert (recording.sfreq, len(recording.segments)) == (200, 1)
    assert_allclose(physical(recording), X)


def test_a_counter_without_a_heading_is_no_channel(tmp_path):
    assert_allclose(physical(read(table(tmp_path, "%Sample Rate = 200.0 Hz\n", ROWS % 256, *X))), X)


def test_physionets_quoted_names_units_and_times(tmp_path):
    head = "'Elapsed time','C3','C4'\n'hh:mm:ss.mmm','mV','mV'\n"
    recording = read(table(tmp_path, head, [f"'0:{i / 128:06.3f}'" for i in ROWS], *X))
    assert (recording.channels, recording.sfreq) == (("C3", "C4"), 128)
    assert_allclose(physical(recording), 1000 * X)


def test_times_too_long_to_hold_are_read_in_parts(monkeypatch):
    times = ROWS / 200 + 3 * (ROWS >= 1000) + 4 * (ROWS >= 4321)
    monkeypatch.setattr(timing, "_AT_ONCE", 1000)
    found = read_stored_timing(times, 1, None)
    assert found.sfreq == 200
    assert_allclose(found.segments, [(0, 1000, 0), (1000, 4321, 8), (4321, 6000, 28.605)])


def test_rates_that_differ_in_the_last_bits_are_one():
    rates = [float(np.float32(173.61)), 1e6 / 3333.333, 256 / 0.99999999999, 255.9, 1000 / 3]
    assert list(map(nominal_rate, rates)) == [173.61, 300, 256, 255.9, 1000 / 3]


@pytest.mark.parametrize("saved", [False, True])
def test_a_filled_pause_is_a_gap(tmp_path, saved):
    raw = mne.io.RawArray(X * 1e-6, mne.create_info(["C3", "C4"], 200, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([10, 20], [5, 2], ["BAD_ACQ_SKIP", "seizure"]))
    raw.save(tmp_path / "a_raw.fif", buffer_size_sec=1, verbose=False)
    recording = read(tmp_path if saved else raw)
    assert recording.segments == (Segment(0, 2000, 0), Segment(2000, 5000, 15))
    assert recording.events == (Event(20, 2, "seizure"),)
    assert_allclose(physical(recording), np.delete(X, np.s_[2000:3000], axis=1), atol=1e-4)


def test_so_is_one_that_was_exported_to_edf(edf):
    notes = record_times(0, 1, 2, 3)
    notes[1] += b"+1\x152\x14BAD_ACQ_SKIP\x14\0"
    [stored] = write_edf(edf, [Signal("Cz")], annotations=notes)
    recording = read(edf)
    assert recording.segments == (Segment(0, 32, 0), Segment(32, 64, 3))
    assert samples(recording).tolist() == [[*stored[:32], *stored[96:]]]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_persysts_sample_times_are_gaps_even_past_midnight(tmp_path, end):
    X.T.astype("<i2").tofile(tmp_path / "a.dat")
    layout = """[FileInfo] File=a.dat FileType=Interleaved SamplingRate=200 HeaderLength=0
        Calibration=1 WaveformCount=2 DataType=0 [ChannelMap] C3=1 C4=2 [Patient] Sex=m Hand=r
        BirthDate=01/02/80 TestDate=01/02/2020 TestTime=23:59:40
        [SampleTimes] 0=86380 1000=86385.001 2000=50 [Comments] 12,3,0,100,seizure"""
    recording = read(write(tmp_path / "a.lay", re.sub(r"\s+", end, layout)))
    assert_allclose(recording.segments, [(0, 2000, 0), (2000, 6000, 70)], atol=0.01)
    assert recording.events[0][:2] == pytest.approx((72, 3), abs=0.01)


def assert_in_order(segments, n_samples, sfreq):
    starts, stops, onsets = np.array(segments).T
    assert [*starts, n_samples] == [0, *stops]
    assert (stops > starts).all()
    assert (np.diff(onsets) >= (stops - starts - 1)[:-1] / sfreq * 0.3).all()


LINES = st.one_of(
    st.builds("{}={}".format, st.integers(0, 120), st.floats(-10, 1e5).map("{:.2f}".format)),
    st.text("0123456789=.,-;[] e\r", max_size=12),
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(LINES, max_size=6))
def test_any_sample_times_are_read_or_refused(lines):
    with suppress(FastwavError):
        assert_in_order(read_sample_times("\n".join(["[SampleTimes]", *lines]), 100, 10), 100, 10)


STEPS = st.one_of(st.sampled_from([0, 0.004, 0.004, -0.004, 1e-6, 5, np.nan]), st.floats(-1e9, 1e9))


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=400)
@given(
    st.lists(st.tuples(STEPS, st.integers(1, 40)), min_size=1, max_size=5),
    st.sampled_from([None, 1]),
    st.sampled_from([None, 250]),
)
def test_any_times_are_read_or_refused(runs, unit, given):
    times = np.cumsum(np.repeat(*zip(*runs, strict=True)), dtype=float)
    with suppress(FastwavError):
        sfreq, segments, _ = read_timing(times, unit, given)
        assert 0 < sfreq < np.inf
        assert_in_order(segments, len(times), sfreq)
