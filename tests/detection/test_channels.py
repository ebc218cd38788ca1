"""Units and bad marks in `detect`."""

from dataclasses import replace

import numpy as np
import pytest

import fastwav
from fastwav.models import saved
from fastwav.models.dataset import LabelledDataset
from fastwav.signals.preparation import Preparation
from tests.detection.support import CHANNELS, near, signal, spans, write, write_table


def test_a_seizure_in_volts_draws_a_warning_and_is_found_with_unit(model, tmp_path, out, caplog):
    path = tmp_path / "night.csv"
    volts = signal(60, [(25, 10)], seed=1).T * 1e-6
    np.savetxt(path, volts, "%.4e", ",", header=",".join(CHANNELS), comments="")
    fastwav.detect(model, path, out, sfreq=256)
    assert "as in --unit V" in caplog.text
    caplog.clear()
    fastwav.detect(model, path, out, sfreq=256, unit="V")
    assert spans(out / "night_events.tsv") == near((25, 35))
    assert "amplitude" not in caplog.text


@pytest.mark.parametrize("stored", [False, True])
def test_a_channel_counts_as_dead_once_it_is_marked_bad(model, tmp_path, out, caplog, stored):
    night = write(tmp_path / "eeg/night.edf", signal(60, [(25, 10)], seed=1))
    for status in ("good", "bad"):
        night.with_name("night_channels.tsv").write_text(f"name\tstatus\nC3\t{status}\n")
        if stored:
            fastwav.featurize(night, tmp_path / "features.zarr")
        fastwav.detect(model, tmp_path / "features.zarr" if stored else night, out)
        assert ("bad mark, flat signal or NaN in C3 (60 s)" in caplog.text) == (status == "bad")
        assert spans(out / "night_events.tsv") == near((25, 35))


def test_a_models_unit_and_exclude_do_no_harm_to_other_files(model, eeg, out, caplog, monkeypatch):
    trained = replace(saved.load(model), preparation=Preparation(unit="V", exclude=("X1", "bad")))
    monkeypatch.setattr(saved, "load", lambda path: trained)
    (eeg / "ill_channels.tsv").write_text("name\tstatus\nC3\tbad\n")
    assert not fastwav.detect(model, eeg, out).failed
    assert spans(out / "ill_events.tsv") == near((25, 35))
    assert "--unit" not in caplog.text
    assert "X1" not in caplog.text


def test_training_sees_nothing_of_a_channel_that_is_marked_bad(tmp_path):
    for name, bads in (("a", "C3"), ("b", "C3"), ("c", "Fp1 Fp2 C3")):
        samples = signal(60, [(25, 10)], seed=1)
        samples[2] *= 0.01 if name == "b" else 1
        write(tmp_path / f"eeg/{name}.edf", samples)
        write_table(tmp_path / f"eeg/{name}_events.tsv", 60, (25, 10))
        rows = "".join(f"{bad}\tbad\n" for bad in bads.split())
        (tmp_path / f"eeg/{name}_channels.tsv").write_text("name\tstatus\n" + rows)
    fastwav.featurize(tmp_path / "eeg", tmp_path / "features.zarr")
    dataset = LabelledDataset.open(tmp_path / "features.zarr")
    assert (dataset.left_out["dead"], dataset.left_out["nan"]) == (29, 0)
    np.testing.assert_array_equal(*np.split(dataset.read(np.arange(len(dataset))), 2))
