"""Each command's function gives what the command does, and results print well."""

import inspect
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import typer
from matplotlib.figure import Figure
from typer.testing import CliRunner

import fastwav
from fastwav.cli import app
from tests.support import eeg_like

X = eeg_like(2, 256 * 20)
COMMANDS = typer.main.get_command(app).commands


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def parameters(name):
    return set(inspect.signature(getattr(fastwav, name)).parameters)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    path = tmp_path_factory.mktemp("functions") / "f.zarr"
    inputs = {f"p/{i:02}": X for i in range(11)} | {"<b>\x1b": X, "short": X[:, :9]}
    return path, fastwav.featurize(inputs, path, sfreq=256)


@pytest.mark.parametrize("name", ["export", "info", "plot", "reproduce"])
def test_each_flag_is_an_argument(name):
    flags = {option.name for option in COMMANDS[name].params} - {"as_json"}
    assert parameters(name) == flags | {"storage_options"}


def test_compute_features_has_the_options_of_featurize():
    of_a_job = {"inputs", "output", "scheduler", "overwrite"}
    assert parameters("compute_features") - {"data"} == parameters("featurize") - of_a_job


def test_export(job, tmp_path):
    with pytest.warns(fastwav.FastwavWarning, match="Left out.*short"):
        rows = fastwav.export(fastwav.open_features(job[0]), tmp_path / "t.parquet", long=True)
    assert rows == len(pd.read_parquet(tmp_path / "t.parquet")) == 12 * 9 * 2


def test_a_dataset_is_exported_and_drawn_as_its_store_is(tmp_path):
    frame = pd.DataFrame(X.T, pd.date_range("2020", periods=X.shape[1], freq="4ms"), ["Cz", "Pz"])
    frame["seizure"] = np.arange(len(frame)) > 2000
    fastwav.featurize(frame, store := tmp_path / "f.zarr")
    dataset, tables, maps = fastwav.compute_features(frame), [], []
    for features in store, dataset:
        fastwav.export(features, tmp_path / "t.parquet", overwrite=True)
        tables.append(pd.read_parquet(tmp_path / "t.parquet"))
        *_, axes, bar = fastwav.plot(features, channels="Pz", start="00:00:05").axes
        maps.append((axes.images[0].get_array().tolist(), axes.get_xlabel(), bar.get_ylabel()))
    pd.testing.assert_frame_equal(*tables)
    assert maps[0] == maps[1]
    part = dataset.sel(band="D3", stat=["std"]).isel(window=[1, 4]).assign(label="mine")
    fastwav.export({"a": part}, tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert table[["recording", "onset", "label"]].values.tolist() == [
        ["a", s, "mine"] for s in (2, 8)
    ]
    np.testing.assert_allclose(table.Pz_D3_std, part.features[:, 1, 0], rtol=1e-6)
    with pytest.raises(fastwav.FastwavError, match='"window" is no positive number'):
        fastwav.plot(dataset.assign_attrs(window="4s"))
    with pytest.raises(fastwav.FastwavError, match="lost attributes"):
        fastwav.plot(dataset.drop_attrs())


def test_info_is_the_json_and_prints_as_the_command(job):
    found = fastwav.info(job[0])
    assert json.loads(json.dumps(found)) == json.loads(run("info", job[0], "--json"))
    assert f"{found}\n" == run("info", job[0]) == f"{pickle.loads(pickle.dumps(found))}\n"
    assert fastwav.info(fastwav.open_features(job[0])) == found
    assert fastwav.info(X, sfreq=128)["recordings"][0]["duration"] == 40
    assert fastwav.info(X)["recordings"][0]["sfreq"] is None


def test_plot_gives_the_figure_and_writes_only_if_told(job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figure = fastwav.plot(X, sfreq=256, channels=["Cz", "Pz"], bands=["D3"], start=2, duration=1)
    assert isinstance(figure, Figure)
    assert np.array_equal(figure.axes[1].lines[0].get_ydata(), X[1, 512:768])
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert list(tmp_path.iterdir()) == []
    with pytest.warns(fastwav.FastwavWarning, match="Left out"):
        figure = fastwav.plot(job[0], "map.svg", recording="p/03", stats=["std"])
    assert figure.get_suptitle().startswith("p/03")
    assert [path.name for path in tmp_path.iterdir()] == ["map.svg"]


def test_results_print_briefly_and_safely(job):
    path, summary = job
    store = fastwav.open_features(path)
    assert repr(summary).startswith("12 done, 0 skipped, 1 failed")
    assert "Failed: short: The window" in repr(summary)
    assert all(text in repr(store) for text in ("12 recordings", "and 2 more", "missing: short"))
    for result in store, fastwav.info(path):
        assert "<b>\\x1b" in repr(result)
        assert "&lt;b&gt;\\x1b</td>" in result._repr_html_()
    assert "<p>Failed: short" in summary._repr_html_()
