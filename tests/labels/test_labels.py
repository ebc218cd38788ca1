import pytest

from fastwav.errors import FastwavError
from fastwav.labels.labeller import Labeller
from fastwav.readers.discovery import find_sources
from fastwav.readers.formats import SUFFIXES
from fastwav.readers.source import Source
from fastwav.signals.recording import Event
from tests.readers.files import write

SEIZURE = (Event(10, 5, "seizure"),)
EVENTS = "onset\tduration\teventType\n10\t5\tsz\n"
SUMMARY = """File Name: a.edf
Number of Seizures in File: 1
Seizure Start Time: 10 seconds
Seizure End Time: 15 seconds
File Name: b.edf
Number of Seizures in File: 0
File Name: c.edf
Number of Seizures in File: 2
Seizure 1 Start Time: 10 seconds
Seizure 1 End Time: 15 seconds
"""


def annotate(root, *names, label_from=None, own=None):
    """The annotations of recordings of a minute, in the order of their ids."""
    for name in names:
        write(root / name, "")
    sources = find_sources(root)
    labeller = Labeller(label_from, sources, SUFFIXES)
    return [labeller.annotate(source, own, 60) for source in sources]


def whole(label):
    return (Event(0, 60, label),)


def test_no_source_is_unlabelled_and_an_empty_one_is_background(tmp_path):
    write(tmp_path / "b_events.tsv", "onset\tduration\teventType\n0\t60\tbckg\n")
    assert [found.events for found in annotate(tmp_path, "a.edf", "b.edf")] == [None, ()]


def test_a_table_beside_goes_before_the_files_own_events(tmp_path):
    write(tmp_path / "A_EVENTS.TSV", EVENTS)
    first, second = annotate(tmp_path, "a.edf", "b.edf", own=[Event(1, 2, "SZ_gen")])
    assert (first.events, second.events) == (SEIZURE, (Event(1, 2, "seizure"),))


@pytest.mark.parametrize(
    ("table", "applies"),
    [
        ("sub-A/ses-1/eeg/sub-A_ses-1_task-x_run-1_events.tsv", True),
        ("sub-A/sub-A_task-x_events.tsv", True),
        ("task-x_events.tsv", True),
        ("task-y_events.tsv", False),
        ("../task-x_events.tsv", False),
        ("sub-A/ses-1/eeg/sub-A_ses-1_task-x_run-10_events.tsv", False),
    ],
)
def test_bids_events_and_their_inheritance(tmp_path, table, applies):
    (root := tmp_path / "dataset").mkdir()
    write(root / table, EVENTS)
    [found] = annotate(root, "sub-A/ses-1/eeg/sub-A_ses-1_task-x_run-1_eeg.edf")
    assert found == (SEIZURE if applies else None, "sub-A", ())


def test_a_summary_labels_the_files_that_it_lists(tmp_path):
    write(tmp_path / "chb01/chb01-summary.txt", SUMMARY)
    a, b, d = annotate(tmp_path, "chb01/a.edf", "chb01/b.edf", "chb01/d.edf")
    assert (a, b) == ((SEIZURE, "chb01", ()), ((), "chb01", ()))
    assert d.events is None
    assert "does not list it" in d.warnings[0]
    with pytest.raises(FastwavError, match=r"summary\.txt: the entry at line 7"):
        annotate(tmp_path, "chb01/c.edf")


def test_the_subject_is_the_top_folder_or_else_the_input_folder(tmp_path):
    found = annotate(tmp_path / "p0", "a.edf", "p1/night1/a.edf", "site/sub-7_eeg.edf")
    assert [each.subject for each in found] == ["p0", "p1", "sub-7"]
    assert Labeller().annotate(Source("raw", None), None, 1) == (None, None, ())
    assert Labeller().annotate(Source("a/b", None), None, 1, subject="c").subject == "c"


def test_labels_from_folders_are_not_subjects(tmp_path):
    found = annotate(tmp_path / "S", "1.txt", "Z/1.txt", "p1/sz/1.txt", label_from="folder")
    assert found == [(whole("S"), None, ()), (whole("Z"), None, ()), (whole("seizure"), "p1", ())]


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (Event(600, 5, "sz"), "recording ends at 60 s"),
        (Event(6, 0, "Seizure onset"), "no duration"),
    ],
)
def test_a_seizure_that_can_label_no_window_is_reported(tmp_path, event, cause):
    [found] = annotate(tmp_path, "a.edf", own=[event])
    assert cause in found.warnings[0]


@pytest.mark.parametrize("name", ["p1/a", "a", "A.EDF", r"eeg\p1\a.edf", "{root}/p1/a.edf", "p1/"])
def test_a_table_names_a_recording_by_any_tail_of_its_path(tmp_path, name):
    root = tmp_path / "eeg"
    table = write(tmp_path / "t.csv", f"File;Class\n{name.format(root=root)};ictal\n")
    listed, other = annotate(root, "p1/a.edf", "p2/b.edf", label_from=table)
    assert (listed.events, other.events) == (whole("ictal"), None)
    assert "gives it no label" in other.warnings[0]


def test_a_table_of_events_and_subjects(tmp_path):
    rows = "recording,onset,end,label,subject\na,10,15,sz,007\na,20,21,blink,\nb,,,background,007\n"
    a, b = annotate(tmp_path, "a.edf", "b.edf", label_from=write(tmp_path / "t.csv", rows))
    assert (a, b) == (((*SEIZURE, Event(20, 1, "blink")), "007", ()), ((), "007", ()))


def test_chb21_is_the_same_person_as_chb01(tmp_path):
    write(tmp_path / "chb21/chb21-summary.txt", SUMMARY)
    table = write(tmp_path / "t.csv", "recording,subject\nchb21,chb01\n")
    found = annotate(tmp_path, "chb01/x.edf", "chb21/a.edf", label_from=table)
    assert found == [(None, "chb01", ()), (SEIZURE, "chb01", ())]


def test_a_name_that_fits_two_recordings_is_refused_unless_it_is_an_id(tmp_path):
    table = write(tmp_path / "t.csv", "recording,label\nx,ictal\n")
    with pytest.raises(FastwavError, match=r'"x" could be .*a/x or .*b/x'):
        annotate(tmp_path, "a/x.edf", "b/x.edf", label_from=table)
    found = annotate(tmp_path, "x.edf", label_from=table)
    assert [each.events for each in found] == [None, None, whole("ictal")]


def test_rows_that_match_nothing_are_reported(tmp_path):
    table = write(tmp_path / "t.csv", "recording,label\na,x\ntypo,y\n")
    assert Labeller(table, [Source("a", None)]).unmatched() == (
        f"{table}: no recording matches typo.",
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,b\n1,2\n", 'no line names the column "recording"'),
        ("recording,label\n", "no rows"),
        ("recording,label\n,x\n", "line 2 names no recording"),
        ("recording,label\na,x\na.edf,y\n", 'line 3 gives a.edf the label "y"'),
        ("recording,subject\na,x\na,y\n", 'the subject "y"'),
        ("recording,label,onset\na,sz,5\n", "no duration or end"),
        ("recording,label,onset,duration\na,sz,,5\n", "no onset"),
    ],
)
def test_a_broken_table_is_refused_before_any_work(tmp_path, rows, cause):
    with pytest.raises(FastwavError, match=rf"t\.csv: .*{cause}"):
        Labeller(write(tmp_path / "t.csv", rows), suffixes=SUFFIXES)


def test_a_missing_table_names_the_choices():
    with pytest.raises(FastwavError, match='takes "folder" or a table'):
        Labeller("folders")


def test_times_under_other_headings_do_not_silently_label_a_whole_recording(tmp_path):
    def annotate(headings):
        table = write(tmp_path / "t.csv", f"recording,{headings},label\nx,10,30,sz\n")
        return Labeller(table).annotate(Source("x", None), None, 60)

    for headings in ("seizure_start,seizure_end", "onset,offset", "begin,stop"):
        assert annotate(headings) == ((Event(10, 20, "seizure"),), None, ())
    assert 'If "ictal start" holds the onsets' in annotate("ictal start,ictal end").warnings[0]
    assert annotate("age,weight").warnings == ()
