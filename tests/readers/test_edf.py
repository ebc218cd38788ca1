import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from itertools import count

import cloudpickle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastwav.errors import FastwavError
from fastwav.labels.edf_annotations import read_timeline
from fastwav.labels.edf_header import read_edf_header
from fastwav.signals.recording import Event, Segment
from fastwav.storage import locate
from tests.readers.files import (
    PATIENT,
    Signal,
    physical,
    read,
    record_times,
    refused,
    samples,
    write_edf,
)


@pytest.mark.parametrize(("suffix", "dtype"), [(".edf", "int16"), (".BDF", "int32")])
@pytest.mark.parametrize(("rate", "records"), [(1, 50), (7, 9), (256, 700), (70_000, 3)])
def test_any_range_gives_the_files_own_integers(tmp_path, suffix, dtype, rate, records):
    path = tmp_path / f"x{suffix}"
    signals = [
        Signal("A", rate=rate),
        Signal("other", rate=3),
        *(Signal(n, rate=rate) for n in "BCD"),
    ]
    written = write_edf(path, signals, records)
    want = np.array([written[i] for i in (4, 0, 2, 3)])
    recording = read(path, channels="D,A,B,C")
    ranges = np.sort(np.random.default_rng(1).integers(0, rate * records + 1, (12, 2))).tolist()
    ranges += [(0, rate * records), (rate, 2 * rate), (3, 3), (rate - 1, rate + 1)]
    with ThreadPoolExecutor(4) as pool:
        for (start, stop), got in zip(
            ranges, pool.map(lambda r: recording.read(*r), ranges), strict=True
        ):
            assert got.dtype == dtype
            assert got.flags.c_contiguous
            assert np.array_equal(got, want[:, start:stop])


def test_opening_and_reading_a_little_allocate_little(edf):
    write_edf(edf, [Signal("Cz", rate=256)], 1, count=40 * 3600)
    with edf.open("r+b") as file:
        file.truncate(512 + 40 * 3600 * 512)
    tracemalloc.start()
    recording = read(edf)
    recording.read(30_000_000, 30_001_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.duration == 40 * 3600
    assert peak < 1e6


def test_the_commonest_rate_among_voltages_is_kept_and_the_rest_named(edf):
    slow = [Signal(name, "%", 1) for name in ("SpO2", "a", "b")]
    write_edf(edf, [*slow, Signal("ECG", "mV", 64), "Fp1", "Cz", "Status"])
    recording = read(edf)
    assert (recording.channels, recording.sfreq) == (("Fp1", "Cz"), 32)
    assert recording.warnings == (
        "Left out: Status (status); SpO2, a, b (not in volts); ECG (not at 32 Hz).",
    )


def test_the_higher_rate_wins_a_tie(edf):
    write_edf(edf, [Signal("slow", rate=16), Signal("fast", rate=64)])
    assert read(edf).channels == ("fast",)


def test_rates_are_exact_for_fractional_records(edf):
    write_edf(edf, [Signal("Cz", rate=21)], seconds="0.07")
    assert read(edf).sfreq == 300


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        *[("V", 1e6), ("mV", 1e3), ("nV", 1e-3), ("uV", 1), ("UV", 1)],
        *[("µV", 1), ("μV", 1), (b"\xb5V", 1), (b"\x83\xcaV", 1)],
    ],
)
def test_voltages_become_microvolts(edf, unit, scale):
    written = write_edf(edf, [Signal("Cz", unit)])
    recording = read(edf)
    assert (recording.units, recording.warnings) == (("uV",), ())
    assert_allclose(physical(recording)[0] / scale, written[0] / 10, atol=1e-9)


def test_an_unknown_unit_is_kept_with_a_warning(edf):
    written = write_edf(edf, [Signal("Temp", "DegC")])
    recording = read(edf)
    assert recording.units == ("DegC",)
    assert "Temp (DegC)" in recording.warnings[0]
    assert_allclose(physical(recording)[0], written[0] / 10, atol=1e-9)


def test_a_label_twice_gets_a_number(edf):
    written = write_edf(edf, ["T8-P8", "Cz", "T8-P8", "T8-P8", ""])
    assert read(edf).channels == ("T8-P8", "Cz", "T8-P8#2", "T8-P8#3", "ch5")
    assert_array_equal(samples(read(edf, channels="t4-t6#2,t8-p8")), [written[2], written[0]])


def test_dummies_are_dropped_before_calibrating(edf):
    dummies = [Signal(label, physical=(0, 0), digital=("x", 0)) for label in "-.-"]
    write_edf(edf, ["Fp1", *dummies, Signal("Cz", digital=(5, 5))])
    recording = read(edf)
    assert recording.channels == ("Fp1",)
    assert recording.warnings == ("Left out: -, ., -#2 (dummy); Cz (no usable calibration).",)
    refused(edf, "no usable physical and digital range for Cz", channels="Cz")


def test_physical_minimum_above_maximum_is_a_negative_gain(edf):
    written = write_edf(edf, [Signal("Cz", physical=(3276.8, -3276.7))])
    assert_allclose(physical(read(edf))[0], -written[0] / 10, atol=1e-9)


def test_a_decimal_comma_in_the_header(edf):
    write_edf(edf, [Signal("Cz", physical=("-3276,8", "3276,7"))], seconds="0,5")
    assert (read(edf).sfreq, read(edf).gain[0]) == (64, pytest.approx(0.1))


def test_gaps_split_the_recording_at_true_times(edf):
    write_edf(edf, records=5, annotations=record_times(0.5, 1.5, 10, 11, 20.5), kind="EDF+D")
    recording = read(edf)
    assert recording.segments == (Segment(0, 64, 0), Segment(64, 128, 9.5), Segment(128, 160, 20))
    assert (recording.duration, recording.warnings) == (21, ())
    assert recording.start == datetime(2004, 3, 2, 5, 6, 7, 500_000)


def test_the_flag_alone_does_not_mean_a_gap(edf):
    write_edf(edf, annotations=record_times(0, 1.001, 2, 2.9999), kind="EDF+D")
    assert read(edf).segments == (Segment(0, 128, 0),)


def test_a_gap_in_a_file_marked_continuous_counts(edf):
    write_edf(edf, annotations=record_times(0, 1, 5, 6))
    assert read(edf).segments[1] == Segment(64, 128, 5)
    assert "show gaps" in read(edf).warnings[0]


def test_record_times_that_go_back(tmp_path):
    write_edf(tmp_path / "c.edf", annotations=record_times(0, 0, 0, 0))
    assert len(read(tmp_path / "c.edf").segments) == 1
    assert "overlap" in read(tmp_path / "c.edf").warnings[0]
    write_edf(tmp_path / "d.edf", annotations=record_times(0, 5, 2, 3), kind="EDF+D")
    refused(tmp_path / "d.edf", "record 3 has no time that follows")


@pytest.mark.parametrize(
    ("declared", "change", "records", "cause"),
    [
        (-1, 0, 4, "no number of records"),
        (4, -10, 3, "cut short"),
        (4, 10, 4, "10 stray bytes"),
        (2, 0, 4, "goes on past"),
        (99_999_999, 0, 4, "cut short"),
    ],
)
def test_whole_records_are_kept_with_a_warning(edf, declared, change, records, cause):
    written = write_edf(edf, count=declared)
    with edf.open("r+b") as file:
        file.truncate(edf.stat().st_size + change)
    recording = read(edf)
    assert_array_equal(samples(recording), np.array(written)[:, : 32 * records])
    assert cause in recording.warnings[0]


@pytest.mark.parametrize("header", [{"date": "00.00.00"}, {"time": "25.61.00"}, {"date": ""}])
def test_an_invalid_start_is_unknown(edf, header):
    written = write_edf(edf, **header)
    assert read(edf).start is None
    assert_array_equal(samples(read(edf)), written)


@pytest.mark.parametrize(
    ("header", "year"),
    [
        ({"date": "02.03.85"}, 1985),
        ({"date": "2.3.85"}, 1985),
        ({"date": "020385"}, 1985),
        ({"date": "02.03.84"}, 2084),
        ({"date": "02.03.84", "recording": "Startdate 02-MAR-1984 X X X"}, 1984),
        ({"date": "01.01.85", "recording": "Startdate X X X X"}, None),
    ],
)
def test_the_century_of_the_start(edf, header, year):
    write_edf(edf, **header)
    assert getattr(read(edf).start, "year", None) == year
    assert read_edf_header(locate(edf)).start.year == (year or 1985)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_labels_and_annotations_in_utf8_or_latin1(edf, encoding):
    note = "+0\x14\x14\0+0.5\x152\x14Anfall übel\x14\0".encode(encoding)
    write_edf(edf, [Signal("Résp".encode(encoding))], 1, [note])
    assert (read(edf).channels, read(edf).events) == (("Résp",), (Event(0.5, 2, "Anfall übel"),))


def test_an_empty_annotation_signal_is_no_annotation_source(edf):
    write_edf(edf, annotations=record_times(0, 1, 2, 3))
    assert read(edf).events is None


def test_nihon_kohden_leaves_out_a_null_byte(edf):
    write_edf(edf, records=1, annotations=[b"+0.000000\x14\x14+0.250000\x14Eyes open\x14"])
    assert read(edf).events == (Event(0.25, 0, "Eyes open"),)


def test_a_damaged_annotation_is_counted(edf):
    write_edf(edf, records=1, annotations=[b"+0\x14\x14\0+x\x14a\x14\0+1\x14b\x14c\x14"])
    assert read(edf).events == (Event(1, 0, "b"), Event(1, 0, "c"))
    assert "1 of its annotations" in read(edf).warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"version": "RIFF"}, "does not begin as an EDF"),
        ({"n_signals": 9999}, "ends within its header"),
        ({"n_signals": "many"}, "number of signals"),
        ({"size": 256}, "its size is given as 256"),
        ({"seconds": 0}, "duration of a record"),
        ({"kind": "EDF+D"}, "no annotation signal"),
        ({"signals": [], "annotations": record_times(0, 1, 2, 3)}, "annotations but no signal"),
        ({"signals": ["Status"]}, "no signal, only Status"),
        ({"signals": [Signal("A", rate=1)] * 4097}, "the limit is 4,096"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(edf, options, cause):
    write_edf(edf, **options)
    refused(edf, cause)


@pytest.mark.parametrize(("size", "cause"), [(0, "is empty"), (99, "header"), (800, "first whole")])
def test_a_file_cut_early_is_refused(edf, size, cause):
    write_edf(edf)
    edf.write_bytes(edf.read_bytes()[:size])
    refused(edf, cause)


def test_a_file_that_shrinks_or_goes_fails_by_name(edf):
    write_edf(edf)
    recording = read(edf)
    edf.write_bytes(edf.read_bytes()[:900])
    with pytest.raises(FastwavError, match=r"night\.edf: it became shorter"):
        samples(recording)
    edf.unlink()
    with pytest.raises(FastwavError, match=r"night\.edf: it cannot be read"):
        samples(recording)


def test_nothing_about_the_patient_leaves_the_reader(edf):
    write_edf(edf)
    kept = cloudpickle.dumps(read(edf))  # with all that its `read` holds on to
    assert b"night.edf" in kept
    assert not any(word.encode() in kept for word in PATIENT.split() if len(word) > 1)


def test_damage_anywhere_is_read_or_refused(tmp_path):
    write_edf(tmp_path / "x.edf", annotations=record_times(0, 1, 5, 6), kind="EDF+D")
    sound, names = (tmp_path / "x.edf").read_bytes(), count()
    junk = st.sampled_from([b"-1", b"0 ", b"9e99", b"nan ", b"99999999", b"\xff", b"1e-320"])

    @given(st.lists(st.tuples(st.integers(0, len(sound) // 8), junk), min_size=1, max_size=12))
    def check(changes):
        content, path = bytearray(sound), tmp_path / f"{next(names)}.edf"
        for position, text in changes:
            content[8 * position : 8 * position + len(text)] = text
        path.write_bytes(content)
        try:
            recording = read(path)
        except FastwavError as error:
            message = str(error)
        else:
            assert samples(recording).shape == (len(recording.channels), recording.n_samples)
            return
        assert message.startswith(str(path))

    check()


LABELS = st.text(st.characters(min_codepoint=33, exclude_categories=["C", "Z"]), min_size=1)


@given(
    st.lists(
        st.lists(st.tuples(st.integers(-99, 9999), st.integers(0, 99), LABELS), max_size=3),
        min_size=1,
        max_size=4,
    )
)
def test_annotations_come_back_as_written(records):
    texts = [
        time
        + "".join(
            f"{on / 4:+}\x15{length}\x14{label}\x14\0" for on, length, label in events
        ).encode()
        for time, events in zip(record_times(0.25, 1.25, 2.25, 3.25), records, strict=False)
    ]
    timeline = read_timeline(texts, record_seconds=1, sfreq=256, discontinuous=True)
    want = sorted((on / 4 - 0.25, *rest) for events in records for on, *rest in events)
    assert (list(timeline.events or ()), timeline.warnings) == (want, ())


@given(st.lists(st.text("+-.,019e\x14\x15\0 é").map(str.encode), min_size=1, max_size=4))
def test_any_annotation_bytes_leave_every_record_in_place(records):
    timeline = read_timeline(records, record_seconds=1, sfreq=256, discontinuous=False)
    assert sum(timeline.run_lengths) == len(records)
