from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastwav.errors import FastwavError
from fastwav.labels.chbmit import read_summary
from fastwav.labels.windows import window_labels
from fastwav.signals.recording import Event
from fastwav.storage import locate
from tests.labels.support import read_events
from tests.readers.files import write

SPANS = st.lists(st.tuples(st.integers(0, 400), st.integers(0, 60)), max_size=5)


@pytest.fixture
def tsv(tmp_path):
    return tmp_path / "x_events.tsv"


@pytest.mark.parametrize(
    "content",
    [
        "onset\tduration\teventType\n10.5\t40\tsz\n",
        "\ufeffonset\tduration\ttrial_type\tvalue\r\n10.5\t40.0\tSeizure\t1\r\nn/a\tn/a\tlost\t2",
        "Night 2\n\n Label ;Duration;Onset\n-;s;s\nsz_foc_ia;40;10,5\n;;\nbckg;5;0\n",
        'Start (ms),End (ms),label,note\n10500,50500,sz-gen,"left,\nthen right"\n',
        "onset duration eventType\n10.5  40 sz\0\n",
    ],
)
def test_every_spelling_gives_the_same_event(tsv, content):
    assert read_events(write(tsv, content)) == ((Event(10.5, 40, "seizure"),), None, ())


def test_a_background_row_is_no_event_but_gives_the_duration(tsv):
    write(tsv, "onset\tduration\teventType\trecordingDuration\n0\t41\tbckg\t41.00\n")
    assert read_events(tsv)[:2] == ((), 41)


def test_events_without_a_type_are_reported(tsv):
    assert "no eventType" in read_events(write(tsv, "onset\tduration\n1\t2\n")).warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", 'no line names the column "onset"'),
        ("onset,label\n1,sz\n", 'no column "duration"'),
        ("onset,duration,label\n10 past,2,sz\n", 'the onset "10 past" in line 2'),
        ("onset,duration,label\ninf,2,sz\n", "not a number"),
        ("onset,duration,label\nn/a,2,sz\n", "line 2 has no onset"),
        ("onset,end,label\n5,2,sz\n", "ends before it starts"),
        ("onset,duration,label\n1,5,2,5,sz\n", "5 cells under 3 headings"),
        ("onset;duration;label\n1.200;40;sz\n", "thousands separator"),
        ("onset,onset,duration\n1,2,3\n", "two of its columns"),
        ('onset,duration,label\n1,2,"a\n3,4,sz\n', "line 2 has a quotation mark"),
    ],
)
def test_a_broken_table_is_refused(tsv, content, cause):
    with pytest.raises(FastwavError, match=rf"x_events\.tsv: .*{cause}"):
        read_events(write(tsv, content))


def test_tables_come_back_as_written(tmp_path):
    names = count()

    @given(
        spans=SPANS,
        label=st.text('aZé,;|"µ=', min_size=1),
        order=st.permutations(range(4)),
        dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
        encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    )
    def check(spans, label, order, dialect, encoding):
        separator, mark = dialect
        quoted = '"' + label.replace('"', '""') + '"'
        rows = [("onset", "duration", "eventType", "channels")]
        rows += [(str(a / 4).replace(".", mark), str(b), quoted, "n/a") for a, b in spans]
        text = "\n".join(separator.join(row[i] for i in order) for row in rows)
        got = read_events(write(tmp_path / f"{next(names)}.tsv", text, encoding)).events
        assert list(got) == sorted((a / 4, b, label) for a, b in spans)

    check()


def test_any_table_is_read_or_refused(tsv):
    @settings(max_examples=200)
    @given(st.lists(st.sampled_from([*'1.,\t\t\n"-\0', "n/a", "sz", "1e999"])).map("".join))
    def check(rows):
        try:
            events = read_events(write(tsv, "onset\tduration\tlabel\n" + rows)).events
        except FastwavError:
            return
        assert all(np.isfinite(event.onset) and event.duration >= 0 for event in events or ())

    check()


def test_summaries_come_back_as_written(tmp_path):
    @given(st.lists(SPANS, max_size=4), st.booleans(), st.sampled_from(["\n", "\r\n", " \n\n"]))
    def check(files, numbered, newline):
        lines = ["Data Sampling Rate: 256 Hz", "Channel 1: FP1-F7"]
        for i, spans in enumerate(files):
            lines += [f"File Name: chb_{i}+.edf", "File Start Time: 27:01:02"]
            lines += [f"Number of Seizures in File: {len(spans)}"]
            for n, (start, length) in enumerate(spans, 1):
                name = f"Seizure {n}" if numbered else "Seizure"
                lines += [f"{name} Start Time:  {start} seconds"]
                lines += [f"{name} End Time: {start + length} seconds"]
        got = read_summary(locate(write(tmp_path / "chb-summary.txt", newline.join(lines))))
        assert got == {
            f"chb_{i}+": tuple((*span, "seizure") for span in spans)
            for i, spans in enumerate(files)
        }

    check()


def test_a_window_takes_the_label_of_an_event_that_covers_half_of_it():
    labels = window_labels(
        [Event(10, 10, "seizure"), Event(30, 1.9, "blink")], [7.9, 8, 18, 18.1, 29], 4
    )
    assert labels.tolist() == ["background", "seizure", "seizure", "background", "background"]
    assert window_labels([], [], 4).shape == (0,)


def test_a_seizure_goes_first_and_then_the_shorter_event():
    events = [Event(0, 100, "sleep"), Event(10, 20, "seizure"), Event(24, 14, "artefact")]
    assert window_labels(events, [0, 24, 32], 4).tolist() == ["sleep", "seizure", "artefact"]


@given(SPANS, st.lists(st.integers(0, 460), max_size=40), st.integers(1, 40))
def test_window_labels_agree_with_counting_the_overlap(spans, onsets, window):
    want = [
        any(2 * (min(a + b, onset + window) - max(a, onset)) >= window for a, b in spans)
        for onset in onsets
    ]
    events = [Event(a / 10, b / 10, "x") for a, b in spans]
    assert (window_labels(events, np.array(onsets) / 10, window / 10) == "x").tolist() == want


@pytest.mark.parametrize("label", ["n/a", "event", "clinical"])
def test_a_seizure_in_another_column_is_taken_or_told(tsv, label):
    rows = f"1\t2\t{label}\tsz_1.png\n20\t20\t{label}\tseizure\n"
    table = read_events(write(tsv, "onset\tduration\teventType\ttrial_type\n" + rows))
    if label == "clinical":
        assert 'Line 3 of x_events.tsv says "seizure"' in table.warnings[0]
    else:
        assert [event.label == "seizure" for event in table.events] == [False, True]
