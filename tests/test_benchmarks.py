"""Every benchmark runs once, on small input, so that it keeps working. No timing is judged.

asv itself would start a process for each, and spend ten minutes importing.
"""

import itertools
import pkgutil
import subprocess
import sys
from importlib import import_module

import pytest

import benchmarks
from benchmarks import domains
from tests.reference import assert_matches
from tests.support import eeg_like

KINDS = ("time_", "timeraw_", "peakmem_", "track_")


def cases(suite):
    return [name for name in dir(suite) if name.startswith(KINDS)]


def suites():
    for found in pkgutil.iter_modules(benchmarks.__path__, "benchmarks."):
        for suite in vars(import_module(found.name)).values():
            if isinstance(suite, type) and suite.__module__ == found.name and cases(suite):
                marks = [pytest.mark.gpu] if suite.__name__.startswith("Cuda") else []
                yield pytest.param(suite, id=f"{found.name}.{suite.__name__}", marks=marks)


def combinations(suite, case):
    params = getattr(case, "params", getattr(suite, "params", ()))
    nested = not params or isinstance(params[0], list | tuple)
    return itertools.product(*(params if nested else [params]))


@pytest.mark.slow
@pytest.mark.parametrize("suite", list(suites()))
def test_benchmarks_run(suite, tmp_path, monkeypatch):
    monkeypatch.setenv("FASTWAV_SMOKE", "1")
    monkeypatch.chdir(tmp_path)
    instance, ran = suite(), 0
    if hasattr(instance, "setup_cache"):
        instance.setup_cache()
    for name in cases(suite):
        for params in combinations(suite, getattr(suite, name)):
            try:
                getattr(instance, "setup", lambda *_: None)(*params)
            except NotImplementedError:  # asv's way to skip
                continue
            result = getattr(instance, name)(*params)
            if name.startswith("timeraw_"):
                subprocess.run([sys.executable, "-c", result], check=True)
            if name.startswith("track_"):
                assert isinstance(result, float | int)
            getattr(instance, "teardown", lambda *_: None)(*params)
            ran += 1
    if not ran:
        pytest.skip("none of its cases can run on this machine")


@pytest.mark.parametrize("case", domains.PEERS)
def test_peer_of_a_domain_computes_the_same_features(case):
    x = eeg_like(2, 2048)
    assert_matches(domains.batched_peer(x, case=case), x, **domains.DEFAULT | domains.CASES[case])
