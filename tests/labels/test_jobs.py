"""One vocabulary from the file to the score, and labels in stores that are made already."""

import json

import edfio
import numpy as np
import pytest
from typer.testing import CliRunner

import fastwav
from fastwav.cli import app
from fastwav.models.dataset import LabelledDataset
from tests.readers.files import write

pytestmark = pytest.mark.filterwarnings("ignore::fastwav.FastwavWarning")

MARKS = {
    "focal": [(20, 20, "Focal seizure"), (44, 10, "BAD_movement")],
    "pair": [(20, None, "sz_onset"), (25, None, "clinical onset"), (40, None, "sz_offset")],
    "unclear": [(20, None, "onset"), (40, None, "offset")],
}


def edf(path, notes):
    path.parent.mkdir(parents=True, exist_ok=True)
    signal = edfio.EdfSignal(np.random.default_rng(0).normal(0, 20, 60 * 256), 256, label="C3")
    signal.physical_dimension = "uV"
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*note) for note in notes]).write(path)


@pytest.fixture
def eeg(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, notes in MARKS.items():
        edf(tmp_path / f"eeg/{name}.edf", notes)
        write(tmp_path / f"found/{name}_events.tsv", "onset\tduration\teventType\n20\t20\tsz\n")
    return tmp_path / "eeg"


def seizure_windows(store):
    return {
        id: int((each.label == "seizure").sum()) if "label" in each else None
        for id, each in fastwav.open_features(store).items()
    }


def test_the_census_is_in_the_summary_and_in_info(eeg):
    census = (
        '2 seizures in 2 of 3 recordings, marked as "Focal seizure", "sz_onset"; 1 unlabelled; '
        'other labels: 1 "BAD_movement", 1 "clinical onset"'
    )
    for command in ("featurize eeg -o f.zarr", "info f.zarr", "info eeg"):
        assert census in CliRunner().invoke(app, command).output
    assert seizure_windows("f.zarr") == {"focal": 11, "pair": 11, "unclear": None}


def test_a_rerun_corrects_labels_and_computes_nothing(eeg):
    fastwav.featurize(eeg, "f.zarr")
    config = write(eeg.parent / "job.toml", 'seizure = ["onset..offset", "Anfall"]')
    summary = fastwav.featurize(eeg, "f.zarr", config=config)
    assert (summary.done, summary.census.seizures) == ([], 3)
    assert summary.warnings == ['No annotation fits "Anfall" of --seizure. Check the spelling.']
    assert seizure_windows("f.zarr")["unclear"] == 11
    assert 'made with --seizure "onset..offset,Anfall"' in str(
        fastwav.featurize(eeg, "f.zarr").warnings
    )


def test_an_archive_keeps_marks_and_terms(eeg):
    write(eeg / "pair_events.tsv", "onset\tduration\ttrial_type\n20\t20\tAnfall\n")
    fastwav.convert(eeg, "a.zarr", seizure="Anfall")
    subjects = write(eeg.parent / "t.csv", "recording,subject\npair,p1\n")
    fastwav.featurize("a.zarr", "f.zarr", label_from=subjects)
    assert seizure_windows("f.zarr") == {"focal": 11, "pair": 11, "unclear": None}
    fastwav.featurize("a.zarr", "f.zarr", seizure="Anfall,onset..offset")
    assert seizure_windows("f.zarr") == dict.fromkeys(MARKS, 11)


@pytest.mark.parametrize("reference", ["eeg", "f.zarr", "tables", "mixed"])
def test_score_knows_the_same_seizures(eeg, reference):
    fastwav.featurize(eeg, "f.zarr")
    for name, notes in MARKS.items():
        rows = "".join(f"{onset}\t{length or 0}\t{text}\n" for onset, length, text in notes)
        write(eeg.parent / f"tables/{name}_events.tsv", "onset\tduration\ttrial_type\n" + rows)
    if reference == "mixed":
        (eeg.parent / "tables/pair_events.tsv").rename(eeg / "pair_events.tsv")
        reference = eeg
    result = fastwav.score(reference, "found")
    assert (result["event"]["found"], result["event"]["false_alarms"]) == (2, 0)
    assert "--seizure" in result["left_out"]["unclear"]
    result = fastwav.score(reference, "found", seizure="onset..offset")
    assert (result["event"]["found"], result["sample"]["reference"]) == (3, 60)


def test_bad_stretches_are_counted_and_a_seizures_text_is_a_class_on_request(eeg):
    fastwav.featurize(eeg, "f.zarr")
    dataset = LabelledDataset.open("f.zarr")
    assert dataset.counts() == {"background": 30, "seizure": 22}
    assert dataset.left_out == {"unlabelled": 29, "other_labels": 0, "bad": 6, "nan": 0}
    assert LabelledDataset.open("f.zarr", "rest,seizure").counts()["rest"] == 30
    named = LabelledDataset.open("f.zarr", "BAD_movement,Focal seizure,seizure")
    assert named.counts() == {"BAD_movement": 6, "Focal seizure": 11, "seizure": 11}


@pytest.mark.parametrize("suffix", ["fif", "csv", "txt"])
def test_mnes_annotations_beside_a_cropped_raw(tmp_path, suffix):
    mne = pytest.importorskip("mne")
    samples = np.random.default_rng(0).normal(0, 2e-5, (1, 70 * 256))
    raw = mne.io.RawArray(samples, mne.create_info(["C3"], 256, "eeg")).set_meas_date(1.6e9)
    raw.set_annotations(mne.Annotations([30], [20], ["Seizure"])).crop(10)
    raw.annotations.save(tmp_path / f"a_raw-annot.{suffix}")
    raw.set_annotations(None).save(tmp_path / "a_raw.fif")
    fastwav.featurize(tmp_path / "a_raw.fif", tmp_path / "f.zarr")
    stored = fastwav.open_features(tmp_path / "f.zarr")["a_raw"]
    assert stored.onset[stored.label == "seizure"].values.tolist() == list(range(18, 40, 2))


def test_folders_of_seizure_types_stay_classes(tmp_path):
    for name in ("fnsz", "gnsz"):
        edf(tmp_path / f"eeg/{name}/a.edf", [])
    fastwav.featurize(tmp_path / "eeg", tmp_path / "f.zarr", label_from="folder")
    assert LabelledDataset.open(tmp_path / "f.zarr").classes == ("fnsz", "gnsz")


def test_names_that_differ_in_case_and_events_that_label_nothing(tmp_path):
    edf(tmp_path / "eeg/a.edf", [(2, 9, "Sleep"), (20, 1.5, "seizure"), (30, 0.2, "spike")])
    edf(tmp_path / "eeg/b.edf", [(2, 9, "sleep"), (30, None, "cough")])
    table = write(tmp_path / "t.csv", "recording,subject\na,P1\nb,p1\n")
    subjects, labels, short = fastwav.featurize(
        tmp_path / "eeg", tmp_path / "f.zarr", label_from=table
    ).warnings
    assert '"P1", "p1" differ only in case' in subjects
    assert '"Sleep", "sleep" differ only in case' in labels
    assert 'a: Too short to label any window of 4 s: the seizure of 1.5 s at 20 s, "spike"' in short


def test_a_store_without_marks_is_read_with_todays_vocabulary(eeg):
    fastwav.featurize(eeg, "f.zarr")
    records = {name: eeg.parent / f"f.zarr/{name}/zarr.json" for name in MARKS}
    for path in records.values():
        record = json.loads(path.read_text())
        stored = record["attributes"]
        del stored["seizure_terms"]
        marks = stored.pop("marks")
        stored["events"] = [[*m[:2], "seizure" if m[2][:3] == "sz_" else m[2]] for m in marks]
        path.write_text(json.dumps(record))
    assert seizure_windows("f.zarr") == {"focal": 11, "pair": 11, "unclear": None}
    assert fastwav.score("f.zarr", "found", seizure="onset..offset")["event"]["found"] == 3
    with pytest.warns(fastwav.FastwavWarning, match="corrected on reading"):
        assert LabelledDataset.open("f.zarr", "rest,Focal seizure").counts()["Focal seizure"] == 11
    assert fastwav.featurize(eeg, "f.zarr").done == []
    assert json.loads(records["pair"].read_text())["attributes"]["events"][0] == [20, 20, "seizure"]
