import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import fastwav
from fastwav import FastwavWarning
from fastwav.storage import locate
from fastwav.stores import table, table_forms
from fastwav.stores.features import read_features
from fastwav.stores.store import Store
from tests.jobs.support import cli, flip_a_bit, use_small_chunks, values, write_edf, write_events


@pytest.fixture
def store(tmp_path, monkeypatch):
    use_small_chunks(monkeypatch.setattr)
    write_edf(tmp_path / "eeg/p1/long.edf", 60)
    write_events(tmp_path / "eeg/p1/long.edf", (11, 6, "sz"))
    write_edf(tmp_path / "eeg/p2/short.edf", 10, seed=1)
    fastwav.featurize(tmp_path / "eeg", tmp_path / "out.zarr")
    return tmp_path / "out.zarr"


def test_one_row_a_window_with_named_columns(store):
    frame = fastwav.open_features(store).to_dataframe()
    assert frame.shape == (29 + 4, 4 + 2 * 6 * 4)
    assert list(frame.columns[:5]) == ["recording", "subject", "onset", "label", "Fp1_A5_mean_abs"]
    assert frame.iloc[5, :4].tolist() == ["p1/long", "p1", 10.0, "seizure"]
    assert frame.label[29:].isna().all()
    np.testing.assert_array_equal(frame.Cz_D4_std[:29], values(store, "p1/long")[:, 1, 2, 2])


@pytest.mark.parametrize("name", ["table.parquet", "table.CSV"])
def test_export_streams_the_same_table(store, tmp_path, monkeypatch, name):
    want = fastwav.open_features(store).to_dataframe()
    monkeypatch.setattr(table_forms.WideTable, "batch_bytes", 2000)
    result = cli("export", store, "-o", tmp_path / "new" / name)
    assert (result.exit_code, result.stdout.split(": ")[-1]) == (0, "33 rows from 2 recordings\n")
    assert "--long" not in result.stderr
    if name.endswith("parquet"):
        assert pq.ParquetFile(tmp_path / "new" / name).num_row_groups > 1
        got = pd.read_parquet(tmp_path / "new" / name)
    else:
        got = pd.read_csv(tmp_path / "new" / name, dtype=want.dtypes.to_dict())
    pd.testing.assert_frame_equal(got, want, check_exact=True)


def test_channels_are_matched_by_name_and_absent_ones_are_empty(store, tmp_path):
    write_edf(tmp_path / "z.edf", 10, channels=("Pz", "Fp1"), seed=2)
    with pytest.warns(FastwavWarning, match="differ in their channels"):
        fastwav.featurize(tmp_path / "z.edf", store)
    frame = fastwav.open_features(store).to_dataframe().set_index("recording")
    np.testing.assert_array_equal(frame.Fp1_A5_power["z"], values(store, "z")[:, 1, 0, 1])
    assert frame.Cz_A5_power["z"].isna().all()
    assert frame.Pz_A5_power.notna().sum() == 4


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Channels that come and go, with short and long gaps between, and in any order."""
    folder = tmp_path_factory.mktemp("mixed")
    nights = [(10, "AB"), (10, "C"), (10, "BA"), (140, "CD"), (10, "A="), (10, "D")]
    for i, (seconds, channels) in enumerate(nights):
        write_edf(folder / f"eeg/{i}.edf", seconds, channels=tuple(channels), seed=i)
    write_events(folder / "eeg/2.edf", (0, 5, "sz"))
    with pytest.warns(FastwavWarning, match="differ in their channels"):
        fastwav.featurize(folder / "eeg", folder / "out.zarr", bands="D1,D2", stats="min,max")
    return folder / "out.zarr"


def long_form_by_xarray(store):
    frames = []
    for id, dataset in fastwav.open_features(store).items():
        frame = dataset.features.to_series().unstack(["band", "stat"], sort=False)
        frame.columns = frame.columns.map("_".join)
        frame = frame.reset_index()
        frames.append(frame.assign(recording=id, onset=dataset.onset.values[frame.window]))
    return pd.concat(frames, ignore_index=True).drop(columns="window")


@pytest.mark.parametrize("batch_bytes", [1, 1 << 20])
@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_long_form_has_a_row_for_each_window_and_channel(
    mixed, tmp_path, monkeypatch, suffix, batch_bytes
):
    monkeypatch.setattr(table_forms, "BATCH_BYTES", batch_bytes)
    want = long_form_by_xarray(mixed)
    result = cli("export", mixed, "-o", path := tmp_path / f"t{suffix}", "--long")
    assert (result.stdout.split(": ")[-1], result.stderr) == ("170 rows from 6 recordings\n", "")
    if suffix == ".csv":
        got = pd.read_csv(path, dtype=want.dtypes.to_dict())
        want.channel = want.channel.replace("=", "'=")
    else:
        got = pd.read_parquet(path)
        pd.testing.assert_frame_equal(fastwav.open_features(mixed).to_dataframe(long=True), got)
    assert [*got][:7] == ["recording", "subject", "onset", "label", "channel", "D1_min", "D1_max"]
    assert got.label[got.recording == "2"].tolist() == ["seizure"] * 4 + ["background"] * 4
    pd.testing.assert_frame_equal(got[want.columns], want, check_exact=True)


@pytest.mark.filterwarnings("always:The recordings differ")
@pytest.mark.parametrize("batch_bytes", [1, 1 << 20])
def test_wide_form_of_mixed_channels_suggests_the_long(mixed, tmp_path, monkeypatch, batch_bytes):
    monkeypatch.setattr(table_forms.WideTable, "batch_bytes", batch_bytes)
    assert "--long" in cli("export", mixed, "-o", tmp_path / "t.parquet").stderr
    want = long_form_by_xarray(mixed).pivot(index=["recording", "onset"], columns="channel")
    got = pq.read_table(tmp_path / "t.parquet")
    assert got.num_columns == 4 + len(want.columns)
    for (feature, channel), column in want.items():
        np.testing.assert_array_equal(got[f"{channel}_{feature}"], column)
        assert got[f"{channel}_{feature}"].null_count == column.isna().sum()


def test_long_gaps_in_the_wide_form_share_their_memory(mixed):
    (batch,) = table_forms.WideTable(read_features(Store(mixed))).batches()
    column = batch["A_D1_min"]
    assert [len(chunk) for chunk in column.chunks] == [12, 69, 4, 4]
    assert len({chunk.buffers()[1].address for chunk in column.chunks[1::2]}) == 1


@pytest.mark.parametrize("limit", ["MOST_COLUMNS", "MOST_BATCH_BYTES"])
def test_wide_form_beyond_memory_is_refused(mixed, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(table, limit, 10)
    result = cli("export", mixed, "-o", tmp_path / "t.parquet")
    assert (result.exit_code, [*tmp_path.iterdir()]) == (2, [])
    assert "24 columns for 5 channel names" in result.stderr
    assert cli("export", mixed, "-o", tmp_path / "t.parquet", "--long").exit_code == 0


def test_a_name_that_starts_like_a_formula_stays_text_in_csv(tmp_path):
    path = tmp_path / "eeg/+p/@x.edf"
    write_edf(path, 10, channels=("=A1", "Cz"))
    write_events(path, (0, 10, "-1+1"))
    fastwav.featurize(tmp_path / "eeg", tmp_path / "out.zarr", stats="min")
    for name in ("t.csv", "t.parquet"):
        cli("export", tmp_path / "out.zarr", "-o", tmp_path / name)
    header, row, *_ = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert (header[4], *row[:4]) == ("'=A1_A5_min", "'+p/@x", "'+p", "0", "'-1+1")
    assert float(row[4]) < 0
    assert pd.read_parquet(tmp_path / "t.parquet").label[0] == "-1+1"


@pytest.mark.parametrize(
    "cell", ["=A1", "+1", "-1", "@x", "  =A1", "\tx", "\rx", "\nx", "\uff1dA1"]
)
def test_whatever_a_spreadsheet_would_run_is_escaped(cell):
    assert table.escape_formula(cell) == f"'{cell}"
    assert table.escape_formula(f"a{cell}") == f"a{cell}"


def test_an_existing_file_is_replaced_only_when_asked_and_only_by_a_whole_table(store, tmp_path):
    target = tmp_path / "t.csv"
    target.write_text("mine")
    assert "--overwrite" in cli("export", store, "-o", target).stderr
    flip_a_bit(store / "p2/short/c.0.0.0.0")
    result = cli("export", store, "-o", target, "--overwrite")
    assert (result.exit_code, target.read_text()) == (2, "mine")
    assert "damaged" in result.stderr
    assert not any(tmp_path.glob("fastwav.*"))
    fastwav.featurize(tmp_path / "eeg", store)
    assert cli("export", store, "-o", target, "--overwrite").exit_code == 0
    assert len(pd.read_csv(target)) == 33


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_overwrite_replaces_an_export_and_no_other_table(store, tmp_path, suffix):
    target = tmp_path / f"night.{suffix}"
    getattr(pd.DataFrame({"Fp1": [1, 2], "Cz": [3, 4]}), f"to_{suffix}")(target)
    before = target.read_bytes()
    assert "not even --overwrite" in cli("export", store, "-o", target, "--overwrite").stderr
    assert target.read_bytes() == before
    target.unlink()
    for options in ([], ["--overwrite", "--long"], ["--overwrite"]):
        assert cli("export", store, "-o", target, *options).exit_code == 0


def test_an_export_clears_up_after_a_killed_one_but_not_a_running_one(store, tmp_path):
    (folder := tmp_path / "tables").mkdir()
    killed = (
        "import os, sys; from fastwav.storage import locate\n"
        "with locate(sys.argv[1]).publishing(): os._exit(9)"
    )
    with locate(folder / "running.csv").publishing():
        subprocess.run([sys.executable, "-c", killed, folder / "killed.csv"], check=False)
        assert len([*folder.iterdir()]) == 2
        cli("export", store, "-o", folder / "t.csv")
    assert sorted(path.name for path in folder.iterdir()) == ["running.csv", "t.csv"]


def test_an_unknown_format_is_refused(store, tmp_path):
    result = cli("export", store, "-o", tmp_path / "t.xlsx")
    assert result.exit_code == 2
    assert ".parquet or .csv" in result.stderr
