"""The back ends that the parity suite runs on. Those on a GPU join in where there is one."""

import math
import os

import pytest

import fastwav
from tests.gpu.devices import BACKENDS, on_backend

# These are slow, and so leave out the largest calls. Some on each set of real EEG remain.
THINNED, MOST_WINDOWS = ("torch", "cuda-emulated"), 1000


@pytest.fixture(scope="session", params=BACKENDS)
def extract(request):
    """`fastwav.extract` on each back end, with NumPy arrays in and out."""
    thinned = request.param in THINNED and not os.environ.get("FASTWAV_UNTHINNED")
    with on_backend(request.param) as call:

        def extract(x, **options):
            if thinned and _count_windows(x, **options) > MOST_WINDOWS:
                pytest.skip("too many windows for a slow back end; FASTWAV_UNTHINNED=1 runs them")
            return call(fastwav.extract, x, **options)

        yield extract


def _count_windows(x, window=None, step=None, **_):
    in_a_row = (x.shape[-1] - window) // (step or window) + 1 if window else 1
    return math.prod(x.shape[:-1]) * in_a_row
