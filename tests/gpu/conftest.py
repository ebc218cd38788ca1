import pytest

from tests.gpu.devices import real_cupy, torch_on
from tests.gpu.emulator import emulated


@pytest.fixture
def emulator():
    """An emulated GPU, in the place of CuPy for the length of a test."""
    with emulated() as emulator:
        yield emulator


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.gpu)])
def cupy(request):
    if request.param == "real":
        return real_cupy()
    request.getfixturevalue("emulator")
    return __import__("cupy")


@pytest.fixture
def torch():
    return torch_on("cpu")


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
def device(request):
    """Each device that torch has."""
    return torch_on(request.param).device(request.param)
