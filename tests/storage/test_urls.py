"""Every command and function on a bucket: formats, keys, a bad network, and how many requests."""

import io
import itertools
import logging
import pickle
import random
import threading

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr

import fastwav
from benchmarks.servers import CUT, DROP, KEY, LOSE_REPLY, SECRET
from fastwav import FastwavError
from fastwav.readers import edf
from fastwav.storage import copies, locate, using
from fastwav.stores.engine import FastwavEngine
from fastwav.stores.features import read_features
from fastwav.stores.store import Store
from tests.buckets import contents, make_public, upload
from tests.jobs.support import chunks, cli, write_edf, write_events
from tests.readers import test_hdf5, test_wfdb
from tests.support import eeg_like


def stored_chunks(store):
    return {name: content for name, content in contents(store).items() if "/c." in name}


@pytest.fixture
def labelled(tmp_path):
    for seed in range(2):
        write_edf(path := tmp_path / f"labelled/p{seed}/night.edf", 60, seed=seed)
        write_events(path, (20, 20, "sz"))
    return tmp_path / "labelled"


@pytest.mark.slow
def test_every_command_takes_urls(labelled, bucket, tmp_path, monkeypatch):
    upload(labelled, bucket / "eeg")
    monkeypatch.chdir(labelled)
    for command in (
        "info @/eeg --verify",
        "convert @/eeg -o @/archive",
        "featurize @/archive -o @/features",
        "featurize @/eeg/*/*.edf -o @/features",
        "info @/features --verify",
        "export @/features -o @/table.parquet",
        "export @/features -o @/table.parquet --overwrite",
        "evaluate @/features",
        "train @/features -o @/model.skops",
        "info @/model.skops",
        "detect @/model.skops @/eeg -o @/found",
        "detect @/model.skops @/features -o @/found",
        "score @/eeg @/found",
        "plot @/eeg/p0/night.edf -o @/night.png",
        "drop @/archive p0/night",
    ):
        result = cli(*command.replace("@", str(bucket)).split())
        assert result.exit_code == 0, (command, result.output)
        assert "s3:/b" not in result.output, command
    stored = contents(bucket)
    assert len(pd.read_parquet(io.BytesIO(stored["table.parquet"]))) == 58
    assert {"found/report.html", "found/p1/night_events.tsv", "night.png"} <= stored.keys()
    assert sorted(path.name for path in labelled.iterdir()) == ["p0", "p1"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Left out")
def test_every_function_takes_storage_options_and_keeps_them_to_itself(
    labelled, bucket, options, caplog
):
    caplog.set_level(logging.DEBUG, "fastwav")
    (labelled / "junk.edf").write_text("not EDF")
    with using(options):
        bucket = locate(str(bucket))
    eeg, given = upload(labelled, bucket / "eeg"), {"storage_options": options}
    archive, features, model, found = (f"{bucket}/{name}" for name in ("a", "f", "m.skops", "d"))
    results = [
        fastwav.convert(eeg, archive, **given),
        fastwav.featurize(archive, features, **given),
        fastwav.featurize(f"{eeg}/p*/*.edf", features, **given),
        store := fastwav.open_features(features, **given),
        fastwav.evaluate(features, **given),
        fastwav.evaluate(store),
        fastwav.train(features, model, **given),
        fastwav.detect(model, f"{eeg}/p*/*.edf", found, **given),
        fastwav.score(features, found, **given),
    ]
    assert store["p1/night"].features.to_numpy().shape == (29, 2, 6, 4)
    shown = repr(results) + caplog.text + repr(contents(bucket))
    assert KEY not in shown
    assert SECRET not in shown


@pytest.mark.slow
def test_each_kind_of_format_gives_what_it_does_on_disk(bucket, tmp_path, small_chunks):
    folder, x = tmp_path / "eeg", eeg_like(2, 60 * 256)
    write_edf(folder / "edf.edf", 60, annotations=[])
    np.save(folder / "npy.npy", x)
    np.savetxt(folder / "text.txt", x.T)
    scipy.io.savemat(folder / "mat.mat", {"x": x})
    zarr.create_array(folder / "v3.zarr", data=x, chunks=(2, 1000), shards=(2, 4000))
    zarr.create_array(folder / "v2.zarr", data=x, chunks=(2, 4000), zarr_format=2)
    test_hdf5.save(folder / "hdf5.h5", data=x)
    test_wfdb.save(folder, "wfdb")
    raw = mne.io.RawArray(x * 1e-6, mne.create_info(2, 256, "eeg"), verbose="error")
    for name in "abcd":  # more than are kept at hand
        raw.save(folder / f"{name}_raw.fif", verbose="error")
    header = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=b.eeg\n"
    header += "MarkerFile=b.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
    header += "NumberOfChannels=2\nSamplingInterval=3906.25\n[Binary Infos]\n"
    header += "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=C3,,1,uV\nCh2=C4,,1,uV\n"
    (folder / "b.vhdr").write_text(header)
    (folder / "b.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
    x.T.tofile(folder / "b.eeg")
    on_disk = fastwav.convert(folder, tmp_path / "local", sfreq=256)
    summary = fastwav.convert(upload(folder, bucket / "eeg"), bucket / "out", sfreq=256)
    assert (len(summary.done), summary.failed) == (13, {})
    assert summary.warnings == on_disk.warnings
    assert stored_chunks(bucket / "out") == chunks(tmp_path / "local")


def test_edf_and_zarr_are_read_by_ranges_and_few_of_them(bucket, proxy, tmp_path, monkeypatch):
    write_edf(tmp_path / "eeg/plus.edf", 600, annotations=[])
    zarr.create_array(tmp_path / "eeg/array.zarr", data=eeg_like(2, 9000))
    monkeypatch.setattr(copies, "_fetch", None)
    summary = fastwav.convert(upload(tmp_path / "eeg", bucket / "eeg"), tmp_path / "out", sfreq=256)
    assert summary.done == ["array", "plus"]
    assert proxy.requests.count(f"GET /{bucket.name}/eeg/plus.edf") < 15


def test_a_finished_job_is_checked_in_requests_that_do_not_grow(bucket, proxy, tmp_path):
    counts = []
    for size in (2, 20):
        for i in range(size):
            path = tmp_path / f"{size}/sub-{i}/eeg/sub-{i}_eeg.edf"
            write_edf(path, 5)
            path.with_name(f"sub-{i}_events.tsv").write_text("onset\tduration\tvalue\n1\t2\tsz\n")
            path.with_name(f"sub-{i}_channels.tsv").write_text("name\ttype\nFp1\tEEG\nCz\tEEG\n")
        eeg = upload(tmp_path / f"{size}", bucket / f"eeg{size}")
        fastwav.featurize(eeg, bucket / f"out{size}")
        proxy.requests.clear()
        assert len(fastwav.featurize(eeg, bucket / f"out{size}").skipped) == size
        counts.append(len(proxy.requests))
    assert counts[1] <= counts[0] + 1 < 25, "\n".join(proxy.requests)  # The lease may be renewed.


def test_a_source_that_is_uploaded_again_unchanged_is_not_read(bucket, proxy, tmp_path):
    write_edf(tmp_path / "eeg/night.edf", 5)
    fastwav.featurize(upload(tmp_path / "eeg", bucket / "eeg"), bucket / "out")
    again = upload(tmp_path / "eeg", bucket / "eeg")
    proxy.requests.clear()
    assert len(fastwav.featurize(again, bucket / "out").skipped) == 1
    assert not [line for line in proxy.requests if line.startswith("GET") and line.endswith(".edf")]


def test_the_index_is_never_believed_against_the_store(eeg, bucket):
    inputs, out = upload(eeg, bucket / "eeg"), bucket / "out"
    index, record = out / "fastwav.index", out / "short/zarr.json"
    fastwav.featurize(inputs, out)
    before = contents(out)
    for change in (
        lambda: record.write(record.read_bytes().replace(b'"array"', b'"group"')),
        lambda: index.write(index.read_bytes()[:-9]),
        lambda: (out / "short").unlink_all(["zarr.json", "c.0.0.0.0"]),
    ):
        change()
        fastwav.featurize(inputs, out)
        assert contents(out) == before


def test_a_job_outlasts_a_bad_network(eeg, bucket, proxy):
    inputs, chance = upload(eeg, bucket / "eeg"), random.Random(0)
    fastwav.featurize(inputs, bucket / "undisturbed")
    faults = [DROP, LOSE_REPLY, CUT, (503, "SlowDown"), *[None] * 12]
    proxy.fault = lambda request: chance.choice(faults)
    assert fastwav.featurize(inputs, bucket / "out").failed == {}
    proxy.fault = lambda request: None
    assert contents(bucket / "out") == contents(bucket / "undisturbed")


@pytest.mark.parametrize("answered", [0, 12, 24, 36, 48])
def test_an_outage_ends_a_job_in_a_sentence_and_costs_nothing(
    eeg, bucket, proxy, impatient, answered
):
    inputs, requests = upload(eeg, bucket / "eeg"), itertools.count()
    fastwav.featurize(inputs, bucket / "undisturbed")
    proxy.fault = lambda request: DROP if next(requests) >= answered else None
    with pytest.raises(FastwavError, match="does not answer"):
        fastwav.featurize(inputs, bucket / "out")
    proxy.fault = lambda request: None
    fastwav.featurize(inputs, bucket / "out")
    assert contents(bucket / "out") == contents(bucket / "undisturbed")


def test_a_recording_that_is_refused_fails_alone(eeg, bucket, proxy):
    inputs = upload(eeg, bucket / "eeg")
    proxy.fault = lambda request: (403, "AccessDenied") if request.endswith("short.edf") else None
    summary = fastwav.featurize(inputs, bucket / "out")
    assert summary.done == ["p1/long"]
    assert "short.edf is denied" in summary.failed["short"]


@pytest.mark.parametrize("command", ["featurize @/eeg -o out", "info @/f", "export @/f -o t.csv"])
@pytest.mark.parametrize("wrong", ["keys", "bucket", "endpoint"])
def test_bad_input_is_one_sentence(
    bucket, dead_endpoint, impatient, monkeypatch, tmp_path, command, wrong
):
    variable, value, message = {
        "keys": ("AWS_SECRET_ACCESS_KEY", f"{SECRET}x", "does not accept the keys"),
        "bucket": ("AWS_REGION", "us-east-1", "There is no bucket s3://absent"),
        "endpoint": ("AWS_ENDPOINT_URL", dead_endpoint, "does not answer"),
    }[wrong]
    monkeypatch.setenv(variable, value)
    monkeypatch.chdir(tmp_path)
    result = cli(*command.replace("@", "s3://absent" if wrong == "bucket" else str(bucket)).split())
    assert (result.exit_code, len(result.stderr.splitlines())) == (2, 1)
    assert message in result.stderr
    assert SECRET not in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_public_bucket_needs_no_keys(eeg, bucket, options, minio, tmp_path):
    with using(options):
        inputs = upload(eeg, locate(f"{bucket}/eeg"))
    make_public(bucket, minio)
    unsigned = {"endpoint": options["endpoint"]}
    assert len(fastwav.featurize(inputs, tmp_path / "out", storage_options=unsigned).done) == 2
    with using(unsigned), pytest.raises(FastwavError, match="No keys were sent"):
        fastwav.featurize(inputs, locate(f"{bucket}/out"))


def test_an_outage_never_passes_for_broken_labels(eeg, bucket, proxy, impatient, tmp_path):
    inputs = upload(eeg, bucket / "eeg")
    (bucket / "eeg/short.tse").write(b"version = tse_v1.0.0\n\n2.0 6.0 seiz 1.0\n")
    proxy.fault = lambda request: DROP if request.endswith(".tse") else None
    assert "keeps failing" in fastwav.featurize(inputs, tmp_path / "out").failed["short"]


def test_edf_plus_is_gone_through_once_for_its_annotations(bucket, tmp_path, monkeypatch):
    for i in range(40):
        write_edf(tmp_path / f"eeg/{i}.edf", 4, annotations=[])
    scans, scan = [], edf.read_timeline
    monkeypatch.setattr(edf, "read_timeline", lambda *a, **k: scans.append(1) or scan(*a, **k))
    fastwav.convert(upload(tmp_path / "eeg", bucket / "eeg"), tmp_path / "out")
    assert len(scans) == 40


def test_chunks_are_fetched_ahead_of_a_reader_and_only_once(eeg, bucket, proxy, tmp_path):
    fastwav.featurize(eeg, tmp_path / "out")
    store = upload(tmp_path / "out", bucket / "out")
    here, there = (read_features(Store(path)) for path in (tmp_path / "out", store))
    second_is_asked_for = threading.Event()

    def hold_back_the_first(request):
        if request.endswith("long/c.1.0.0.0"):
            second_is_asked_for.set()
        return (
            DROP if request.endswith("long/c.0.0.0.0") and not second_is_asked_for.wait(5) else None
        )

    proxy.fault = hold_back_the_first
    for ours, expected in zip(there, here, strict=True):
        np.testing.assert_array_equal(ours.read(), expected.read())
    assert sum("/c." in r for r in proxy.requests if r.startswith("GET")) == 5
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(there[1])).read(), here[1].read())


def test_a_chunk_that_could_not_be_fetched_ahead_is_asked_for_again(eeg, bucket, proxy):
    fastwav.featurize(eeg, bucket / "out")
    long = read_features(Store(bucket / "out"))[0]
    proxy.fault = lambda request: (403, "AccessDenied") if "/c.1." in request else None
    with pytest.raises(FastwavError, match=r"c\.1\.0\.0\.0 is denied"):
        long.read()
    proxy.fault = lambda request: None
    assert np.isfinite(long.read()).all()


def test_functions_that_read_or_draw_take_storage_options(labelled, bucket, options):
    with using(options):
        bucket = locate(str(bucket))
    given, features = {"storage_options": options}, f"{bucket}/f"
    night = upload(labelled, bucket / "eeg") + "/p0/night.edf"
    (bucket / "job.toml").write(b"level = 4")
    fastwav.featurize(night, features, level=4, **given)
    dataset = fastwav.compute_features(night, config=f"{bucket}/job.toml", **given)
    tree = xr.open_datatree(features, engine=FastwavEngine, **given)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(tree))["night"].to_dataset(), dataset)
    assert "seizure" in dataset.label
    store = fastwav.open_features(features, **given)
    assert fastwav.info(store) == fastwav.info(features, **given)
    assert fastwav.info(night, **given)["recordings"][0]["duration"] == 60
    assert fastwav.score(night, [(20, 20)], **given)["event"]["found"] == 1
    for name, source in {"a": features, "b": store, "c": dataset}.items():
        assert fastwav.export(source, f"{bucket}/{name}.csv", **given) == 29
    assert len({(bucket / f"{name}.csv").read_bytes() for name in "abc"}) == 1
    fastwav.plot(features, f"{bucket}/map.svg", **given)
    assert b"<svg" in (bucket / "map.svg").read_bytes()
