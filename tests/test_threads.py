import os

from fastwav.threads import usable_cores


def test_cores_are_limited_by_the_quota_and_by_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.setattr("dask.system.CPU_COUNT", 3)
    assert usable_cores() == 3
    monkeypatch.setattr("dask.system.CPU_COUNT", 64)
    assert usable_cores() == 8
