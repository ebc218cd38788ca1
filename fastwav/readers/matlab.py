"""MATLAB's .mat files: through SciPy up to format 7, and as the HDF5 that format 7.3 is."""

from functools import lru_cache
from typing import Any

import numpy as np

from fastwav.errors import FastwavError
from fastwav.readers.arrays import contents_with_metadata, several_or_none, signal_arrays
from fastwav.readers.contents import Contents, blaming_the_file
from fastwav.readers.hdf5 import read_hdf5
from fastwav.storage import Location
from fastwav.storage.location import Status

_MAX_EXPANSION = 1100  # the most that deflate, which .mat files use, can compress


@blaming_the_file()
def read_mat(path: Location, sfreq: float | None) -> Contents:
    head = path.read_bytes(128)
    if head[124:] in (b"\0\2IM", b"\2\0MI") or head.startswith(b"\x89HDF"):
        return read_hdf5(path, sfreq)
    variables = _variables(path, path.stat())
    candidates = signal_arrays({n: v for n, v in variables.items() if isinstance(v, np.ndarray)})
    if len(candidates) != 1:
        raise several_or_none(candidates)
    [array] = candidates.values()
    return contents_with_metadata(lambda: array, variables, sfreq)


@lru_cache(maxsize=1)
def _variables(path: Location, status: Status) -> dict[str, Any]:
    """The variables, and in place of a lone struct its fields."""
    from scipy.io import loadmat, whosmat

    with path.open() as file:
        sizes = (np.prod(shape, dtype=float) for _, shape, _ in whosmat(file))
        if max(sizes, default=0) > _MAX_EXPANSION * status.size:
            raise FastwavError("it claims more data than it holds. Copy or export it again.")
        loaded = loadmat(file, simplify_cells=True)
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    structs = [value for value in variables.values() if isinstance(value, dict)]
    return variables | structs[0] if len(structs) == 1 else variables
