import csv

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import fastwav
from fastwav import FastwavWarning
from fastwav.stores import table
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
    monkeypatch.setattr(table, "BATCH_BYTES", 2000)
    result = cli("export", store, "-o", tmp_path / "new" / name)
    assert (result.exit_code, result.stdout.split(": ")[-1]) == (0, "33 rows from 2 recordings\n")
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
    assert not any(tmp_path.glob("*.tmp"))
    fastwav.featurize(tmp_path / "eeg", store)
    assert cli("export", store, "-o", target, "--overwrite").exit_code == 0
    assert len(pd.read_csv(target)) == 33


def test_an_unknown_format_is_refused(store, tmp_path):
    result = cli("export", store, "-o", tmp_path / "t.xlsx")
    assert result.exit_code == 2
    assert ".parquet or .csv" in result.stderr
