"""Each way to run a back end, as a function that takes and gives NumPy arrays."""

import os
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pytest

from fastwav.backends import availability
from fastwav.errors import FastwavError
from tests.gpu.emulator import Emulator
from tests.support import unavailable

ON_A_GPU = ("cuda", "cupy-array", "torch-gpu")
FAST_BACKENDS = ["cpu", *(pytest.param(name, marks=pytest.mark.gpu) for name in ON_A_GPU)]
SLOW_BACKENDS = [pytest.param(name, marks=pytest.mark.slow) for name in ("torch", "cuda-emulated")]


def require(module):
    if not find_spec(module):
        unavailable(f"{module} is not installed")


def lacking_gpu(reason):
    """Skip if the machine's GPU cannot be used, or fail if its owner has asked for these tests."""
    (pytest.fail if os.environ.get("FASTWAV_GPU") else pytest.skip)(reason)


def real_cupy():
    try:
        return availability.require_cupy()
    except FastwavError:
        lacking_gpu("CuPy has no GPU here; `fastwav info` says why")


def torch_on(device):
    require("ptwt")
    torch = availability.require_torch()
    if device == "cuda" and not torch.cuda.is_available():
        lacking_gpu("torch has no GPU here")
    return torch


@contextmanager
def on_backend(name):
    """Yields `call(function, x, **options)`, for `fastwav.extract` or the like."""
    if name == "cuda-emulated":
        with Emulator() as emulator:

            def call(function, x, **options):
                with emulator.as_cupy():
                    return function(x, backend="cuda", **options)

            yield call
    elif name == "cupy-array":
        cupy = real_cupy()
        yield lambda function, x, **options: function(cupy.asarray(x), **options).get()
    elif name == "torch-gpu":
        torch = torch_on("cuda")

        def call(function, x, **options):
            tensor = torch.from_numpy(np.array(x, x.dtype.newbyteorder("="), order="C"))
            return function(tensor.cuda(), **options).cpu().numpy()

        yield call
    else:
        if name == "cuda":
            real_cupy()
        elif name == "torch":
            require("ptwt")
        yield lambda function, x, **options: function(x, backend=name, **options)
