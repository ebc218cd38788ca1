"""The steps of preparation in both float types: digits, gaps, and how they read their source."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastwav import preprocess
from fastwav.signals.blockwise import samples_needed
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.recording import Recording, back_to_back
from tests.support import eeg_like

PAIRS = {"montage": "bipolar", "channels": "Fp1-F7,F7-T7,Cz-Pz"}


def recording(x, precision, gain=0.1, lengths=None):
    lengths = lengths or [x.shape[1]]
    return Recording(
        channels=("Fp1", "F7", "T7", "Pz-Cz")[: len(x)],
        sfreq=500,
        segments=back_to_back(lengths, 1000 * np.arange(len(lengths))),
        dtype=x.dtype,
        gain=np.broadcast_to(gain, 4)[: len(x)],
        offset=np.array([3.0, -200, 0, 7])[: len(x)],
        units=("uV",) * len(x),
        read=lambda start, stop: x[:, start:stop],
        precision=precision,
    )


def whole(source, **options):
    prepared = prepare(source, Preparation.create(**options))
    return prepared.read_physical(0, prepared.n_samples)


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("gain", [0.1, (0.1, 0.3, -0.2, 1)])
@pytest.mark.parametrize("stored", ["int16", "uint16", "int32", "float32", "float64"])
@pytest.mark.parametrize("length", [1, 37, 5001])
def test_montages_lose_no_digit_over_the_whole_range(length, stored, gain, precision):
    limit = 1 << (15 if "16" in stored else 30)
    x = np.random.default_rng(0).integers(-limit, limit, (4, length)).astype(stored)
    x[:, 0] = np.array([limit - 1, -limit, -limit, -limit]).astype(stored)
    a, b, c, pair = whole(recording(x, precision, gain))
    close = {"rtol": 0, "atol": 1e-14 * limit}
    assert_allclose(whole(recording(x, precision, gain), **PAIRS), [a - b, b - c, -pair], **close)
    got = whole(recording(x[:3], precision, gain), montage="average")
    assert_allclose(got, [a, b, c] - (a + b + c) / 3, **close)


def test_a_nan_reaches_only_the_pairs_of_its_electrode():
    x = eeg_like(4, 100)
    x[0, 50] = np.nan
    assert np.argwhere(np.isnan(whole(recording(x, "float32"), **PAIRS))).tolist() == [[0, 50]]


@pytest.mark.parametrize("new", [256, 250, 1024, 173.61, 30])
def test_resampling_in_float32_keeps_a_small_signal_on_a_large_offset(new):
    x = (eeg_like(3, 9000) / 10 + 32_000).astype("int16")
    got, want = (whole(recording(x, kind), resample=new) for kind in ("float32", "float64"))
    assert_allclose(got, want, rtol=0, atol=1e-5 * x.std() * 0.1)


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-4), ("float64", 1e-8)])
@pytest.mark.parametrize("filters", [{"highpass": 0.5, "notch": 50}, {"lowpass": 70}])
@pytest.mark.filterwarnings("ignore::fastwav.FastwavWarning")
def test_each_stretch_between_gaps_is_filtered_on_its_own(filters, precision, tolerance):
    lengths, options = [60_000, 40, 9000], {"resample": 256, **filters}
    x = eeg_like(3, sum(lengths)) + np.repeat([20_000, 0, -20_000], lengths)
    source = recording(x.astype("int16"), precision, lengths=lengths)
    parts = np.split(whole(source), np.cumsum(lengths)[:-1], axis=1)
    want = np.hstack([preprocess(part, sfreq=500, **options) for part in parts])
    got = whole(source, **options)
    assert_allclose(got, want, rtol=0, atol=tolerance * parts[0].std(axis=1).min())

    prepared = prepare(source, Preparation.create(**options))
    assert "Of its 3 stretches between gaps, 1 is shorter" in prepared.warnings[0]
    for start, stop in np.sort(np.random.default_rng(0).integers(0, got.shape[1] + 1, (20, 2))):
        assert_array_equal(prepared.read_physical(start, stop), got[:, start:stop])


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-4), ("float64", 1e-9)])
@pytest.mark.parametrize("filters", [{"highpass": 2, "notch": 50}, {"lowpass": 40}])
@pytest.mark.parametrize("new", [256, 250, 128, 300, 2000])
def test_one_pass_gives_what_the_steps_give_in_turn(new, filters, precision, tolerance):
    lengths = [130_000, 70_000]
    x = np.round(eeg_like(3, sum(lengths))) + 20_000
    x[0, 60_000], x[0, 75_000:75_300], x[1, 55_000:70_000] = np.nan, np.inf, 19_999
    source = recording(x, precision, lengths=lengths)
    prepared = prepare(source, Preparation.create(resample=new, **filters))
    assert list(prepared.read.inner.inner_ranges(0, prepared.n_samples))
    got, want = (read(0, prepared.n_samples) for read in (prepared.read, prepared.read.ends))
    assert_allclose(got, want, rtol=0, atol=tolerance * x[2].std())  # with NaN in the same places
    flat = got[1, 115 * new : 135 * new]
    assert_array_equal(flat, 0 if "highpass" in filters else 19_999)

    for start, stop in np.sort(np.random.default_rng(0).integers(0, got.shape[1], (8, 2))):
        low, high = samples_needed(prepared, start, stop)
        spoilt = np.pad(x[:, low:high], ((0, 0), (low, x.shape[1] - high)))
        afresh = recording(spoilt, precision, lengths=lengths)
        afresh = prepare(afresh, Preparation.create(resample=new, **filters))
        assert_array_equal(afresh.read(start, stop), got[:, start:stop])


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize(
    "steps", [{"resample": 256}, {"highpass": 2}, {"resample": 256, "highpass": 2}]
)
def test_pairs_that_are_subtracted_as_they_are_loaded_have_the_same_bits(steps, precision):
    x = np.random.default_rng(0).integers(-32_768, 32_768, (3, 40_000)).astype("int16")
    x[0, 15_000:25_000] = x[1, 15_000:25_000] // 2 + 7
    x[1, 15_000:25_000] //= 2  # bridged, so their pair is flat
    options = {"montage": "bipolar", "channels": "Fp1-F7,T7-F7", **steps}
    got, want = (whole(recording(y, precision), **options) for y in (x, x.astype("int32")))
    assert_array_equal(got, want)
    assert np.ptp(got[0, got.shape[1] // 2 :][:500]) == 0


def test_a_filter_too_long_for_so_many_channels_is_refused():
    many = replace(recording(np.zeros((1, 9)), "float32"), channels=("Cz",) * 4000)
    with pytest.raises(ValueError, match="Raise it, choose fewer --channels"):
        prepare(many, Preparation.create(highpass=0.1))


def test_small_blocks_do_not_mean_many_reads_of_the_source(monkeypatch):
    monkeypatch.setattr("fastwav.signals.blockwise._BATCH_SAMPLES", 1)
    x, reads = eeg_like(2, 200_000), []

    def read(start, stop):
        reads.append(stop - start)
        return x[:, start:stop]

    source = replace(recording(x, "float32"), read=read)
    prepared = prepare(source, Preparation.create(resample=256))
    prepared.read(50_000, 50_010)
    assert sum(reads) < 2000
    got = prepared.read(0, prepared.n_samples)
    assert len(reads) < 10
    assert_array_equal(got.astype("float32"), preprocess(x, sfreq=500, resample=256))
