import csv
import json
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

import fastwav
from fastwav import FastwavError, FastwavWarning
from fastwav.models.selection import FloatingSelection
from fastwav.signals.synthetic import write_recordings
from fastwav.storage import locate
from fastwav.studies import bonn
from fastwav.studies import run as running
from fastwav.studies.data import from_bonn
from fastwav.studies.recipes import STUDIES
from tests import reference
from tests.models.support import run
from tests.support import eeg_like

FEW = 10


def segments(index):
    """Stand-ins for a Bonn set, each set louder than the last."""
    return np.round(eeg_like(FEW, 4097, seed=index) * 2**index)


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bonn")
    for index, letter in enumerate("ZONFS"):
        (folder / letter).mkdir()
        for number, x in enumerate(segments(index), 1):
            suffix = "TXT" if letter == "N" else "txt"
            np.savetxt(folder / letter / f"{letter}{number:03}.{suffix}", x, "%d", newline="\r\n")
    return folder


@pytest.fixture
def few(monkeypatch):
    monkeypatch.setattr(bonn, "SEGMENTS", FEW)


def reproduce(study, data, *options):
    result = run("reproduce", study, "--data", data, "--repeats", 1, "--workers", 1, *options)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def narrowed(name, tasks, *methods):
    study = running.configure(STUDIES[name](), repeats=1)
    chosen = tuple(m for m in study.methods if m.name in methods)
    return replace(study, tasks=tasks, methods=chosen or study.methods)


@pytest.mark.parametrize(
    "layout",
    [
        "{old}/{old}{n:03}.txt",
        "{new}/{old}{n:03}.TXT",
        "bonn/Set {new}/{n}.txt",
        "{new}{n:03}.txt",
        "{old}.zip:{old}{n:03}.txt",
        "{new}.zip:{n:03}.txt",
        "all.zip:bonn/{old}/{old}{n:03}.txt",
    ],
)
def test_the_sets_are_found_as_users_unpack_them(sets, few, tmp_path, layout):
    for new, old in ("AZ", "ES"):
        for n, file in enumerate(sorted((sets / old).iterdir()), 1):
            name, _, member = layout.format(new=new, old=old, n=n).partition(":")
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            if member:
                with zipfile.ZipFile(tmp_path / name, "a") as archive:
                    archive.write(file, member)
                    archive.writestr(f"__MACOSX/._{file.name}", b"\0\5")
            else:
                shutil.copy(file, tmp_path / name)
    found = bonn.load(locate(tmp_path), "AE")
    np.testing.assert_array_equal(found["A"], segments(0)[:, :4096])
    np.testing.assert_array_equal(found["E"], segments(4)[:, :4096])


def test_a_set_that_is_both_zipped_and_unpacked_counts_once(sets, few, tmp_path):
    shutil.copytree(sets / "Z", tmp_path / "Z")
    shutil.make_archive(tmp_path / "Z", "zip", sets / "Z")
    assert len(bonn.load(locate(tmp_path), "A")["A"]) == FEW
    shutil.copy(sets / "S/S001.txt", tmp_path / "Z/Z001.txt")
    with pytest.raises(FastwavError, match="name one segment, but differ"):
        bonn.load(locate(tmp_path), "A")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("Z/Z003.txt", b"12\n13\n", "Z003.txt does not hold"),
        ("Z/Z003.txt", b"<html>", "Z003.txt cannot be read"),
        ("S.zip", b"PK\3\4", "not a whole zip file"),
    ],
)
def test_a_damaged_download_is_named(sets, few, tmp_path, name, content, cause):
    shutil.copytree(sets / "Z", tmp_path / "Z")
    (tmp_path / name).write_bytes(content)
    with pytest.raises(FastwavError, match=cause):
        bonn.load(locate(tmp_path), "A")


def test_an_incomplete_set_is_a_warning(sets):
    with pytest.warns(FastwavWarning, match=r"Set A \(Z\) has 10 segments, not 100"):
        bonn.load(locate(sets), "A")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("subasi2010", "https://"),
        ("subasi2010 --data nowhere", "does not exist. Download"),
        ("subasi2010 --data .", "lacks the Bonn set A (Z), E (S). Download"),
        ("subasi --data .", 'Did you mean "subasi2010"'),
        ("subasi2010 --data . --sweep", "Only saday2021"),
        ("subasi2010 --data . --repeats 0", "at least 1"),
        ("subasi2010 --data . -o file/below", "cannot be written"),
        ("ozturk2018 --data .", "no recordings"),
    ],
)
def test_a_wrong_call_says_what_to_do(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    result = run("reproduce", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("subasi2010", (8, 16)),
        ("moratuwa2025", (8, 16)),
        ("saday2021", (2, 40)),
        ("savadkoohi2020", (1, 20)),
        ("fastwav", (7, 87)),
    ],
)
def test_a_segment_gives_the_windows_and_features_of_the_recipe(name, shape):
    for features in {method.features for method in STUDIES[name]().methods}:
        extracted = from_bonn({"A": segments(0)[:, :4096]}, features)
        assert extracted.sets["A"].shape == (FEW, *shape)
        assert len(extracted.stats) == shape[1]


def test_moratuwas_seventh_window_is_the_first_3072_samples():
    x = segments(0)[:2, :4096].astype(float)
    rows = from_bonn({"A": x}, STUDIES["moratuwa2025"]().methods[0].features).sets["A"]
    options = {"domain": "subband", "bands": ["A5", "D5", "D4", "D3"]}
    reference.assert_matches(rows[:, 6].reshape(2, 4, 4), x[:, :3072], **options)


@pytest.mark.parametrize("name", ["subasi2010", "saday2021", "fastwav"])
def test_the_grouped_protocol_keeps_segments_whole(name):
    study, sets = STUDIES[name](), {"A": segments(0), "E": segments(4)}
    dataset = from_bonn(sets, study.methods[0].features).task("A-E")
    for protocol in study.protocols:
        for test in running._split(dataset, protocol, seed=0)[1]:
            shared = np.intersect1d(dataset.recording[test], np.delete(dataset.recording, test))
            assert (len(shared) == 0) == (protocol.name == "grouped")
            assert len(test) / len(dataset) == (protocol.test_share or 0.1)


@pytest.mark.parametrize(("name", "count"), [("subasi2010", 8), ("saday2021", 48)])
@pytest.mark.slow
def test_json_has_a_row_for_each_task_method_and_protocol(sets, few, name, count):
    rows = json.loads(reproduce(name, sets, "--json"), parse_constant=pytest.fail)
    assert len({(r["task"], r["method"], r["protocol"]) for r in rows}) == len(rows) == count
    assert {row["protocol"] for row in rows} == {"published", "grouped"}
    assert rows[0]["task"] == "A-E"
    assert 0.98 <= rows[0]["published"] <= 1
    assert np.median([row["accuracy"] for row in rows]) == 1
    assert all("no patients" in row["note"] for row in rows)


@pytest.mark.slow
def test_only_savadkoohis_own_protocol_selects_on_all_segments(sets, few, monkeypatch):
    sizes, fit = [], FloatingSelection.fit

    def spy(selection, X, y, groups=None):
        sizes.append(len(X))
        return fit(selection, X, y, groups)

    monkeypatch.setattr(FloatingSelection, "fit", spy)
    rows, _ = running.run(
        narrowed("savadkoohi2020", ("AB-CD",), "wavelet, SVM"), locate(sets), workers=1
    )
    assert sizes == [40, 32, 32, 32, 32, 32]
    assert [(row["protocol"], row["published"]) for row in rows] == [
        ("published", 0.96),
        ("grouped", 0.96),
    ]
    assert min(row["accuracy"] for row in rows) > 0.9


def test_the_sweep_has_published_figures_only_at_the_papers_best():
    methods = running.configure(STUDIES["saday2021"](), sweep=True).methods
    assert len({method.name for method in methods}) == 54
    assert {m.features.cuts for m in methods if m.published} == {((2048, 1536),)}


@pytest.mark.slow
def test_an_output_folder_gets_tables_and_figures(sets, few, tmp_path):
    text = reproduce("moratuwa2025", sets, "-o", tmp_path)
    assert "published  paper's protocol  grouped" in text
    assert "no patients" in text
    with (tmp_path / "results.csv").open() as file:
        assert [row["published"] for row in csv.DictReader(file)] == ["1.0"] * 6
    assert "| A-E | LDA + SVM | 100.00 |" in (tmp_path / "results.md").read_text()
    for name in ("accuracy", "subbands", "variance", "planes", "lda", "pairs"):
        assert imread(tmp_path / f"{name}.png").std() > 0.05


@pytest.mark.slow
def test_ozturk_runs_on_any_labelled_recordings_and_says_it_cannot_be_compared(tmp_path):
    write_recordings(tmp_path, subjects=1, runs=3, seconds=60)
    (tmp_path / "broken.edf").write_text("not EDF")
    result = run(
        "reproduce", "ozturk2018", "--data", tmp_path, "--repeats", 1, "--workers", 1, "--json"
    )
    assert (result.exit_code, result.stderr.count("broken")) == (1, 1)
    rows = json.loads(result.stdout)
    assert len(rows) == 18
    assert (rows[0]["task"], rows[0]["published"]) == ("background-seizure", 0.606)
    assert "cannot be compared" in rows[0]["note"]
    assert rows[5]["accuracy"] > 0.9


@pytest.mark.parametrize(
    ("name", "task", "method", "check"),
    [
        ("subasi2010", "A-E", "PCA + SVM", (99.75, 99.83)),
        ("saday2021", "B-E", "SVM", (99.50, 99.45)),
    ],
)
@pytest.mark.slow
def test_bonn_lands_near_a_plain_pywavelets_script(data, name, task, method, check):
    rows, _ = running.run(narrowed(name, (task,), method), locate(data / "bonn"), workers=1)
    assert [100 * row["accuracy"] for row in rows] == pytest.approx(check, abs=1.5)


@pytest.mark.slow
def test_our_recipe_tells_the_five_bonn_sets_apart(data):
    study = narrowed("fastwav", ("A-B-C-D-E",))
    quick = replace(study.protocols[0], folds=3)  # harder than ten folds, which train on more
    [row], _ = running.run(replace(study, protocols=(quick,)), locate(data / "bonn"), workers=1)
    assert (row["protocol"], row["published"]) == ("grouped", None)
    assert row["accuracy"] >= 0.9


@pytest.mark.slow
def test_processes_give_the_same_figures_as_one(sets, few):
    study = narrowed("saday2021", ("A-E",), "forest", "k-NN")
    assert running.run(study, locate(sets), workers=2) == running.run(
        study, locate(sets), workers=1
    )


def test_the_function_gives_the_rows_and_prints_the_table(sets, few):
    results = fastwav.reproduce("subasi2010", sets, repeats=1, workers=1)
    assert f"{results}\n" == reproduce("subasi2010", sets)
    assert results.to_dataframe().accuracy.tolist() == [row["accuracy"] for row in results]
