"""The label files of public sets, each on a file in its layout that the test makes."""

import shutil
import struct
from contextlib import suppress
from datetime import UTC, date, datetime, time

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastwav.delimited import filled_lines
from fastwav.errors import FastwavError
from fastwav.labels.chbmit import read_summary
from fastwav.labels.seconds_table import read_seconds_table
from fastwav.labels.wfdb import parse_seizures
from fastwav.readers.discovery import find_sources
from fastwav.signals.recording import Event
from fastwav.storage import locate
from tests.labels.support import annotate
from tests.readers.files import write

SEIZURE = (Event(20, 20, "seizure"),)
START = datetime(2020, 3, 1, 23, 59, 40)
TUH = "# version = csv_v1.0.0\n# duration = 60.00 secs\n#\nchannel,start_time,stop_time,label,confidence\n"  # noqa: E501


def edf(path, notes=(), signal=True, **header):
    signals = [edfio.EdfSignal(np.arange(600.0), 10, label="C3")] * signal
    notes = [edfio.EdfAnnotation(*note) for note in notes] or None
    edfio.Edf(signals, annotations=notes, **header).write(path)


def siena(name="PN90-1.edf", start="23.59.40", first="00.00.00", last="00.00.20"):
    return (
        f"Channel 1: Fp1\n\nSeizure n 1\nFile name: {name}\nRegistration start time: {start}\n"
        f"Registration end time: 00.00.40\nSeizure start time: {first}\nSeizure end time: {last}\n"
    )


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (siena(), None),
        (siena(start="2 3.59.40", first="00:00.00", last=" 0:00:20 "), None),
        (siena().replace("Seizure start", "Start").replace("Seizure end time:", "End time"), None),
        (siena("PN9O-1.edf"), "was taken for it"),
        (siena("PN90.edf"), "was taken for it"),
        (siena("PN90-.edf"), "was taken for it"),
        (siena(first="23.59.55 (CLINICAL ONSET); 00.00.00 (ELECTRIC ONSET)"), "two times"),
        (siena(last="00.00.20 opure 00.00.15"), "two times"),
        (siena(start="20.59.40"), "its own header says 23.59.40"),
        (siena(last="01.00.20"), "ends after the recording"),
    ],
)
def test_siena_as_it_was_typed(tmp_path, text, warning):
    write(tmp_path / "Seizures-list-PN90.txt", text)
    edf(tmp_path / "PN90-1.edf", starttime=START.time())
    [found] = annotate(tmp_path)
    assert found.events == SEIZURE
    assert [warning in each for each in found.warnings] == [True] * bool(warning)


def test_siena_with_two_seizures_in_a_file_and_a_file_that_it_does_not_list(tmp_path):
    second = "Seizure n 2\nFile name: PN90-1.2.edf\nStart time: 00.00.30\nEnd time: 00.00.35\n"
    write(tmp_path / "Seizures-list-PN90.txt", siena("PN90-1.2.edf") + second)
    other, listed = annotate(tmp_path, "PN90-1.2.edf", "PN90-1.edf")
    assert (listed.events, other.events) == ((*SEIZURE, Event(50, 5, "seizure")), None)
    assert "does not list it" in other.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (siena(first="03.00.00", last="03.00.20"), "lies outside the recording"),
        (siena(first="soon"), "line 7 should give the start"),
        (siena().partition("Seizure end")[0], "lacks the start or the end"),
        (siena(start="?"), "Registration start time"),
    ],
)
def test_a_faulty_siena_entry_is_never_background(tmp_path, text, cause):
    write(tmp_path / "Seizures-list-PN90.txt", text)
    [found] = annotate(tmp_path, "PN90-1.edf", own=[Event(0, 0, "note")])
    assert found.events is None
    assert cause in found.warnings[0]


def test_any_siena_list_is_read_or_leaves_it_unlabelled(tmp_path):
    pieces = [*siena().splitlines(keepends=True), "99.", ":", "1 ", "\0", "end ", "\n"]

    @given(st.lists(st.sampled_from(pieces)).map("".join))
    def check(text):
        write(tmp_path / "Seizures-list-PN90.txt", text)
        [found] = annotate(tmp_path, "PN90-1.edf")
        assert found.events or found.warnings
        assert all(0 <= e.onset <= e.onset + e.duration <= 60 for e in found.events or ())

    check()


def wfdb(*samples):
    text = b"## time resolution: 256\0"
    words = struct.pack("<HH", 22 << 10, 63 << 10 | 23) + text
    for n, step in enumerate(np.diff(samples, prepend=0).tolist()):
        words += struct.pack("<HHHH", 59 << 10, *divmod(step, 1 << 16), (32 + n % 2) << 10)
    return words + b"\0\0"


def test_a_seizures_file_beside_its_recording(tmp_path):
    (tmp_path / "a.edf.seizures").write_bytes(wfdb(5120, 10240))
    (tmp_path / "b.edf.seizures").write_bytes(wfdb(5120, 10240)[:-7])
    whole, cut = annotate(tmp_path, "a.edf", "b.edf")
    assert (whole.events, cut.events) == (SEIZURE, None)
    assert "b.edf.seizures: it is cut short" in cut.warnings[0]


@given(st.binary(max_size=20), st.integers(0, 70))
def test_any_seizures_file_is_read_or_refused(damage, at):
    content = wfdb(5120, 100_000, 200_000, 300_000)
    with suppress(FastwavError):
        events = parse_seizures(content[:at] + damage + content[at + len(damage) :], 256)
        assert all(event.duration >= 0 for event in events)


def test_the_real_files_of_chb_mit_and_siena(data, tmp_path):
    for path in data.glob("annotations/wfdb/*"):
        summary = read_summary(locate(data / f"annotations/chbmit/{path.name[:5]}-summary.txt"))
        assert parse_seizures(path.read_bytes(), 256) == summary[path.name[:8]]
    shutil.copy(data / "annotations/siena/Seizures-list-PN00.txt", tmp_path)
    found = annotate(tmp_path, *(f"PN00-{n}.edf" for n in range(1, 6)), duration=2500)
    seizures = [(1143, 70), (1220, 54), (765, 60), (1006, 74), (904, 67)]
    assert [event[:2] for each in found for event in each.events] == seizures
    assert [len(each.warnings) for each in found] == [0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv_bi", TUH + "TERM,0.0,20.0,bckg,1.0\nTERM,20.0,40.0,seiz,1.0\n"),
        ("a.csv", TUH + "C3-CZ,0.0,20.0,bckg,1\nC3-CZ,20.0,38.0,fnsz,1\nCZ-C4,22,40.0,gnsz,1\n"),
        ("a.tse_bi", "version = tse_v1.0.0\n\n0.0 20.0 bckg 1.0\n20.0 40.0 seiz 1.0\n"),
        ("a_annotations.csv", "Start;End;Type\n0:00:20;0:00:40;Seizure\n"),
        ("a_events.tsv", "onset\tend\ttrial_type\n00:00:00\t00:00:20\tsz\n23:59:50\tx\timpd\n"),
        ("a_events.tsv", "onset\tduration\ttrial_type\tvalue\n20\t20\tn/a\tsz\n"),
    ],
)
def test_a_table_beside_labels_its_recording_and_is_none_itself(tmp_path, name, text):
    write(tmp_path / name, text)
    [found] = annotate(tmp_path, "a.edf", start=START)
    assert found.events == SEIZURE


def test_the_csv_gives_the_types_and_the_csv_bi_the_times(tmp_path):
    write(tmp_path / "a.csv_bi", TUH + "TERM,20.0,40.0,seiz,1.0\n")
    write(tmp_path / "a.csv", TUH + "C3-CZ,20.0,38.0,fnsz,1\nC3-CZ,50,55,gnsz,1\n")
    [found] = annotate(tmp_path, "a.edf")
    assert found.events == SEIZURE
    assert {event.label for event in found.seizures_as_written()} == {"seiz", "fnsz"}


def test_a_faulty_row_that_is_no_seizure_costs_a_warning(tmp_path):
    write(tmp_path / "a_events.tsv", "onset\tduration\teventType\n20\t20\tsz\n58\t-3\timpd\n")
    [found] = annotate(tmp_path, "a.edf")
    assert found.events == SEIZURE
    assert "line 3 ends before it starts" in found.warnings[0]


@pytest.mark.parametrize("name", ["a-annot.fif", "a_raw-annot.csv", "a_annotations.txt", "a.txt"])
@pytest.mark.parametrize("earlier", [None, 0, 7])
def test_what_mne_saves(tmp_path, name, earlier):
    mne = pytest.importorskip("mne")
    origin = None if earlier is None else START.replace(second=40 - earlier, tzinfo=UTC)
    onsets = np.array([2, 20]) + (earlier or 0)
    mne.Annotations(onsets, [3, 20], ["BAD_blink", "Seizure"], origin).save(tmp_path / name)
    [found] = annotate(tmp_path, "a_raw.fif", start=START)
    assert found[::2][:2] == ((Event(2, 3, "BAD_blink"), *SEIZURE), ())


@pytest.mark.parametrize("name", ["a-annot.txt", "a.txt", "a-annot.csv"])
def test_mnes_file_without_annotations_is_no_recording(tmp_path, name):
    pytest.importorskip("mne").Annotations([], [], []).save(tmp_path / name)
    assert [found.events for found in annotate(tmp_path, "a.edf")] == [()]


def test_dates_that_are_not_the_recordings_leave_it_unlabelled(tmp_path):
    write(tmp_path / "a-annot.csv", "onset,duration,description\n2001-01-01 00:00:20,20,sz\n")
    [found] = annotate(tmp_path, "a.edf", start=START)
    assert found.events is None
    assert "2001-01-01" in found.warnings[0]


@pytest.mark.parametrize(
    ("recording", "labels"),
    [("SC4901E0-PSG", "SC4901EC-Hypnogram"), ("n1", "n1_sleepscoring"), ("n1", "n1.reviewed")],
)
def test_an_edf_of_annotations_adds_to_those_of_its_recording(tmp_path, recording, labels):
    day = edfio.Recording(startdate=date(2020, 3, 1))
    edf(tmp_path / f"{recording}.edf", starttime=time(23, 59, 40), recording=day)
    notes = [(0, 30, "Sleep stage W")]
    edf(tmp_path / f"{labels}.edf", notes, False, starttime=time(23, 59, 50), recording=day)
    [found] = annotate(tmp_path, own=SEIZURE, start=START)
    assert found.events == (Event(10, 30, "Sleep stage W"), *SEIZURE)
    assert len(find_sources(list(tmp_path.iterdir()))) == 1


def test_a_recording_with_the_name_of_a_label_file_is_still_one(tmp_path):
    edf(tmp_path / "a.edf")
    edf(tmp_path / "a_seizure.edf", [(20, 20, "seizure")])
    samples = "".join(f"{n * 37 % 101},2\n" for n in range(99))
    write(tmp_path / "a_seizure_2.csv", "start,end,type\n0,9,EEG\nC3,C4\n" + samples)
    assert [found[::2][:2] for found in annotate(tmp_path)] == [(None, ())] * 3


@pytest.mark.parametrize("name", ["a_seizures.xlsx", "a.xml", "a_annotations.txt", "labels.csv"])
def test_a_label_file_that_is_not_understood_is_named(tmp_path, name):
    write(tmp_path / name, "There was one, soon after the start.\n")
    [found] = annotate(tmp_path, "a.edf")
    assert found.events is None
    assert name in found.warnings[0]


def test_a_label_file_that_hides_a_seizure_of_the_recording_is_reported(tmp_path):
    write(tmp_path / "a_events.tsv", "onset\tduration\teventType\n")
    assert "goes first" in annotate(tmp_path, "a.edf", own=SEIZURE)[0].warnings[0]


def test_an_ictal_run_with_only_other_notes_is_unlabelled(tmp_path):
    names = [f"sub-1_task-{task}_ieeg.edf" for task in ("ictal", "interictal")]
    found = annotate(tmp_path, *names, own=[Event(0, 0, "A1+A2 OFF")])
    assert [each.events is None for each in found] == [True, False]


@pytest.mark.parametrize("name", ["annotations_2017_A.csv", "expert.csv"])
def test_a_table_of_seconds(tmp_path, name):
    rows = [f"{int(20 <= n < 40)},0,{'0' * (n < 50)}\n" for n in range(60)]
    table = write(tmp_path / name, "1,2,3\n" + "".join(rows))
    found = annotate(tmp_path, "eeg1.edf", "eeg11.edf", "eeg2.edf", "eeg3.edf", label_from=table)
    assert [each.events for each in found] == [SEIZURE, None, (), ()]
    assert "has 50 seconds for it, but it lasts 60" in found[3].warnings[0]


def test_a_table_of_seconds_as_numpy_saves_it_below_a_title(tmp_path):
    rows = [[1, 2], *([20 <= n < 40, 0] for n in range(60))]
    np.savetxt(tmp_path / "expert.csv", rows, delimiter=",", header="Expert A", comments="")
    found = annotate(tmp_path, "eeg1.edf", "eeg2.edf", label_from=tmp_path / "expert.csv")
    assert [each.events for each in found] == [SEIZURE, ()]


@given(st.lists(st.sampled_from(["0", "1", ",", ",", "\n", "NaN", "2", '"'])).map("".join))
def test_any_table_of_seconds_is_read_or_refused(rows):
    lines = list(filled_lines(f"1,2,3\n0,1,0\n{rows}".splitlines()))
    with suppress(FastwavError):
        for marks in (read_seconds_table(lines) or {}).values():
            assert sum(mark.duration for mark in marks) < len(lines)


@pytest.mark.parametrize("name", ["a.tse", "a.csv_bi", "a-annot.txt"])
def test_any_file_of_terms_is_read_or_leaves_it_unlabelled(tmp_path, name):
    pieces = [TUH, "20", "40.5", "-1", "1e999", "seiz", "TERM", *' ,\n\0"']

    @given(st.lists(st.sampled_from(pieces), max_size=12).map("".join))
    def check(text):
        write(tmp_path / name, text)
        [found] = annotate(tmp_path, "a.edf")
        assert found.events is not None or found.warnings
        assert all(event.duration >= 0 for event in found.events or ())

    check()


@pytest.mark.parametrize("name", ["a_seizures.xlsx", "a_annotations.csv"])
def test_a_label_file_that_another_goes_before_is_named(tmp_path, name):
    write(tmp_path / name, "onset,duration,label\n20,20,sz\n")
    write(tmp_path / "a_events.tsv", "onset\tduration\teventType\n")
    [warning] = annotate(tmp_path, "a.edf")[0].warnings
    assert f"Labels may be in {name}, which" in warning


@pytest.mark.parametrize(("own", "is_named"), [((Event(0, 0, "Impedance"),), 1), (SEIZURE, 0)])
def test_a_folders_label_file_is_named_unless_a_seizure_is_known(tmp_path, own, is_named):
    write(tmp_path / "seizures.xlsx", "")
    assert len(annotate(tmp_path, "a.edf", own=own)[0].warnings) == is_named


@pytest.mark.parametrize("name", ["a-annot.fif", "a-annot.csv", "a-annot.txt"])
def test_what_mne_saves_of_a_cropped_raw_without_a_date(tmp_path, name):
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray(np.ones((1, 700)), mne.create_info(1, 10, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([30], [20], ["seizure"])).crop(10)
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    raw.annotations.save(tmp_path / name)
    [found] = annotate(tmp_path, own=SEIZURE)
    assert (found.events, found.warnings) == (SEIZURE, ())
    assert "10 s late" in annotate(tmp_path)[0].warnings[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "Seizure 20 40\n"),
        ("a_seizures.csv", "20,40\n50,55\n"),
        ("a_sz.txt", "0\n1\n" * 900),
        ("a_a1.tsv", "# Subject 4\n20\t40\tFIA\n"),
        ("a_labels.npy", ""),
    ],
)
def test_labels_as_bare_numbers_are_no_recording(tmp_path, name, text):
    write(tmp_path / name, text)
    [found] = annotate(tmp_path, "a.edf")
    assert name in found.warnings[0]


def test_an_excerpt_that_is_named_after_its_seizure_is_a_recording(tmp_path):
    write(tmp_path / "a_seizure.txt", "".join(f"{n * 37 % 101}\n" for n in range(900)))
    assert [found.warnings for found in annotate(tmp_path, "a.edf")] == [(), ()]


@pytest.mark.parametrize("has_summary", [False, True])
def test_the_seizures_file_beside_a_summary_draws_no_warning(tmp_path, has_summary):
    edf(tmp_path / "a.edf")
    (tmp_path / "a.edf.seizures").write_bytes(b"\0\0")
    if has_summary:
        write(tmp_path / "p-summary.txt", "File Name: a.edf\nNumber of Seizures in File: 0\n")
    assert annotate(tmp_path)[0][::2][:2] == ((), ())
