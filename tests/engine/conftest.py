"""The back ends that the parity suite runs on. Those on a GPU join in where there is one."""

import os
from functools import partial

import pytest

import fastwav
from tests.gpu.devices import FAST_BACKENDS, SLOW_BACKENDS, on_backend


def _extract(request):
    with on_backend(request.param) as call:
        yield partial(call, fastwav.extract)


@pytest.fixture(scope="session", params=FAST_BACKENDS + SLOW_BACKENDS)
def extract(request):
    """`fastwav.extract` on each back end, with NumPy arrays in and out."""
    yield from _extract(request)


@pytest.fixture(
    scope="session",
    params=FAST_BACKENDS + SLOW_BACKENDS * bool(os.environ.get("FASTWAV_UNTHINNED")),
)
def fast_extract(request):
    """The same for calls of over 1,000 windows, which the slow back ends run only on request."""
    yield from _extract(request)
