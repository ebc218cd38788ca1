"""The figures of signal quality, and the warnings that follow from them."""

import json

import edfio
import numpy as np
import pytest

import fastwav
from fastwav.readers.edf_records import RecordReader
from fastwav.signals.quality import FAULTS
from fastwav.stores.folder import RecordingFolder
from tests.jobs.support import cli, interrupted_at
from tests.readers.files import TEN_TWENTY, record_times
from tests.readers.files import write_edf as write_random_edf

SFREQ, SECONDS = 500, 20
TIME = np.arange(SECONDS * SFREQ) / SFREQ
HALF = TIME < SECONDS / 2


def quiet(channels, seconds=SECONDS):
    return np.random.default_rng(0).normal(scale=20, size=(channels, seconds * SFREQ))


def hum(hertz, time=TIME):
    return 60 * np.sin(2 * np.pi * hertz * time + 1)


def write(path, x, names=TEN_TWENTY, limit=3000):
    options = {"physical_dimension": "uV", "physical_range": (-limit, limit)}
    rows = zip(x.clip(-limit, limit), names, strict=False)
    edfio.Edf([edfio.EdfSignal(row, SFREQ, label=n, **options) for row, n in rows]).write(path)
    return path


def faults(store, id="x"):
    """The shares that are not zero, by channel and fault."""
    data = fastwav.open_features(store)[id]
    table = data[list(FAULTS)].to_dataframe()[list(FAULTS)].stack()
    return table[table > 0].to_dict()


@pytest.fixture
def faulty(tmp_path):
    x = quiet(8)
    x[0, HALF] = 7
    x[1, HALF] = (5 * x[1, HALF]).clip(-1e3, 150)
    x[2, TIME < 5] += 800 * np.sin(2 * np.pi * 3 * TIME[TIME < 5])
    x[3] += hum(50.2)
    x[4] += hum(60) * HALF
    x[5] += 1000 + 80 * TIME  # an offset and a drift are no faults
    x[6, TIME < 1] = 3000
    return write(tmp_path / "x.edf", x)


FOUND = {
    ("Fp1", "flat"): 0.5,
    ("F7", "clipped"): 0.5,
    ("T3", "large"): 0.25,
    ("T5", "mains_50"): 1,
    ("O1", "mains_60"): 0.5,
    ("C3", "flat"): 0.05,
    ("C3", "clipped"): 0.05,
}


@pytest.mark.parametrize(
    "options", [{}, {"resample": 128, "highpass": 1, "lowpass": 30}, {"window": "1s", "step": "1s"}]
)
def test_each_fault_is_found_in_its_channel(faulty, out, small_chunks, options):
    fastwav.featurize(faulty, out, level=3, **options)
    assert faults(out) == FOUND


def test_the_job_and_info_name_the_worst_channels(faulty, out):
    warnings = fastwav.featurize(faulty, out).warnings
    assert len(warnings) == 2
    assert "flat or NaN in Fp1 (50 %); clipped in F7 (50 %); beyond 500 µV in T3" in warnings[0]
    assert warnings[1] == (
        "x: Mains of 50 Hz dominates T5 (100 %); of 60 Hz dominates O1 (50 %). "
        "--notch 50,60 would remove it."
    )
    assert fastwav.featurize(faulty, out).warnings == warnings
    lines = [" ".join(line.split()) for line in cli("info", out).stdout.splitlines()]
    assert {"T5 0.00 0.00 0.00 100.00 0.00", "2 others 0.00 0.00 0.00 0.00 0.00"} <= set(lines)
    assert f"Warning: {warnings[1]}" in lines
    [facts] = json.loads(cli("info", out, "--json").stdout)["recordings"]
    assert facts["quality"]["flat"] == [0.5, 0, 0, 0, 0, 0, 0.05, 0]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"resample": 110}, "--notch 50 would"),
        ({"resample": 64}, None),
        ({"notch": 50}, "Mains of 60 Hz dominates O1 (50 %). --notch 50,60 would"),
        ({"notch": "50,60"}, None),
        ({"lowpass": 40}, None),
        ({"lowpass": 70}, "--notch 50,60 would"),
    ],
)
def test_a_notch_is_advised_only_where_it_would_help(faulty, out, options, advice):
    warnings = fastwav.featurize(faulty, out, **options).warnings
    assert [advice in w for w in warnings if "Mains" in w] == ([True] if advice else [])
    assert faults(out)["O1", "mains_60"] == 0.5


@pytest.mark.parametrize(
    ("montage", "expected"),
    [
        ("bipolar", {"flat": "Fz-Cz", "clipped": "F7-T7 Fp1-F7", "mains_50": "Cz-Pz"}),
        ("average", {"flat": "Fz", "clipped": "F7", "mains_50": "Pz"}),
    ],
)
def test_a_montage_cancels_common_mains_but_hides_no_electrode(tmp_path, out, montage, expected):
    x, (f7, fz, pz) = quiet(19), map(TEN_TWENTY.index, ("F7", "Fz", "Pz"))
    x[pz] += hum(50)
    x[:, HALF] += 10 * hum(60)[HALF]
    x[f7, ~HALF], x[fz, ~HALF] = (4 * x[f7, ~HALF]).clip(-80, 80), 0
    fastwav.featurize(write(tmp_path / "x.edf", x), out, montage=montage)
    found = faults(out)
    assert set(found) == {(c, fault) for fault, names in expected.items() for c in names.split()}
    assert min(found.values()) >= 0.5


def test_floats_with_nan_and_a_vast_offset(tmp_path, out):
    x = quiet(4)
    x[0, 10], x[1, 600], x[2] = np.nan, np.inf, x[2] + 1e10
    x[3] *= 50
    np.save(tmp_path / "x.npy", x)
    fastwav.featurize(tmp_path / "x.npy", out, sfreq=SFREQ)
    assert [(fault, share) for (_, fault), share in faults(out).items()] == [
        ("flat", 0.05),
        ("flat", 0.05),
        ("large", 1),
    ]


def test_no_second_is_taken_across_a_gap(tmp_path, out):
    times = record_times(0, 0.5, 1, 9, 9.5, 10, 10.5, 11)  # for 1.5 s and for 2.5 s
    write_random_edf(tmp_path / "x.edf", records=8, annotations=times, seconds=0.5, kind="EDF+D")
    fastwav.featurize(tmp_path / "x.edf", out, window=32, step=16, level=1)
    assert RecordingFolder(fastwav.storage.locate(out / "x")).load().quality.examined == 3


@pytest.mark.parametrize("options", [{}, {"resample": 256}])
def test_a_long_recording_is_sampled_from_what_is_read_anyway(tmp_path, out, monkeypatch, options):
    x, time = quiet(2, 2400), np.arange(2400 * SFREQ) / SFREQ
    x[0, time < 600] = 0
    x[1] += hum(50, time) * (time % 19 < 6)  # in step with the sampling
    lengths, read = [], RecordReader.read
    monkeypatch.setattr("fastwav.jobs.outputs.FEATURE_CHUNK_SAMPLES", 100_000)
    monkeypatch.setattr(
        RecordReader, "read", lambda self, a, b: lengths.append(b - a) or read(self, a, b)
    )
    fastwav.featurize(write(tmp_path / "x.edf", x), out, workers=1, **options)
    expected = {("Fp1", "flat"): 1 / 4, ("F7", "mains_50"): 6 / 19}
    assert faults(out) == pytest.approx(expected, abs=0.02)
    assert lengths
    assert SFREQ not in lengths


@pytest.mark.parametrize("options", [{}, {"resample": 256}])
def test_a_resumed_or_mended_store_has_the_same_figures(
    faulty, out, small_chunks, written, options
):
    with interrupted_at(chunk=2):
        fastwav.featurize(faulty, out, workers=1, **options)
    for _ in "resumed", "mended":
        fastwav.featurize(faulty, out, **options)
        assert faults(out) == FOUND
        (out / "x/c.1.0.0.0").unlink()
    assert written.count(("x", 0)) == 1


def test_a_store_without_figures_is_left_without(faulty, out, small_chunks, written):
    fastwav.featurize(faulty, out)
    record = json.loads((out / "x/zarr.json").read_text())
    del record["attributes"]["quality"]
    (out / "x/zarr.json").write_text(json.dumps(record))
    (out / "x/c.1.0.0.0").unlink()
    written.clear()
    assert fastwav.featurize(faulty, out).warnings == []
    assert written == [("x", 1)]
    assert "flat" not in fastwav.open_features(out)["x"]
    assert "quality," not in cli("info", out).stdout
