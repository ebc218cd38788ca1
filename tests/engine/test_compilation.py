"""Other vector widths, and the cache of compiled kernels."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from fastwav.backends.cpu import jit
from fastwav.backends.cpu.simd import VECTOR_BYTES

ROOT = Path(__file__).parents[2]
KERNELS = ROOT / "fastwav/backends/cpu"
SOME_PARITY = """
import logging, sys, numpy as np, pywt, fastwav
from fastwav.backends.cpu.simd import VECTOR_BYTES
from tests.reference import ALL_STATS, MORE_STATS, assert_matches
from tests.support import eeg_like

logging.basicConfig(level="INFO")
for stored in "float32", "int16", "float64", "int32":
    x = (eeg_like(5, 20_003) + 20_000).astype(stored)
    x[0, 5000] = np.nan if stored.startswith("float") else 0
    for window, step in (1024, 128), (1001, 777), (None, None):
        options = {"window": window, "step": step, "stats": ALL_STATS}
        assert_matches(fastwav.extract(x, dtype=sys.argv[1], **options), x, **options)
x = eeg_like(3, 1001, dtype=sys.argv[1])
for domain in "butterworth", "fourier", "packet":
    options = {"domain": domain, "sfreq": 256, "stats": MORE_STATS}
    assert_matches(fastwav.extract(x, **options), x, **options)
for ours, theirs in zip(fastwav.wavedec(x), pywt.wavedec(x, "db4")):
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
np.testing.assert_allclose(fastwav.waverec(fastwav.wavedec(x))[:, :-1], x, atol=1e-3)
print(VECTOR_BYTES)
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="targets are x86")
@pytest.mark.parametrize(
    ("cpu", "features", "dtype", "width"),
    # The rest of the suite runs at this machine's own width.
    [pytest.param("generic", "", "float64", 16, id="as-wide-as-neon")]
    + [pytest.param("haswell", "+avx,+avx2,+fma", "float32", 32, id="avx2")] * (VECTOR_BYTES > 32),
)
def test_narrower_vectors_compile_once(tmp_path, cpu, features, dtype, width):
    target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    environment = os.environ | target | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", SOME_PARITY, dtype]
    for announced in True, False:
        run = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
        assert run.stdout.split() == [str(width)], run.stderr
        assert ("Compiling the kernels" in run.stderr) == announced


@pytest.fixture
def make_entry(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        def double(x):
            x[0] *= 2

        return jit.entry(double)

    return make


def doubles(entry):
    x = np.array([21.0])
    entry(x)
    return x[0] == 42


@pytest.mark.parametrize(
    ("module", "edited", "recompiles"),
    [
        *(("windows", name, True) for name in ("formulas", "simd", "plan", "../../statistics")),
        *(("fir", name, True) for name in ("fir", "fft", "rows", "jit")),
        ("windows", "fir", False),
        ("fir", "formulas", False),
    ],
)
def test_cache_key_covers_what_a_kernel_imports(monkeypatch, module, edited, recompiles):
    module, edited, read = KERNELS / f"{module}.py", KERNELS / f"{edited}.py", Path.read_bytes
    before = jit._digest_sources(module)
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * path.samefile(edited))
    assert (jit._digest_sources(module) != before) == recompiles


def test_kernels_import_each_other_as_the_cache_key_expects():
    for path in KERNELS.glob("*.py"):
        for line in re.findall(rb"(?m)^(?:from|import) (?:\.|\S*\.cpu).*", path.read_bytes()):
            assert jit._IMPORT.match(line), path


def test_changed_source_is_compiled_again(make_entry, tmp_path, monkeypatch):
    for digest, n_compiled in ("_old", 1), ("_old", 1), ("_new", 2):
        monkeypatch.setattr(jit, "_digest_sources", lambda module, digest=digest: digest)
        assert doubles(make_entry())
        assert len(list(tmp_path.rglob("*.nbc"))) == n_compiled


def test_damaged_cache_is_passed_over(make_entry, tmp_path):
    assert doubles(make_entry())
    next(tmp_path.rglob("*.nbc")).write_bytes(b"")
    assert doubles(make_entry())


def test_runs_where_no_cache_can_be_written(make_entry, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert doubles(make_entry())
    assert not list(tmp_path.rglob("*.nbi"))
