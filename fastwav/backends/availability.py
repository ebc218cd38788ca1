"""What this machine offers each back end, or the reason that it does not and the remedy."""

import errno
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from fastwav.errors import FastwavError
from fastwav.threads import usable_cores

INSTALL_CUPY = 'pip install ".[cuda13]" (or ".[cuda12]" for CUDA 12) in a checkout of fastwav'
_INSTALL_CUML = 'pip install ".[cuml13]" (or ".[cuml12]" for CUDA 12) in a checkout of fastwav'
_INSTALL_TORCH = "pip install torch ptwt"


class Availability(NamedTuple):
    name: str
    available: bool
    detail: str  # what it would run on, or why it cannot


def survey() -> list[Availability]:
    """The state of each back end, and of cuML."""
    return [*map(_status, ("cpu", "cuda", "torch", "cuml"), (_cpu, _cuda, _torch, _cuml))]


def require_cupy(user: str = 'Back end "cuda"', install: str = INSTALL_CUPY) -> Any:
    """CuPy, if it has a GPU and a compiler."""
    cupy = _imported("cupy", user, install)
    try:
        fault = None if cupy.cuda.runtime.getDeviceCount() else "the driver lists none"
    except RuntimeError as error:
        fault = gist(error)
    if fault:
        raise FastwavError(
            f"{user} found no usable NVIDIA GPU ({fault}): it needs one whose driver shows in "
            f"nvidia-smi, and the CuPy for that driver, from {install}."
        )
    try:
        cupy.cuda.nvrtc.getVersion()
    except (ImportError, OSError, RuntimeError) as error:
        raise FastwavError(
            f"{user} cannot load the CUDA compiler ({gist(error)}): run {install}."
        ) from None
    return cupy


def require_torch() -> Any:
    """torch, if ptwt is there too."""
    torch, _ = (_imported(name, 'Back end "torch"', _INSTALL_TORCH) for name in ("torch", "ptwt"))
    return torch


def require_cuml() -> Any:
    """cuML, which must not be imported before a GPU is known to be there."""
    user = 'Fitting models on back end "cuda"'
    require_cupy(user, _INSTALL_CUML)
    return _imported("cuml", user, _INSTALL_CUML)


def torch_device() -> Any:
    """Where the torch back end computes what is not yet a tensor."""
    torch = require_torch()
    if torch.cuda.is_available():
        return torch.device("cuda", torch.cuda.current_device())
    return torch.device("cpu")


def _imported(module: str, user: str, install: str) -> Any:
    try:
        return import_module(module)
    except (ImportError, OSError, RuntimeError) as error:  # the last two from a missing library
        if module == "cupy":
            require_cupy_cache(error)
        missing = isinstance(error, ModuleNotFoundError) and error.name == module
        cause = "is not installed" if missing else f"fails to load ({gist(error)})"
        raise FastwavError(f"{user} needs {module}, which {cause}: run {install}.") from None


def require_cupy_cache(error: Exception) -> None:
    """Raise if `error` is about CuPy's cache, which it creates on import and fills on compiling."""
    if isinstance(error, OSError) and error.errno not in (None, errno.ENOENT):  # no missing library
        raise FastwavError(
            f"CuPy cannot keep its compiled kernels ({gist(error)}): set CUPY_CACHE_DIR to a "
            "folder that can be written."
        ) from None


def gist(error: Exception) -> str:
    """The first line with words in it. CuPy puts lines of = around a failed import."""
    lines = (line.strip(" .=") for line in str(error).splitlines())
    return next(filter(None, lines), type(error).__name__)


def _status(name: str, describe: Callable[[], str]) -> Availability:
    try:
        return Availability(name, True, describe())
    except FastwavError as error:
        return Availability(name, False, str(error))


def _cpu() -> str:
    return f"Numba on {usable_cores()} core{'s' * (usable_cores() > 1)}"


def _cuda() -> str:
    cupy = require_cupy()
    properties = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)
    return f"CuPy {cupy.__version__} on {properties['name'].decode()}"


def _torch() -> str:
    torch, device = require_torch(), torch_device()
    place = "the CPU" if device.type == "cpu" else torch.cuda.get_device_name(device)
    return f"torch {torch.__version__} on {place}"


def _cuml() -> str:
    return f"cuML {require_cuml().__version__}"
