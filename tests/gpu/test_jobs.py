"""Archive jobs on each back end but the CPU's."""

from threading import current_thread

import edfio
import numpy as np
import pytest

import fastwav
from fastwav import backends
from fastwav.backends.availability import torch_device
from fastwav.jobs.scheduler import open_runner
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


@pytest.fixture
def path(tmp_path):
    signals = [
        edfio.EdfSignal(row, 256, label=label, physical_dimension="uV")
        for label, row in zip(["Cz", "Pz"], eeg_like(2, 256 * 30, dtype="float64"), strict=True)
    ]
    edfio.Edf(signals).write(path := tmp_path / "night.edf")
    return path


def test_threads_of_a_job_choose_the_callers_gpu(emulator, path, tmp_path):
    fastwav.featurize(path, tmp_path / "features.zarr", backend="cuda", workers=2)
    workers = {launch.thread for launch in emulator.launches} - {current_thread()}
    assert workers
    assert {emulator.chosen_for.get(worker) for worker in workers} == {current_thread()}


def test_torch_passes_the_callers_gpu_to_another_thread(torch, monkeypatch):
    current = {current_thread(): 1}
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: current.get(current_thread(), 0))
    monkeypatch.setattr(
        torch.cuda, "set_device", lambda d: current.update({current_thread(): d.index})
    )
    seen = []
    with open_runner(2, backend="torch") as runner:
        runner.each(lambda _: torch_device(), range(4), lambda _, device: seen.append(device))
    assert seen == [torch.device("cuda", 1)] * 4


def test_featurize(call, path, tmp_path):
    call(fastwav.featurize, path, output=tmp_path / "features.zarr")
    got = fastwav.open_features(tmp_path / "features.zarr")["night"].features.values
    x = [signal.data for signal in edfio.read_edf(path).signals]
    assert_matches(got.swapaxes(0, 1), x, window=1024, step=512)
