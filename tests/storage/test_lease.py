"""One job at a time in a bucket, whose lock nothing frees when its holder dies."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.servers import LOSE_REPLY
from fastwav import FastwavError
from fastwav.storage import StorageError, lease
from tests.buckets import contents, raw


def test_a_living_holder_keeps_others_out_and_leaves_nothing(bucket, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 3)
    with (bucket / "a").lock():
        with pytest.raises(FastwavError, match="in use by another"), (bucket / "a").lock():
            pass
        assert list(contents(bucket)) == ["a/fastwav.lock"]
    assert contents(bucket) == {}


@pytest.mark.parametrize("left_by_a_killed_job", [False, True])
def test_one_of_many_racing_jobs_wins(bucket, monkeypatch, left_by_a_killed_job):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1)
    if left_by_a_killed_job:
        (bucket / "fastwav.lock").write(b"dead 1")
    all_have_tried = threading.Barrier(8)

    def race(_):
        try:
            with bucket.lock():
                all_have_tried.wait(30)
                return 1
        except FastwavError:
            all_have_tried.wait(30)
            return 0

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(race, range(8))) == 1
    assert contents(bucket) == {}


def test_a_write_whose_reply_is_lost_does_not_lock_its_own_job_out(bucket, proxy):
    faults = iter([LOSE_REPLY])
    proxy.fault = lambda request: next(faults, None)
    with bucket.lock():
        (bucket / "a").write()
    assert list(contents(bucket)) == ["a"]


def test_a_job_that_slept_through_a_takeover_changes_nothing_more(bucket, minio, monkeypatch):
    (bucket / "a").write(b"old")
    with bucket.lock():
        raw(bucket, minio).put("fastwav.lock", b"another 1")
        woken = time.time() + 3600
        monkeypatch.setattr(lease.time, "time", lambda: woken)
        for change in ((bucket / "a").write, (bucket / "a").unlink):
            with pytest.raises(StorageError, match="Another job took over"):
                change()
    assert contents(bucket) == {"a": b"old", "fastwav.lock": b"another 1"}
