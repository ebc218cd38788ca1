"""The same job on a real cluster of worker processes, on loopback."""

import socket
import time
from threading import Timer

import pytest
from distributed import Client, LocalCluster

import fastwav
from benchmarks import servers
from fastwav import FastwavError
from fastwav.jobs import cluster as cluster_module
from fastwav.jobs.runner import Failure
from fastwav.jobs.scheduler import open_runner
from fastwav.storage import Location
from tests.buckets import contents, upload
from tests.jobs.remote import deadly_if_three, die_once_within_a_recording, use_small_chunks
from tests.jobs.support import cli, snapshot, write_edf

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    # Without a dashboard the scheduler still opens an HTTP port, by default always the same one.
    with LocalCluster(
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address=None,
        threads_per_worker=1,
        silence_logs=50,
        n_workers=2,
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        client.run(use_small_chunks, setattr)
        yield client


def test_by_address_the_workers_do_all_reading_and_writing(client, eeg, out, opened, written):
    (eeg / "junk.edf").write_text("not EDF")
    result = cli("featurize", eeg, "-o", out, "--scheduler", client.scheduler.address)
    assert (result.exit_code, result.stdout) == (1, "2 done, 0 skipped, 1 failed, 0 warnings\n")
    assert opened == written == []
    fastwav.featurize(eeg, eeg.with_name("threads.zarr"), scheduler="threads")
    assert written
    assert snapshot(out) == snapshot(eeg.with_name("threads.zarr"))


def test_an_active_client_is_used_and_left_open(client, eeg, out, written):
    assert len(fastwav.convert(eeg, out).done) == 2
    assert written == []
    assert client.submit(abs, -1).result() == 1
    fastwav.convert(eeg, eeg.with_name("threads.zarr"), scheduler="threads")
    assert snapshot(out) == snapshot(eeg.with_name("threads.zarr"))


def test_submission_is_bounded(client, cluster):
    known = []

    def on_done(item, result):
        known.append(len(cluster.scheduler.tasks))

    with open_runner() as runner:
        runner.each(abs, range(150), on_done, load=lambda item: 1)
    assert len(known) == 150
    assert max(known) < 50


def test_a_worker_that_cannot_see_the_store_ends_the_job(client, eeg, out, monkeypatch):
    monkeypatch.setattr(Location, "write", lambda *_: None)  # The run file never appears.
    with pytest.raises(FastwavError, match="shared file system"):
        fastwav.featurize(eeg, out)
    assert not out.exists()


def test_the_back_end_is_checked_on_a_worker(client, eeg, out, monkeypatch):
    def refuse(spec):
        raise FastwavError("This machine has no such device.")

    monkeypatch.setattr("fastwav.backends.cpu.check", refuse)
    assert len(fastwav.featurize(eeg, out).done) == 2
    with pytest.raises(FastwavError, match="Unknown backend"):
        fastwav.featurize(eeg, out, backend="gpu")


def test_a_worker_killed_in_mid_job_costs_nothing(client, eeg, tmp_path, storage, request, written):
    for i in range(4):
        write_edf(eeg / f"p2/{i}.edf", 12, seed=i)
    (eeg / "junk.edf").write_text("not EDF")
    inputs, out = upload(eeg, storage / "eeg"), str(storage / "out.zarr")
    # The workers have no keys and no endpoint but those that the job brings.
    keys = servers.options(request.getfixturevalue("proxy").port) if storage.is_remote else None
    (flag := tmp_path / "flag").touch()
    client.run(die_once_within_a_recording, flag)
    summary = fastwav.featurize(inputs, out, storage_options=keys)
    assert (len(summary.done), list(summary.failed), written) == (6, ["junk"], [])
    assert not flag.exists()
    fastwav.featurize(inputs, storage / "threads.zarr", scheduler="threads")
    assert contents(out) == contents(storage / "threads.zarr")


def test_an_item_that_kills_every_worker_fails_alone(client, cluster, monkeypatch):
    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 0)  # Each death costs seconds.
    results = {}
    with open_runner() as runner:
        runner.each(deadly_if_three, range(40), results.__setitem__)
    assert isinstance(results.pop(3), Failure)
    assert results == {number: -number for number in range(40) if number != 3}


def test_a_job_says_that_it_waits_when_the_workers_have_left(client, cluster, monkeypatch, caplog):
    monkeypatch.setattr(cluster_module, "RECOUNT_SECONDS", 0.05)
    results = {}
    with open_runner() as runner:
        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        assert "no workers" not in caplog.text
        Timer(0.5, cluster.scale, [2]).start()
        runner.each(abs, [-1], results.__setitem__)
    assert results == {-1: 1}
    assert caplog.text.count("no workers. The job waits") == 1


def test_losing_the_scheduler_ends_the_job(cluster):
    with (
        Client(cluster, set_as_default=False) as client,
        open_runner(scheduler=client) as runner,
        pytest.raises(FastwavError, match="scheduler was lost"),
    ):
        runner.each(time.sleep, [0.05] * 99, lambda *_: client.close(), load=lambda item: 1)


def test_an_address_where_no_scheduler_answers(eeg, out, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(FastwavError, match="No Dask scheduler answers"):
            fastwav.featurize(eeg, out, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert not out.exists()
