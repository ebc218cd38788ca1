"""Archive jobs on each back end but the CPU's."""

import edfio
import numpy as np
import pytest

import fastwav
from fastwav import backends
from fastwav.spec import Spec
from tests.gpu.devices import on_backend
from tests.reference import ALL_STATS, assert_matches
from tests.support import eeg_like

pytestmark = pytest.mark.slow


@pytest.fixture(params=["torch", "cuda-emulated", pytest.param("cuda", marks=pytest.mark.gpu)])
def call(request):
    with on_backend(request.param) as call:
        yield call


@pytest.mark.parametrize("mode", ["symmetric", "zero"])
def test_stored_samples_are_calibrated(call, mode):
    gain, offset = np.array([0.1, -0.4, 1 / 32]), np.array([0, 7.5, -20_000])
    options = {"window": 256, "step": 100, "level": 3, "mode": mode, "stats": ALL_STATS}
    spec = Spec.create(**options, dtype="float32").resolve(256)

    def extract_stored(samples, backend):
        return backends.load(backend).extract_stored(samples, gain, offset, spec)

    for dtype, shift in ("int16", 30_000), ("int32", 2**30), ("float32", 0), (">f8", 0):
        samples = (eeg_like(3, 700, dtype="float64") + shift).astype(dtype)
        got = call(extract_stored, samples)
        assert (got.dtype, got.flags.c_contiguous) == ("float32", True)
        assert_matches(got.swapaxes(0, 1), samples * gain[:, None] + offset[:, None], **options)


def test_featurize(call, tmp_path):
    signals = [
        edfio.EdfSignal(row, 256, label=label, physical_dimension="uV")
        for label, row in zip(["Cz", "Pz"], eeg_like(2, 256 * 30, dtype="float64"), strict=True)
    ]
    edfio.Edf(signals).write(path := tmp_path / "night.edf")
    call(fastwav.featurize, path, output=tmp_path / "features.zarr")
    got = fastwav.open_features(tmp_path / "features.zarr")["night"].features.values
    x = [signal.data for signal in edfio.read_edf(path).signals]
    assert_matches(got.swapaxes(0, 1), x, window=1024, step=512)
