import numpy as np
import pytest

import fastwav
from fastwav import FastwavError
from fastwav.models import pooling as pooling_module
from fastwav.models.bursts import with_bursts, with_noise
from fastwav.models.pooling import Pooling
from fastwav.models.screening import screen
from fastwav.models.spec import ModelSpec
from fastwav.presets import PRESETS, with_preset
from fastwav.spec import Spec
from tests.support import eeg_like

OPTIONS = {"window": 1024, "step": 512, "stats": "std,power,skewness,relative_energy"}
SPEC = Spec.create(**OPTIONS).resolve(1024, sfreq=256)
POOLING = Pooling((0, 30, 90), (1, 3), log=True)


def features_of(x):
    return fastwav.extract(x, **OPTIONS).swapaxes(0, 1)


def pooled(features, used=None, run=None, pooling=POOLING):
    used = np.ones(features.shape[:2], bool) if used is None else used
    run = np.zeros(len(features)) if run is None else run
    return np.concatenate([*pooling.blocks(features, SPEC, used, run)])


@pytest.fixture
def x():
    return eeg_like(6, 120 * 256, dtype="float64")


@pytest.mark.parametrize("block", [1, 1 << 17])
def test_rows_are_what_the_model_format_says(x, block, monkeypatch):
    monkeypatch.setattr(pooling_module, "BLOCK_VALUES", block)
    features = features_of(x)
    used = np.random.default_rng(0).random(features.shape[:2]) > 0.2
    run = np.searchsorted([9, 10], np.arange(len(features)), side="right")
    features[~used] = np.nan
    values = np.where([0, 0, 1, 0], np.arcsinh(features), np.log(abs(features)))
    for at, row in enumerate(pooled(features, used, run)):
        summaries = []
        for reach in POOLING.reaches:
            near = values[(abs(np.arange(len(run)) - at) <= reach) & (run == run[at])][:, used[at]]
            summaries += [np.nanmean(near, axis=0), np.nanstd(near, axis=0)]
        want = np.percentile(np.stack(summaries, axis=1), POOLING.percentiles, axis=0)
        np.testing.assert_allclose(row, want.ravel(), atol=1e-6)


def test_the_order_of_channels_means_nothing(x):
    np.testing.assert_array_equal(pooled(features_of(x)), pooled(features_of(x[::-1])))


@pytest.mark.parametrize("log", [True, False])
def test_amplified_rows_are_those_of_an_amplified_signal(x, log):
    pooling = Pooling((10, 50), (0, 2), log)
    rows, louder = (pooled(features_of(gain * x), pooling=pooling) for gain in (1, 3))
    got = pooling.amplified(rows, np.full(len(rows), 3.0), SPEC)
    np.testing.assert_allclose(got, louder, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("level", [0, 0.3, 2])
def test_noise_in_features_is_like_noise_in_the_signal(x, level):
    rng, features = np.random.default_rng(1), features_of(x)  # The EEG is made from seed 0.
    spec, white = SPEC.resolve(1024, "float64"), rng.normal(size=x.shape)
    own, unit = (np.median((f[..., 0] ** 2).sum(axis=-1)) for f in (features, features_of(white)))
    want = features_of(x + level * np.sqrt(own / unit) * white)
    got = with_noise(features, spec, np.full(len(features), level), rng)
    medians = (np.median(f[..., [0, 1, 3]], axis=(0, 1)) for f in (got, want))
    np.testing.assert_allclose(*medians, rtol=0.1)


def test_bursts_come_and_go(x):
    x[0], x[1] = 0, np.nan
    features = features_of(x)
    noisy = with_bursts(features, SPEC, np.random.default_rng(0))
    assert np.isfinite(noisy[:, [0, *range(2, 6)]]).all()
    assert 0.3 < (noisy[:, 2:, -1, 0] > 1.0001 * features[:, 2:, -1, 0]).mean() < 0.8


@pytest.mark.parametrize(("seconds", "reaches"), [((14,), (3,)), ((26, 10), (2, 6)), ((), (0,))])
def test_a_context_is_the_nearest_odd_number_of_windows(seconds, reaches):
    assert Pooling.create((50,), seconds, step=2, log=True).reaches == reaches


@pytest.mark.parametrize(("level", "is_dead"), [(0, True), (0.01, True), (200, False)])
def test_a_flat_or_noisy_channel_drops_out_with_a_margin(x, level, is_dead):
    x[2, 40 * 256 : 60 * 256] = level * np.random.default_rng(0).normal(size=20 * 256)
    features, bad = features_of(x), np.arange(6) == 5
    found = screen(features, SPEC, bad, np.zeros(len(features)))
    assert found.dead[20:29, 2].tolist() == [is_dead] * 9
    assert not found.used[18:31, 2].any()
    assert found.used[:16, 2].all()
    assert found.used[:, [0, 1, 3, 4]].all()
    assert not found.used[:, 5].any()
    assert not (found.noise | found.unscored).any()


def test_what_a_notch_leaves_of_mains_at_the_ends_drops_out(x):
    hum = 300 * np.cos(2 * np.pi * 50 * np.arange(x.shape[1]) / 256)
    features = features_of(fastwav.preprocess(x + np.outer(np.eye(6)[0], hum), sfreq=256, notch=50))
    found = screen(features, SPEC, np.zeros(6, bool), np.zeros(len(features)))
    assert not found.used[[0, -1], 0].any()
    assert found.used[3:-3].all()


def test_noise_on_all_channels_enters_no_context_of_eeg(x):
    def first_rows(level):
        x[:, 60 * 256 :] = level * np.random.default_rng(0).normal(size=(6, 60 * 256))
        features = features_of(x)
        found = screen(features, SPEC, np.zeros(6, bool), run := np.zeros(len(features)))
        assert found.noise.tolist() == [False] * 27 + [True] * 32
        return pooled(features, found.used, found.divide(run))[:27]

    np.testing.assert_array_equal(first_rows(2000), first_rows(5000))


def test_a_preset_is_only_defaults():
    spec = ModelSpec.create(preset="seizure", classifier="boosting", context="30s")
    assert (spec.classifier, spec.context, spec.pool) == ("boosting", (30,), (10, 50, 90))
    plain = ModelSpec.create(preset="seizure", pool="none", false_alarms="none")
    assert (plain.pool, plain.context, plain.bursts, plain.false_alarms) == (None,) * 4
    for each in (spec, plain):
        assert ModelSpec.create(**each.to_dict()) == each
    given = {"preset": "seizure", "highpass": 0.0, "notch": "none", "level": 5, "montage": None}
    options = with_preset("features", given)
    assert PRESETS["seizure"].features.keys() - options == {"highpass", "notch", "bands"}
    assert (options["level"], options["montage"]) == (5, "pairs")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"preset": "seizures"}, 'Did you mean "seizure"'),
        ({"preset": "seizure", "trees": 5}, "option of the classifier"),
        ({"context": "14s"}, "needs pooling"),
        ({"pool": "50,110"}, "percentiles such as"),
        ({"pool": 50, "context": "soon"}, "must be a time"),
        ({"pool": 50, "context": "1h"}, "at most"),
        ({"pool": 50, "jitter": 0.5}, "a factor from 1"),
        ({"pool": 50, "bursts": 2}, "a share from 0 to 1"),
        ({"bursts": 0.3}, "needs pooling"),
        ({"false_alarms": -1}, "a number a day"),
        ({"false_alarms": "nan"}, "a number a day"),
        ({"classifier": "logistic", "penalty": 0}, "positive"),
    ],
)
def test_wrong_options_are_refused(options, cause):
    with pytest.raises(FastwavError, match=cause):
        ModelSpec.create(**options)


def test_a_pipeline_of_rows_refuses_what_needs_recordings():
    with pytest.raises(FastwavError, match="neither their channels nor their times"):
        fastwav.make_classifier(preset="seizure")
