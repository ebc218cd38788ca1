"""Types and bad marks in stores, and what a change to them costs."""

import pytest

import fastwav
from tests.jobs.support import write_edf


@pytest.fixture
def night(tmp_path):
    write_edf(tmp_path / "in/night.edf", 8, ("C3", "C4", "Cz", "X1"))
    return tmp_path / "in/night.edf"


def mark(night, bad):
    table = f"name\ttype\tstatus\n{bad}\tEEG\tbad\nX1\tECG\tgood\n"
    night.with_name("night_channels.tsv").write_text(table)


def test_marks_reach_a_finished_store_without_computing(night, out, written):
    fastwav.featurize(night, out)
    mark(night, "C4")
    written.clear()
    fastwav.featurize(night, out)
    data = fastwav.open_features(out)["night"]
    assert data.bad.values.tolist() == [False, True, False, False]
    assert data.type.values.tolist() == ["eeg", "eeg", "eeg", "ecg"]
    assert not written


@pytest.mark.parametrize("options", [{"montage": "average"}, {"exclude": "bad"}])
def test_a_mark_that_changes_the_numbers_is_computed_again(night, out, tmp_path, options):
    for bad in ("C3", "C4"):
        mark(night, bad)
        fastwav.featurize(night, out, **options)
    fastwav.convert(night, tmp_path / "archive.zarr")
    fastwav.featurize(tmp_path / "archive.zarr", tmp_path / "fresh.zarr", **options)
    rerun, fresh = (fastwav.open_features(path)["night"] for path in (out, tmp_path / "fresh.zarr"))
    assert rerun.equals(fresh)


def test_a_step_that_seems_to_lack_its_unit_draws_a_warning(night, out):
    with pytest.warns(fastwav.FastwavWarning, match="2 samples. For seconds, write --step 2s"):
        fastwav.featurize(night, out, window="4s", step=2)
    fastwav.featurize(night, out, window="4s", step=512, overwrite=True)
