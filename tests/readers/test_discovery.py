import logging
import os
import pickle
import re

import numpy as np
import pytest
import xarray as xr
import zarr

from fastwav.errors import FastwavError
from fastwav.readers.discovery import find_sources
from fastwav.signals.preparation import Preparation
from tests.readers.files import read, samples, write, write_edf


def ids(inputs):
    return [source.id for source in find_sources(inputs)]


@pytest.fixture
def tree(tmp_path):
    for name in ("b/2.EDF", "b/1.v2.edf", "a/deep/1.bdf"):
        write_edf(tmp_path / name)
    write(tmp_path / "N001.TXT")
    return tmp_path


def test_ids_are_paths_below_the_folder_or_lone_stems(tree, monkeypatch):
    monkeypatch.chdir(tree)
    assert ids(".") == ["N001", "a/deep/1", "b/1.v2", "b/2"]
    assert ids([tree / "b/2.EDF", "a"]) == ["2", "deep/1"]
    assert pickle.loads(pickle.dumps(find_sources(tree))) == find_sources(tree)


def test_ids_of_a_glob_start_below_its_fixed_part(tree):
    assert ids(f"{tree}/*/*.edf") == ["b/1.v2"]
    assert ids(f"{tree}/a/../b/*") == ids(f"{tree}/b/*") == ["1.v2", "2"]
    assert ids(f"{tree}/**") == ids(tree)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("._x.edf", "junk"),
        (".DS_Store", "junk"),
        ("__MACOSX/x.edf", "junk"),
        (".git/1.txt", "1\n2\n"),
        ("README.txt", "1\n2\n"),
        ("notes.txt", "Recorded in 2020.\nTwo nights each.\n"),
        ("chb01-summary.txt", "Data Sampling Rate: 256 Hz\n"),
        ("x_events.tsv", "1\t2\n"),
        ("sub-1_channels.tsv", "name\tlow\thigh\nCz\t1\t70\n"),
        ("marks.csv", "onset (s),duration\n1,2\n"),
        ("classes.csv", "id,label\nN001,0\nN002,1\n"),
        ("features.csv", "recording,subject,onset,label,a,b,c\nx,1,0,,1,2,3\n"),
        ("wide.csv", "recording,subject,onset,label,Fp1-F7_D1_std\n" + "1,1,0,1,2\n" * 1000),
        ("stages.csv", "file,label,fold\n" + "a.edf,N1,1\n" * 1000),
        ("people.csv", "subject,age,weight\n1,30,70\n2,40,80\n"),
        ("2.edf.seizures", "junk"),
        ("x.json", "{}"),
        ("x-epo.fif", "junk"),
        ("program.dat", "\1\2\0\0\3"),
    ],
)
def test_other_files_are_passed_over(tree, name, content):
    before = ids(tree)
    write(tree / name, content)
    assert ids(tree) == ids(f"{tree}/**") == before


@pytest.mark.parametrize("name", ["8_channels.csv", "eeg_with_labels.csv", "records_1.txt"])
def test_a_recording_may_have_a_misleading_name(tmp_path, name):
    write(tmp_path / name, "Patient 3, recording 2\nFp1,Cz\n1,2\n3,4\n")
    assert ids(tmp_path) == [name[:-4]]


@pytest.mark.parametrize(
    ("above", "row", "channels"),
    [
        ("subject,Fp1,Cz", "7,1.5,2.5", ("Fp1", "Cz")),
        ("Patient,Smith\nDate,2020-01-02\n\nFp1,Cz", "1.5,2.5", ("Fp1", "Cz")),
        ("Patient;Smith\nleft;right", "1,5;2,5", ("left", "right")),
        ("Fp1,label", "1.5,no seizure", ("Fp1",)),
        ("ch1,state,note,site", "1.5,awake,eyes open,ward", ("ch1",)),
    ],
)
def test_a_recording_may_look_like_a_table_of_labels(tmp_path, above, row, channels):
    write(tmp_path / "x.csv", f"{above}\n" + f"{row}\n" * 1100)
    recording = read(tmp_path, sfreq=1)
    assert (recording.channels, recording.n_samples) == (channels, 1100)
    assert set(samples(recording)[0]) == {1.5}


def test_text_that_is_passed_over_for_its_content_is_named(tree, caplog):
    write(tree / "notes.txt", "Some words.\n")
    with caplog.at_level(logging.INFO):
        ids(tree)
    assert caplog.messages == [f"Passed over, as not recordings: {tree / 'notes.txt'}."]


def test_a_glob_that_the_shell_expanded_may_hold_other_files(tmp_path, caplog):
    for name in ("a.edf", "a_events.tsv", "b.eeg", "b.vhdr", "RECORDS"):
        write(tmp_path / name, "onset\tduration\n")
    with caplog.at_level(logging.INFO):
        assert ids(tmp_path.iterdir()) == ["a", "b"]
    assert "RECORDS" in caplog.text


def test_a_clash_of_two_formats_names_a_pattern_that_works(tree):
    write_edf(tree / "a/deep/1.edf")
    with pytest.raises(FastwavError, match="both get the id") as caught:
        ids(tree)
    assert "a/deep/1" in ids(re.search(r'such as "(.*)"', str(caught.value))[1])


@pytest.mark.parametrize("version", [2, 3])
def test_the_coordinates_that_xarray_saves_are_no_recordings(tmp_path, version):
    data = xr.Dataset({"eeg": (("channel", "time"), np.ones((2, 9)))}, {"time": range(9)})
    data.to_zarr(tmp_path / "x.zarr", zarr_format=version, consolidated=False)
    assert ids(tmp_path / "x.zarr") == ["eeg"]


def test_broken_recordings_are_found_and_fail_by_name(tmp_path):
    write(tmp_path / "a.edf", "junk")
    write(tmp_path / "b.txt", "")
    write(tmp_path / "c.txt", "\0" * 99)
    (tmp_path / "d.edf").symlink_to(tmp_path / "not fetched")
    sources = find_sources(tmp_path)
    assert len(sources) == 4
    for source in sources:
        assert source.fingerprint()
        with pytest.raises(FastwavError, match=source.path.name):
            source.open(Preparation(sfreq=1))


def test_a_folder_that_cannot_be_listed_fails_by_name(tree, monkeypatch):
    def refusing(function):
        def call(path):
            if str(path) == str(tree / "b"):
                raise PermissionError(13, "Permission denied", str(path))
            return function(path)

        return call

    monkeypatch.setattr(os, "scandir", refusing(os.scandir))
    with pytest.raises(FastwavError, match=r"b: it cannot be read \(Permission denied"):
        find_sources(tree)[-1].open(Preparation())


def test_only_the_raw_data_of_a_bids_tree(tmp_path):
    for folder in ("", "derivatives/clean/", "sourcedata/", "code/", "stimuli/", "phenotype/"):
        write_edf(tmp_path / f"{folder}sub-1/eeg/sub-1_eeg.edf")
    assert len(ids(tmp_path)) == 6
    write(tmp_path / "dataset_description.json", "{}")
    assert ids(tmp_path) == ["sub-1/eeg/sub-1_eeg"]


def test_a_store_within_the_input_is_never_entered(tree):
    before = ids(tree)
    store = zarr.create_group(tree / "out", attributes={"fastwav": {}})
    store.create_array("x", data=np.ones((2, 9)))
    assert ids(tree) == ids(f"{tree}/**") == before


def test_the_arrays_of_a_users_zarr_group(tmp_path):
    group = zarr.create_group(tmp_path / "all.zarr")
    for name in ("p1/night.1", "p1/night.2"):
        group.create_array(name, data=np.ones((2, 9)))
    assert ids(tmp_path / "all.zarr") == ["p1/night.1", "p1/night.2"]


def test_links_are_followed_but_not_in_circles(tree):
    (tree / "b/up").symlink_to(tree / "b")
    (tree / "b/linked").symlink_to(tree / "a/deep")
    (tree / "a/deep/back").symlink_to(tree / "b")
    assert ids(tree / "b") == ["1.v2", "2", "linked/1"]


def test_a_name_that_is_not_utf8_gives_a_printable_id(tmp_path):
    try:
        write(tmp_path / os.fsdecode(b"M\xfcller.txt"))
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    assert ids(tmp_path) == ["Müller"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["a/deep/1.bdf", "1.txt"], 'both get the id "1"'),
        (["1.txt", "1.txt"], "Name it once"),
        (["1.txt", "absent.edf"], "no such file"),
        (["*.gdf"], "no recordings"),
        (["empty"], "no recordings"),
        (["notes.txt"], "not a recording"),
        (["x.pdf"], "not a recording"),
        (["x.eeg"], "Name x.vhdr instead"),
        (["...edf"], "cannot be part of an id"),
        ([], "No input"),
    ],
)
def test_inputs_that_are_refused(tree, names, cause):
    for name in ("1.txt", "x.pdf", "x.eeg", "x.vhdr", "...edf", "empty/.keep"):
        write(tree / name)
    write(tree / "notes.txt", "Some words.\n")
    with pytest.raises(FastwavError, match=cause):
        find_sources([tree / name for name in names])


@pytest.mark.parametrize("given", [object(), None, ""])
def test_what_is_no_input(given):
    with pytest.raises(FastwavError, match="must be a path"):
        find_sources(given)


def test_the_fingerprint_follows_the_data_and_not_the_place(tree):
    [source] = find_sources(tree / "a")
    before = source.fingerprint()
    write(tree / "a/deep/1_events.tsv")
    [moved] = find_sources((tree / "a").rename(tree / "c"))
    assert moved.fingerprint() == before
    os.utime(tree / "c/deep/1.bdf", (1, 1))
    assert moved.fingerprint() != before
