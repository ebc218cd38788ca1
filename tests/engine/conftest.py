"""The back ends that the parity suite runs on. Those on a GPU join in where there is one."""

from functools import partial

import pytest

import fastwav
from tests.gpu.devices import BACKENDS, on_backend


@pytest.fixture(scope="session", params=BACKENDS)
def extract(request):
    """`fastwav.extract` on each back end, with NumPy arrays in and out."""
    with on_backend(request.param) as call:
        yield partial(call, fastwav.extract)
