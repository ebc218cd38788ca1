"""`kill -9` before every single change that a job makes, on disk and in a bucket."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import zarr

import fastwav
from fastwav.storage import lease
from fastwav.stores.store import Store, read_header
from tests.buckets import contents, download
from tests.jobs.support import write_edf

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs a fork that is safe"),
]


@pytest.fixture
def killed_runs(storage, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.2)

    def run(job, eeg, start, **options):
        arguments = [job, eeg, start, str(storage), json.dumps(options)]
        subprocess.run(
            [sys.executable, "-m", "tests.jobs.killer", *arguments],
            check=True,
            cwd=Path(__file__).parents[2],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        getattr(fastwav, job)(eeg, storage / "undisturbed", **options)
        remains = list(storage.glob("killed-*"))
        assert len(remains) > (15 if storage.is_remote else 30)
        return storage / "undisturbed", remains

    return run


def visible(path):
    """The numbers that plain Zarr shows, having checked that fastwav shows no others."""
    if read_header(path) is None:
        return set()
    with tempfile.TemporaryDirectory() as copy:
        group = zarr.open(download(path, Path(copy)), mode="r")
        shown = {id: group[id][:].tobytes() for id in ("p1/long", "short") if id in group}
    assert {entry.id for entry in Store(path).entries()} <= set(shown)
    return set(shown.items())


@pytest.mark.parametrize(
    ("job", "storage"),
    [("featurize", "disk"), ("convert", "disk"), ("featurize", "bucket")],
    indirect=["storage"],
)
def test_from_the_start(job, eeg, out, killed_runs):
    undisturbed, remains = killed_runs(job, eeg, out)
    whole = visible(undisturbed)
    for store in remains:
        assert visible(store) <= whole
        getattr(fastwav, job)(eeg, store)
        assert contents(store) == contents(undisturbed)


@pytest.mark.parametrize("storage", ["disk"], indirect=True)
def test_while_redoing_a_changed_recording(eeg, out, killed_runs):
    fastwav.featurize(eeg, out)
    write_edf(eeg / "p1/long.edf", 60, seed=7)
    undisturbed, remains = killed_runs("featurize", eeg, out)
    whole = visible(out) | visible(undisturbed)
    for store in remains:
        assert visible(store) <= whole
        fastwav.featurize(eeg, store)
        assert contents(store) == contents(undisturbed)


def test_while_overwriting(eeg, out, killed_runs):
    fastwav.featurize(eeg, out)
    undisturbed, remains = killed_runs("featurize", eeg, out, wavelet="db2", overwrite=True)
    whole = {"db4": visible(out), "db2": visible(undisturbed)}
    for store in remains:
        assert visible(store) <= whole["db4"] | whole["db2"]
        wavelet = Store(store).settings["spec"]["wavelet"]
        for id, recording in fastwav.open_features(store).items():
            assert (id, recording.features.to_numpy().tobytes()) in whole[wavelet]
        # Once the new settings are in the store, the rest needs no --overwrite.
        fastwav.featurize(eeg, store, wavelet="db2", overwrite=wavelet == "db4")
        assert contents(store) == contents(undisturbed)
