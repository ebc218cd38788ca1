"""A back end that cannot be used or trusted says so, and nothing falls back to the CPU."""

import errno
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import fastwav
from fastwav.backends import cpu
from fastwav.backends.availability import survey
from fastwav.backends.cuda.kernel import CudaKernel, Gpu
from fastwav.backends.cuda.plan import features_plan
from fastwav.backends.selftest import self_test
from fastwav.cli import app
from fastwav.domains import DOMAINS
from fastwav.spec import Spec
from tests.gpu.devices import require
from tests.gpu.emulator import BARRIERS, SORT_BARRIER, emulated
from tests.reference import ALL_STATS
from tests.support import eeg_like

pytestmark = pytest.mark.slow


@pytest.fixture
def featurize(tmp_path):
    """Run the command, which must refuse in one line and create nothing. Returns that line."""
    np.savetxt(recording := tmp_path / "night.txt", eeg_like(2000))

    def run(*options):
        output = tmp_path / "features.zarr"
        arguments = ["featurize", str(recording), "-o", str(output), "--sfreq", "256", *options]
        result = CliRunner().invoke(app, arguments)
        assert result.exit_code == 2, result.output
        assert list(tmp_path.iterdir()) == [recording]
        (line,) = (line for line in result.output.splitlines() if not line.startswith("Checking"))
        return line

    return run


@pytest.fixture
def without_gpu():
    require("cupy")
    import cupy

    if cupy.cuda.is_available():
        pytest.skip("this machine has a GPU")


@pytest.mark.parametrize(
    ("backend", "module", "what"),
    [("cuda", "cupy", '".[cuda13]"'), ("torch", "torch", "torch"), ("torch", "ptwt", "torch ptwt")],
)
def test_not_installed(featurize, torch, monkeypatch, backend, module, what):
    monkeypatch.setitem(sys.modules, module, None)
    message = featurize("--backend", backend)
    assert f"needs {module}, which is not installed: run pip install {what}" in message
    assert message.endswith({status.name: status.detail for status in survey()}[backend])


def test_broken_install(tmp_path, monkeypatch):
    (tmp_path / "cupy.py").write_text("raise ImportError('\\n====\\nlibcudart is missing.\\nMore')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    with pytest.raises(fastwav.FastwavError, match=r"fails to load \(libcudart is missing\): run"):
        fastwav.extract(eeg_like(1024), backend="cuda")


def test_cupy_that_cannot_create_its_cache(tmp_path):
    """The real CuPy, with a home that is a file, so that not even root can write there."""
    require("cupy")
    (home := tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if k != "CUPY_CACHE_DIR"}
    code = "from fastwav.backends.availability import require_cupy; require_cupy()"
    run = subprocess.run(
        [sys.executable, "-c", code],
        env=environment | {"HOME": str(home), "USERPROFILE": str(home)},
        capture_output=True,
        text=True,
    )
    assert "set CUPY_CACHE_DIR" in run.stderr
    assert "pip install" not in run.stderr


def test_cupy_that_cannot_write_to_its_cache(emulator, monkeypatch):
    def refuse(_):
        raise OSError(errno.EROFS, "Read-only file system", "/home/.cupy/kernel_cache/tmp")

    monkeypatch.setattr("tests.gpu.emulator._RawKernel.compile", refuse)
    with pytest.raises(fastwav.FastwavError, match=r"Read-only.*set CUPY_CACHE_DIR"):
        fastwav.extract(eeg_like(1024), backend="cuda")


def test_no_device(featurize, without_gpu):
    message = featurize("--backend", "cuda")
    assert "found no usable NVIDIA GPU (cudaError" in message
    assert 'pip install ".[cuda13]"' in message


def test_kernel_that_cannot_be_built(without_gpu):
    """The real CuPy takes the kernel's source and options, and then misses its driver."""
    with pytest.raises(fastwav.FastwavError, match=r"cannot build its kernel .*\(cudaError"):
        CudaKernel(features_plan(Spec.create().resolve(1024)), Gpu(0, 1, 48 * 1024))


def test_no_device_for_models(without_gpu):
    with pytest.raises(fastwav.FastwavError, match=r"no usable NVIDIA GPU.*\[cuml13\]"):
        fastwav.make_classifier(backend="cuda")
    assert "cuml" not in sys.modules


@pytest.mark.parametrize("domain", [name for name in DOMAINS if name != "wavelet"])
def test_domain_is_refused_by_name(featurize, domain):
    message = featurize("--backend", "cuda", "--domain", domain)
    assert f'Back end "cuda" lacks the "{domain}" domain' in message


def test_info_lists_the_back_ends(torch, without_gpu):
    listed = json.loads(CliRunner().invoke(app, ["info", "--json"]).stdout)["backends"]
    available = {status["name"]: status["available"] for status in listed}
    assert available == {"cpu": True, "cuda": False, "torch": True, "cuml": False}
    assert 'pip install ".[cuda13]"' in CliRunner().invoke(app, ["info"]).stdout


def test_faulty_kernel_fails_the_self_test_every_time(featurize):
    with emulated(removed_barrier=BARRIERS[-1]):
        for _ in range(2):
            assert 'Back end "cuda" failed its self-test' in featurize("--backend", "cuda")


def test_each_binary_is_tested_once(emulator):
    for length in 1024, 512, 50_000, 60_000:
        fastwav.extract(eeg_like(length), backend="cuda")
    tested = [launch.shared_bytes > 0 for launch in emulator.launches if launch.n_windows > 1]
    assert tested == [True, False]


def test_order_statistics_are_tested_when_first_asked_for():
    with emulated(removed_barrier=SORT_BARRIER):
        fastwav.extract(eeg_like(1024), backend="cuda")
        with pytest.raises(fastwav.FastwavError, match="failed its self-test"):
            fastwav.extract(eeg_like(1024), stats=["p95"], backend="cuda")


def test_convolutions_in_tf32_fail_the_self_test(torch, monkeypatch):
    def in_tf32(*tensors, convolve=torch.nn.functional.conv1d, **options):
        cut = ((t.contiguous().view(torch.int32) & -(2**13)).view(torch.float32) for t in tensors)
        return convolve(*cut, **options)

    monkeypatch.setattr(torch.nn.functional, "conv1d", in_tf32)
    fastwav.backends.load("torch")._test_once.cache_clear()
    with pytest.raises(fastwav.FastwavError, match='"torch" failed its self-test'):
        fastwav.extract(torch.ones(1024))


@pytest.mark.parametrize("fault", [np.nan_to_num, lambda got: got * np.nan, lambda got: got + 1e-3])
def test_self_test_minds_nan_and_flat_windows(fault):
    self_test("cpu", "float32", ALL_STATS, lambda x, spec: cpu.extract(x, spec, 1))
    with pytest.raises(fastwav.FastwavError, match="self-test"):
        self_test("cpu", "float32", ALL_STATS, lambda x, spec: fault(cpu.extract(x, spec, 1)))
