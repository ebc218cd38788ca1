from functools import partial

import pytest

import fastwav


@pytest.fixture(scope="session", params=["cpu"])
def extract(request):
    """`fastwav.extract` on each back end, with NumPy arrays in and out."""
    return partial(fastwav.extract, backend=request.param)
