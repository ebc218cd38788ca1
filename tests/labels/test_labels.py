import pytest

from fastwav.errors import FastwavError
from fastwav.labels.events import Annotations
from fastwav.labels.labeller import Labeller
from fastwav.readers.formats import SUFFIXES
from fastwav.readers.source import Source
from fastwav.signals.recording import Event
from tests.labels.support import annotate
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
        ("events.tsv", True),
        ("task-y_events.tsv", False),
        ("../task-x_events.tsv", False),
        ("sub-A/ses-1/eeg/sub-A_ses-1_task-x_run-10_events.tsv", False),
    ],
)
def test_bids_events_and_their_inheritance(tmp_path, table, applies):
    (root := tmp_path / "dataset").mkdir()
    write(root / table, EVENTS)
    [found] = annotate(root, "sub-A/ses-1/eeg/sub-A_ses-1_task-x_run-1_eeg.edf")
    assert found[:3] == (SEIZURE if applies else None, "sub-A", ())


def test_a_summary_labels_the_files_that_it_lists(tmp_path):
    write(tmp_path / "chb01/chb01-summary.txt", SUMMARY)
    a, b, d = annotate(tmp_path, "chb01/a.edf", "chb01/b.edf", "chb01/d.edf")
    assert (a[:3], b[:3]) == ((SEIZURE, "chb01", ()), ((), "chb01", ()))
    assert d.events is None
    assert "does not list it" in d.warnings[0]
    with pytest.raises(FastwavError, match=r"summary\.txt: the entry at line 7"):
        annotate(tmp_path, "chb01/c.edf")


def test_the_subject_is_the_top_folder_or_else_the_input_folder(tmp_path):
    found = annotate(tmp_path / "p0", "a.edf", "p1/night1/a.edf", "site/sub-7_eeg.edf")
    assert [each.subject for each in found] == ["p0", "p1", "sub-7"]
    assert Labeller().annotate(Source("raw", None), None, 1)[:3] == (None, None, ())
    kept = Annotations(None, "c")
    assert Labeller().annotate(Source("a/b", None), None, 1, kept=kept).subject == "c"
    assert Labeller().annotate(Source("train/aaaaaaac_s001_t000", None), None, 1)[1] == "aaaaaaac"


def test_labels_from_folders_are_not_subjects(tmp_path):
    found = annotate(tmp_path / "S", "1.txt", "Z/1.txt", "p1/sz/1.txt", label_from="folder")
    assert [each[:3] for each in found] == [
        (whole("S"), None, ()),
        (whole("Z"), None, ()),
        (whole("seizure"), "p1", ()),
    ]


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (Event(600, 5, "sz"), "recording ends at 60 s"),
        (Event(6, 0, "Seizure onset"), "--seizure"),
    ],
)
def test_a_seizure_that_can_label_no_window_is_reported(tmp_path, event, cause):
    [found] = annotate(tmp_path, "a.edf", own=[event])
    assert cause in found.warnings[0]


@pytest.mark.parametrize("name", ["p1/a", "a", "A.EDF", r"eeg\p1\a.edf", "{root}/p1/a.edf", "p1/"])
def test_a_table_names_a_recording_by_any_tail_of_its_path(tmp_path, name):
    root = tmp_path / "eeg"
    table = write(tmp_path / "t.csv", f"File;Class\n{name.format(root=root)};awake\n")
    listed, other = annotate(root, "p1/a.edf", "p2/b.edf", label_from=table)
    assert (listed.events, other.events) == (whole("awake"), None)
    assert "gives it no label" in other.warnings[0]


def test_a_table_of_events_and_subjects(tmp_path):
    rows = "recording,onset,end,label,subject\na,10,15,sz,007\na,20,21,blink,\nb,,,background,007\n"
    a, b = annotate(tmp_path, "a.edf", "b.edf", label_from=write(tmp_path / "t.csv", rows))
    assert (a[:3], b[:3]) == (((*SEIZURE, Event(20, 1, "blink")), "007", ()), ((), "007", ()))


def test_chb21_is_the_same_person_as_chb01(tmp_path):
    write(tmp_path / "chb21/chb21-summary.txt", SUMMARY)
    table = write(tmp_path / "t.csv", "recording,subject\nchb21,chb01\n")
    found = annotate(tmp_path, "chb01/x.edf", "chb21/a.edf", label_from=table)
    assert [each[:3] for each in found] == [(None, "chb01", ()), (SEIZURE, "chb01", ())]


def test_a_name_that_fits_two_recordings_is_refused_unless_it_is_an_id(tmp_path):
    table = write(tmp_path / "t.csv", "recording,label\nx,awake\n")
    with pytest.raises(FastwavError, match=r'"x" could be .*a/x or .*b/x'):
        annotate(tmp_path, "a/x.edf", "b/x.edf", label_from=table)
    found = annotate(tmp_path, "x.edf", label_from=table)
    assert [each.events for each in found] == [None, None, whole("awake")]


@pytest.mark.parametrize(
    "names", [("night", "other"), ("night", "night/other"), ("night/night", "night/other")], ids=str
)
def test_times_are_for_the_recording_and_not_for_a_folder_of_its_name(tmp_path, names):
    table = write(tmp_path / "t.csv", "recording,label,onset,duration\nnight,sz,10,5\n")
    found = annotate(tmp_path / "night", *(f"{name}.edf" for name in names), label_from=table)
    assert [each.events for each in found] == [SEIZURE, None]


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


def from_table(tmp_path, text, id="x"):
    return Labeller(write(tmp_path / "t.csv", text)).annotate(Source(id, None), None, 60)


@pytest.mark.parametrize("times", ["seizure_start,seizure_end", "onset,offset", "tmin,tmax"])
def test_times_under_other_headings(tmp_path, times):
    found = from_table(tmp_path, f"recording,{times},label\nx,10,15,sz\n")
    assert found[:3] == (SEIZURE, None, ())


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("ictal start,ictal end", "10,30,sz"),
        ("von,bis", "0:10,0:30,Schlaf"),
        ("a,b", "40,10,sz"),
        ("note,event time", "left,00:00:10,sz"),
        ("note,end", "left,30,sleep"),
    ],
)
def test_times_under_unknown_headings_never_label_a_whole_recording(tmp_path, headings, row):
    with pytest.raises(FastwavError, match="seems to hold times"):
        from_table(tmp_path, f"recording,{headings},label\nx,{row}\n")


@pytest.mark.parametrize("row", ["age,weight\nx,sz,10,30", "start date\nx,sz,2020-01-02"])
def test_other_columns_are_no_times(tmp_path, row):
    assert from_table(tmp_path, f"recording,label,{row}\n")[:3] == (whole("seizure"), None, ())


@pytest.mark.parametrize(
    ("rows", "events"),
    [
        ("x,sz,,", None),
        ("x,sleep,n/a,n/a", None),
        ("x,sz,,\nx,blink,1,2", None),
        ("x,sz,,\nx,sz,10,5", SEIZURE),
    ],
)
def test_blank_times_among_timed_rows_label_nothing(tmp_path, rows, events):
    found = from_table(tmp_path, f"recording,label,onset,duration\ny,sz,1,2\n{rows}\n")
    assert found.events == events
    assert "Line 3 of t.csv" in found.warnings[0]


def test_a_table_may_hold_pairs_of_marks(tmp_path):
    found = from_table(tmp_path, "recording,label,onset\nx,sz onset,10\nx,sz offset,0:00:15\n")
    assert found.events == SEIZURE


def test_a_table_names_a_file_with_a_space_before_its_suffix(tmp_path):
    table = write(tmp_path / "t.csv", "file,label\npad .edf,awake\n")
    assert annotate(tmp_path / "eeg", "pad .edf", label_from=table)[0].events == whole("awake")
