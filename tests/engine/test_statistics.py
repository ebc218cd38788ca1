"""Percentiles, which the CPU finds without sorting, and functions as statistics."""

import pickle
from functools import partial

import dask.array as da
import numpy as np
import pytest
from sklearn.base import clone

import fastwav
from fastwav import FastwavError
from fastwav.domains import DOMAINS
from fastwav.models.dead_channels import dead_channels
from fastwav.models.screening import screen
from fastwav.spec import Spec
from tests.reference import HJORTH, ORDER, assert_matches
from tests.support import eeg_like

RANDOM = np.random.default_rng(0)
AWKWARD = {
    "noise": lambda shape: RANDOM.normal(size=shape),
    "few values": lambda shape: RANDOM.integers(-2, 3, shape),
    "mostly zero": lambda shape: RANDOM.normal(size=shape) * (RANDOM.random(shape) < 0.2),
    "adjacent floats": lambda shape: 1 + RANDOM.integers(0, 3, shape) * 2.0**-23,
    "many magnitudes": lambda shape: (
        RANDOM.normal(size=shape) * 10 ** RANDOM.uniform(-12, 12, shape)
    ),
    "sorted": lambda shape: np.sort(RANDOM.normal(size=shape)),
}


def swing(c):
    return c.max(-1) - c.min(-1)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("kind", AWKWARD)
def test_percentiles_are_the_values_that_sorting_finds(kind, dtype):
    percents = [0, 0.1, 5, 25, 50, 97.5, 100]
    for length in *range(1, 12), 64, 1001, 2500:
        x = AWKWARD[kind]((19, length)).astype(dtype)
        x[:, [0, length // 8, length // 4]] *= kind == "adjacent floats"  # centring is then exact
        got = fastwav.extract(x, level=0, stats=[f"p{q}" for q in percents])[:, 0].T
        lower, higher = (np.percentile(x, percents, -1, method=m) for m in ("lower", "higher"))
        error = abs(got - np.percentile(x.astype(float), percents, -1))
        assert (error <= 4 * np.finfo(dtype).eps * (abs(lower) + abs(higher))).all()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_any_unit_and_any_order(scale):
    x, stats = eeg_like(2, 1024) * np.float32(scale), [*ORDER, *HJORTH]
    for chosen in stats, stats[::-1], *([name] for name in stats):
        assert_matches(fastwav.extract(x, stats=chosen), x, stats=chosen)


@pytest.mark.parametrize("name", ["p101", "p-1", "p100.5", "pNN"])
def test_percentile_outside_0_to_100_is_refused(name):
    with pytest.raises(FastwavError, match=f'"{name}" needs a percentile from 0 to 100'):
        Spec.create(stats=f"std,{name}")


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_function_gets_the_values_of_each_band(domain, dtype):
    def first(c):
        assert np.isfinite(c).all()
        return c[..., 0]

    x = eeg_like(2, 3, 2500, dtype=dtype) + 1000
    x[1, 1, 1200] = x[0, 0, :] = np.nan
    bands = Spec.create(domain=domain).bands[::-2]
    options = {"window": 1001, "step": 300, "domain": domain, "sfreq": 256, "bands": bands}
    options["stats"] = [swing, "ratio", first, "median"]
    assert_matches(fastwav.extract(x, **options), x, **options)


def test_function_may_overwrite_its_values():
    def cleared(c):
        c[:] = 0
        return c[..., 0]

    got = fastwav.extract(eeg_like(3, 1024), stats=[cleared, swing, "ptp"])
    np.testing.assert_allclose(got[..., 1], got[..., 2], rtol=1e-5)


def test_functions_of_one_name_are_told_apart():
    x = eeg_like(2, 4096)
    for signal in x, da.from_array(x, 1000):
        low, high = (fastwav.extract(signal, stats=partial(f, axis=-1)) for f in (np.min, np.max))
        twice = [fastwav.extract(signal, stats=[lambda c, k=k: k * swing(c)]) for k in (1, 2)]
        assert np.asarray(twice[1] == 2 * twice[0]).all()
        # "min" and "max" are also the names of built-in statistics.
        np.testing.assert_allclose(high - low, twice[0], rtol=1e-6)
    with pytest.raises(FastwavError, match=r'"<lambda>" is chosen twice.*__name__'):
        Spec.create(stats=[lambda c: c, lambda c: c])


@pytest.mark.parametrize(
    "wrong", [np.median, np.abs, partial(np.mean, axis=0), lambda c: None, lambda c: 1j * swing(c)]
)
@pytest.mark.parametrize("n_rows", [1, 3, 16])
def test_function_with_the_wrong_result_is_refused(wrong, n_rows):
    with pytest.raises(FastwavError, match=r"returned .* of shape .* axis=-1"):
        fastwav.extract(eeg_like(n_rows, 16), level=0, stats=[wrong])


def test_function_that_raises_is_named():
    def brittle(c):
        raise KeyError("scale")

    with pytest.raises(FastwavError, match=r'"brittle" raised KeyError.*scale') as raised:
        fastwav.extract(eeg_like(1024), stats=["std", brittle])
    assert isinstance(raised.value.__cause__, KeyError)


@pytest.mark.parametrize("backend", ["cuda", pytest.param("torch", marks=pytest.mark.slow)])
def test_other_back_ends_do_not_take_a_function_for_its_namesake(backend):
    with pytest.raises(FastwavError, match=f'"{backend}" .*"mean"'):
        fastwav.extract(eeg_like(1024), stats=[partial(np.mean, axis=-1)], backend=backend)


def test_transformer_names_its_columns_after_a_function():
    x = eeg_like(5, 2, 512)
    fitted = pickle.loads(pickle.dumps(fastwav.WaveletFeatures(bands="D3", stats=[swing]).fit(x)))
    assert fitted.get_feature_names_out().tolist() == ["ch0_D3_swing", "ch1_D3_swing"]
    assert_matches(fitted.transform(x).reshape(5, 2, 1, 1), x, bands=["D3"], stats=[swing])


def test_models_do_not_take_a_function_for_its_namesake():
    def std(c):
        return -c.std(axis=-1)

    X = fastwav.extract(eeg_like(12, 512), bands="D3", stats=[std, "rms"]).reshape(12, 2)
    step = pickle.loads(pickle.dumps(clone(fastwav.make_classifier([std, "rms"]))))["log"]
    np.testing.assert_allclose(step.fit_transform(X), np.c_[X[:, 0], np.log(X[:, 1])], rtol=1e-6)
    stored = Spec.from_dict(Spec.create(bands="D3", stats=[std], sfreq=256).to_dict()).resolve(512)
    assert stored.statistics[0].signed
    assert not screen(X[:, :1, None, None], stored, np.zeros(1, bool), np.zeros(12)).dead.any()


@pytest.mark.parametrize("stats", [[swing], [swing, "std"]])
def test_flat_channel_is_found_where_only_a_functions_name_is_known(stats):
    x = eeg_like(2, 4096)
    x[1] = 7
    stored = Spec.from_dict(Spec.create(window=1024, stats=stats).to_dict()).resolve(4096)
    dead = dead_channels(fastwav.extract(x, window=1024, stats=stats).swapaxes(0, 1), stored)
    assert dead.tolist() == [[False, True]] * 4
