import json
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly

from fastwav.errors import FastwavError
from fastwav.readers.source import Source
from fastwav.signals.derivations import BIPOLAR_PAIRS
from fastwav.signals.preparation import STEPS, Preparation, Step, prepare
from fastwav.signals.recording import Recording, Segment
from fastwav.storage import locate
from tests.readers.files import TEN_TWENTY, Signal, physical, read, refused, samples, write_edf
from tests.support import eeg_like


def resampled(x, old, new, segments=None):
    count = len(x)
    recording = Recording(
        channels=tuple(map(str, range(count))),
        sfreq=old,
        segments=segments or (Segment(0, x.shape[1], 0),),
        dtype=x.dtype,
        gain=np.ones(count),
        offset=np.zeros(count),
        units=("uV",) * count,
        read=lambda start, stop: x[:, start:stop],
    )
    return prepare(recording, Preparation.create(resample=new))


def test_options_have_one_spelling_that_survives_json():
    preparation = Preparation.create(256, " Fp1-F7, Cz-Pz", "bipolar", 128)
    assert preparation == Preparation.create(256.0, ["Fp1-F7", "Cz-Pz"], "bipolar", 128.0)
    assert Preparation.from_dict(json.loads(json.dumps(preparation.to_dict()))) == preparation
    assert Preparation.from_dict(Preparation().to_dict()) == Preparation.create()


def test_every_option_has_its_step():
    assert {field.name for field in fields(Preparation)} == set(STEPS)


def test_a_new_option_needs_only_its_field_and_its_step(edf, monkeypatch):
    @dataclass(frozen=True)
    class Later(Preparation):
        gain: float | None = None

    step = Step(lambda name, value: float(value), lambda r, p: replace(r, gain=r.gain * p.gain))
    monkeypatch.setitem(STEPS, "gain", step)
    stored = '{"sfreq": null, "channels": ["Cz"], "montage": null, "resample": 128.0}'
    assert json.dumps(Later.from_dict(json.loads(stored)).to_dict()) == stored
    doubled = Later.create(gain="2")
    assert Later.from_dict(doubled.to_dict()) == Later(gain=2)
    write_edf(edf)
    plain = Source("night", locate(edf)).open(Later())
    assert_allclose(prepare(plain, doubled).gain, [0.2, 0.2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sfreq": 0}, "positive rate"),
        ({"resample": float("nan")}, "positive rate"),
        ({"montage": "bipolr"}, 'Did you mean "bipolar"'),
        ({"channels": "Cz,Cz"}, "chosen twice"),
        ({"channels": "Cz,"}, "must be names"),
        ({"channels": [0, 1]}, "must be names"),
        ({"channels": {"Cz"}}, "in order"),
        ({"channels": "Cz", "montage": "bipolar"}, "pairs such as"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(FastwavError, match=cause):
        Preparation.create(**options)


@pytest.mark.parametrize(
    "labels",
    [
        ("EEG FCz-REF", "EEG T3-REF", "EEG Fp1-REF", "EEG CZ-REF"),
        ("FCZ", "T7", "FP1", "CZ"),
        ("Fcz.", "T7..", "Fp1.", "Cz.."),
        ("POL FCz", "T3-Avg", "EEG FP1-LE", "Cz_ref"),
    ],
)
def test_channels_match_without_case_or_decoration(edf, labels):
    written = write_edf(edf, labels)
    recording = read(edf, channels="Cz,Fp1,EEG T7-Ref")
    assert recording.channels == ("Cz", "Fp1", "EEG T7-Ref")
    assert_array_equal(samples(recording), written[:0:-1])


@pytest.mark.parametrize(
    ("labels", "channels", "cause"),
    [
        (["Cz", "Pz"], "Cz-Pz", 'no channel "Cz-Pz". It has Cz, Pz; --montage bipolar'),
        (["FCz", "Cz-Pz"], "Cz", 'no channel "Cz"'),
        (["EMG Left"], "EOG Left", "no channel"),
        (["Cz-Ref", "Cz-Avg"], "Cz", 'could be "Cz-Ref" or "Cz-Avg"'),
        (["T3"], "T3,T7", "both name"),
        (["Cz", Signal("ECG", rate=8)], "Cz,ECG", "differ in rate.*--resample"),
    ],
)
def test_channels_that_cannot_be_had(edf, labels, channels, cause):
    write_edf(edf, labels)
    refused(edf, cause, channels=channels)


def test_channels_of_two_rates_meet_at_the_one_asked_for(edf):
    write_edf(edf, ["Cz", Signal("ECG", "mV", 8), "Pz"])
    both = read(edf, channels="Cz,ECG,Pz", resample=32)
    alone = [physical(read(edf, channels=name, resample=32))[0] for name in both.channels]
    assert both.channels == ("Cz", "ECG", "Pz")
    assert_array_equal(physical(both), alone)


@pytest.mark.parametrize(("unit", "dtype"), [("uV", "int32"), ("mV", "float64")])
def test_bipolar_derives_the_18_pairs(edf, unit, dtype):
    labels = [f"EEG {name}-REF" for name in TEN_TWENTY]
    write_edf(edf, [*labels[1:], Signal(labels[0], unit), Signal("ECG", rate=8)])
    recording = read(edf, montage="bipolar")
    assert (recording.channels, samples(recording).dtype) == (BIPOLAR_PAIRS, dtype)
    for pair, got in zip(BIPOLAR_PAIRS, physical(recording), strict=True):
        first, second = physical(read(edf, channels=pair.split("-")))
        assert_allclose(got, first - second, rtol=0, atol=1e-9)


def test_bipolar_takes_the_pairs_that_a_file_has(edf):
    written = write_edf(edf, [pair.upper() for pair in BIPOLAR_PAIRS[::-1]] + ["T8-P8"])
    recording = read(edf, montage="bipolar")
    assert (recording.channels, recording.dtype) == (BIPOLAR_PAIRS, "int16")
    assert_array_equal(samples(recording), written[17::-1])


def test_a_reversed_pair_changes_sign(edf):
    write_edf(edf, [Signal("Pz-Cz", physical=(0, 100))])
    assert_array_equal(
        physical(read(edf, montage="bipolar", channels="Cz-Pz")), -physical(read(edf))
    )


def test_channels_pick_from_the_bipolar_montage(edf):
    written = write_edf(edf, ["T5", "01", "O2", "Fz-Cz"])  # O1 with a zero, as in CHB-MIT
    recording = read(edf, montage="bipolar", channels="FZ-CZ,P7-O1")
    assert recording.channels == ("FZ-CZ", "P7-O1")
    assert_allclose(physical(recording) * 10, [written[3], written[0] - written[1]], atol=1e-8)
    refused(edf, "needs Fp1-F7, F7-T7.*--channels", montage="bipolar")


def test_offsets_subtract_with_the_integers(edf):
    ranges = {"C3": (0, 65535), "Cz": (-65535, 0), "Pz-Fz": (5, 9)}
    write_edf(edf, [Signal(name, physical=limits) for name, limits in ranges.items()])
    c3, cz, pair = physical(read(edf))
    got = physical(read(edf, montage="bipolar", channels="C3-Cz,Fz-Pz"))
    assert_array_equal(got, [c3 - cz, -pair])


def test_references_that_differ_do_not_cancel(edf):
    write_edf(edf, ["C3-A2", "C4-A1"])
    refused(edf, "cannot be derived", montage="bipolar", channels="C3-C4")
    refused(edf, "one reference", montage="average")


@pytest.mark.parametrize(("eeg", "other"), [(TEN_TWENTY, "POL X1"), (["A1", "B7", "D9"], "ECG")])
def test_the_average_is_over_all_eeg_and_nothing_else(edf, eeg, other):
    written = np.array(write_edf(edf, [other, *eeg]))[1:] / 10
    recording = read(edf, montage="average")
    assert list(recording.channels) == eeg
    assert other in recording.warnings[0]
    assert_allclose(physical(recording), written - written.mean(axis=0), atol=1e-9)
    assert_array_equal(recording.read(7, 8), samples(recording)[:, 7:8])
    picked = read(edf, montage="average", channels=eeg[1].lower())
    assert_array_equal(samples(picked), samples(recording)[1:2])


RATES = [(256, 128), (250, 256), (512, 200), (100, 300), (173.61, 120), (2048, 100)]


@pytest.mark.parametrize(("old", "new"), RATES)
def test_resampling_leaves_no_seams(old, new, monkeypatch):
    x = eeg_like(2, 9000)
    x[0, 2000:3000], x[1, 4000] = 7, np.nan
    segments = (Segment(0, 6000, 0), Segment(6000, 6003, 99), Segment(6003, 9000, 200))
    whole = samples(resampled(x, old, new, segments))
    monkeypatch.setattr("fastwav.signals.blockwise._BATCH_SAMPLES", 1500)
    recording = resampled(x, old, new, segments)
    for start, stop in np.sort(np.random.default_rng(0).integers(0, whole.shape[1] + 1, (12, 2))):
        assert_array_equal(recording.read(start, stop), whole[:, start:stop])
    assert [segment.onset for segment in recording.segments] == [0, 99, 200]
    alone = samples(resampled(x[:, 6003:], old, new))
    assert_array_equal(whole[:, recording.segments[2].start :], alone)


@pytest.mark.parametrize(("old", "new"), RATES)
def test_resampling_keeps_a_slow_wave_on_time_and_does_not_ring_on_an_offset(old, new):
    def wave(sfreq, count):
        return 20_000 + 50 * np.cos(2 * np.pi * 3 * np.arange(count) / sfreq)

    got = samples(resampled(wave(old, round(4 * old))[None], old, new))[0]
    assert len(got) == 4 * new
    assert_allclose(got[40:-40], wave(new, len(got))[40:-40], rtol=0, atol=0.1)
    assert_allclose(got, wave(new, len(got)), rtol=0, atol=1)


def test_decimation_is_scipys():
    x = eeg_like(2, 1001, dtype="float64")
    want = resample_poly(x, 1, 4, axis=1, padtype="edge")
    assert_allclose(samples(resampled(x, 512, 128)), want, atol=1e-10)


@pytest.mark.parametrize(("old", "new"), RATES)
def test_a_flat_channel_stays_exactly_flat(old, new):
    assert (samples(resampled(np.full((1, 2000), 20_000.1), old, new)) == 20_000.1).all()


def test_the_same_rate_changes_nothing_and_a_far_one_is_refused(edf):
    written = write_edf(edf)
    assert_array_equal(samples(read(edf, resample=32)), np.array(written, "int16"), strict=True)
    refused(edf, "more than 1000 times", resample=1e5)
