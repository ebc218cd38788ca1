"""The steps of preparation in both float types: digits, gaps, and how they read their source."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastwav import preprocess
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
