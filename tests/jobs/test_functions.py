"""A function as a statistic, in a job and in the store that it leaves."""

from functools import partial

import numpy as np
import pytest

import fastwav
from fastwav import FastwavError
from tests import reference
from tests.jobs.support import snapshot, values, write_edf


def swing(c):
    return np.ptp(c, axis=-1)


def brittle(c):
    raise KeyError("scale")


def test_store_records_the_name_and_resumes(tmp_path, out, small_chunks):
    signal, stats = write_edf(tmp_path / "a.edf", 30), [swing, "p95"]
    fastwav.featurize(tmp_path / "a.edf", out, stats=stats)
    assert fastwav.open_features(out)["a"].stat.values.tolist() == ["swing", "p95"]
    got = values(out, "a").swapaxes(0, 1)
    reference.assert_matches(got, signal, window=1024, step=512, stats=stats)
    assert list(fastwav.featurize(tmp_path / "a.edf", out, stats=stats).skipped) == ["a"]


def test_changed_function_does_not_resume(tmp_path, out):
    write_edf(path := tmp_path / "a.edf", 30)
    fastwav.featurize(path, out, stats=[partial(np.percentile, q=90, axis=-1)])
    before = snapshot(out)
    with pytest.raises(FastwavError, match=r'"percentile" gave other values.*--overwrite'):
        fastwav.featurize(path, out, stats=[partial(np.percentile, q=91, axis=-1)])
    assert snapshot(out) == before

    def percentile(c):  # other code, and other rounding
        return np.quantile(c.astype(float), 0.9, axis=-1)

    assert list(fastwav.featurize(path, out, stats=[percentile]).skipped) == ["a"]


def test_functions_that_noise_cannot_identify_resume(tmp_path, out):
    def drawn(c):
        return np.random.default_rng().random(len(c))

    def matched(c):
        return c @ np.ones(515)

    def root(c):
        return np.where(c.min(axis=-1) < 0, np.nan, abs(c[..., 0]) ** 0.5)

    write_edf(path := tmp_path / "a.edf", 30)
    for skipped in [], ["a"]:
        summary = fastwav.featurize(path, out, bands="D1", stats=[drawn, matched, root])
        assert list(summary.skipped) == skipped


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stats": [np.median]}, '"median" returned .* axis=-1'),
        ({"stats": [brittle]}, '"brittle" raised KeyError'),
        ({"stats": ["p101"]}, "from 0 to 100"),
        ({"domain": "packet", "level": 20}, "would not fit"),
    ],
)
def test_bad_choice_is_refused_before_a_store_is_touched(eeg, out, options, message):
    with pytest.raises(FastwavError, match=message):
        fastwav.featurize(eeg, out, **options)
    assert not out.exists()
    fastwav.featurize(eeg, out)
    before = snapshot(out)
    with pytest.raises(FastwavError, match=message):
        fastwav.featurize(eeg, out, overwrite=True, **options)
    assert snapshot(out) == before
