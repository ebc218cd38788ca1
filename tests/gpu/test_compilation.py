"""NVIDIA's own compiler accepts the shipped kernel. That needs no driver, and runs nothing."""

import re

import pytest

from fastwav.backends.cuda.kernel import compiler_options
from fastwav.backends.cuda.plan import SOURCE, features_plan
from fastwav.spec import Spec
from tests.gpu.devices import require
from tests.reference import ALL_STATS

SHARED_BYTES_OF_ANY_GPU = 48 * 1024


@pytest.fixture(scope="module")
def nvrtc():
    require("cupy")
    from cupy.cuda import nvrtc

    return nvrtc


@pytest.mark.slow
@pytest.mark.parametrize("in_shared", [True, False], ids=["shared", "global"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("architecture", [75, 80, 90, 120])
def test_compiles_without_spills_or_warnings(nvrtc, architecture, dtype, in_shared):
    """The wavelet is data, so these binaries serve db4 and every other."""
    if architecture not in nvrtc.getSupportedArchs():
        pytest.skip(f"this NVRTC is older than sm_{architecture}")
    as_cupy_adds = ["-ftz=true", f"-arch=sm_{architecture}"]
    options = [*compiler_options(dtype, in_shared), *as_cupy_adds, "--ptxas-options=-v"]
    program = nvrtc.createProgram(SOURCE, "kernel.cu", (), ())
    try:
        nvrtc.compileProgram(program, options)
        assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
    finally:
        print(log := nvrtc.getProgramLog(program))
        nvrtc.destroyProgram(program)
    assert "warning" not in log
    assert f"entry function 'transform' for 'sm_{architecture}'" in log
    assert set(re.findall(r"(\d+) bytes (?:spill|stack)", log)) == {"0"}
    assert "smem" not in log  # all shared memory is dynamic, so a launch may ask for the whole


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_usual_window_leaves_shared_memory_for_a_second_block(dtype):
    plan = features_plan(Spec.create(stats=ALL_STATS, dtype=dtype).resolve(1024))
    assert 2 * plan.workspace_bytes <= SHARED_BYTES_OF_ANY_GPU
