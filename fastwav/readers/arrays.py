"""Bare arrays of samples: NumPy's .npy, MATLAB's .mat and Zarr."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.readers.contents import (
    Contents,
    SampleReader,
    SignalHeader,
    blaming_the_file,
    check_channel_count,
    stated_rate,
)
from fastwav.signals.channels import MICROVOLTS, numbered_names
from fastwav.signals.recording import Segment
from fastwav.storage import Location

_RATE_KEYS = ("sfreq", "fs", "srate", "samplingrate", "samplerate", "samplingfrequency")
_NAME_KEYS = ("channels", "chnames", "channelnames", "labels")
_UNIT_KEYS = ("units", "unit")
_TIME_KEYS = ("t", "time", "times", "sample", "samples")
_MAX_EXPANSION = 1100  # the most that deflate, which .mat files use, can compress


def array_contents(
    array: Any,
    sfreq: float | None,
    *,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    segments: tuple[Segment, ...] | None = None,
) -> Contents:
    """The contents of anything that has the shape (channel, time) and can be sliced."""
    n_channels, n_samples = array.shape
    check_channel_count(n_channels)
    rate, _ = stated_rate(None, sfreq)
    names, units = names or numbered_names(n_channels), units or [MICROVOLTS] * n_channels
    dtype = np.dtype(array.dtype).newbyteorder("=")

    def samples(picks: Sequence[int]) -> SampleReader:
        rows = slice(None) if list(picks) == list(range(n_channels)) else list(picks)

        def read(start: int, stop: int) -> NDArray[Any]:
            return np.array(array[:, start:stop][rows], dtype, order="C")

        return SampleReader(segments or (Segment(0, n_samples, 0.0),), dtype, read)

    return Contents([SignalHeader(*pair, rate) for pair in zip(names, units, strict=True)], samples)


class _Oriented:
    """An array of one or two axes as (channel, time). `fetch` gives it anew for each read."""

    def __init__(self, fetch: Callable[[], Any], time_axis: int | None) -> None:
        array = fetch()
        if array.dtype.kind not in "iuf" or len(array.shape) not in (1, 2) or 0 in array.shape:
            raise FastwavError(
                f"it holds {array.dtype} values in the shape {array.shape}, but a recording is "
                "real numbers in the shape (channel, time). Save it so, or leave it out."
            )
        self.fetch, self.dtype = fetch, array.dtype
        shape = (1, *array.shape)[-2:]
        self.time_first = time_axis == 0 if time_axis is not None else shape[0] > shape[1]
        self.shape = shape[::-1] if self.time_first else shape

    def __getitem__(self, key: tuple[slice, slice]) -> NDArray[Any]:
        array, time = self.fetch(), key[1]
        if len(array.shape) == 1:
            return array[time][None]
        return array[time].T if self.time_first else array[:, time]


def _described(
    fetch: Callable[[], Any],
    metadata: Mapping[str, Any],
    sfreq: float | None,
    time_axis: int | None = None,
) -> Contents:
    """The contents of an array, with the rate, names and units that came with it."""
    array = _Oriented(fetch, time_axis)
    n_channels = array.shape[0]
    rate, warnings = stated_rate(_rate(_lookup(metadata, _RATE_KEYS)), sfreq)
    if array.time_first and time_axis is None and n_channels > 1:
        warnings += (f"Its longer axis is the first, so it was read as {n_channels} channels.",)
    names, units = _texts(_lookup(metadata, _NAME_KEYS)), _texts(_lookup(metadata, _UNIT_KEYS))
    units = units * n_channels if len(units) == 1 else units
    for kind, texts in (("channel names", names), ("units", units)):
        if len(texts) not in (0, n_channels):
            raise FastwavError(f"it has {len(texts)} {kind} for {n_channels} channels. Mend them.")
    return array_contents(array, rate, names=names, units=units)._replace(warnings=warnings)


def _lookup(metadata: Mapping[str, Any], keys: Sequence[str]) -> Any:
    plain = {key.lower().replace("_", ""): value for key, value in metadata.items()}
    return next((plain[key] for key in keys if key in plain), None)


def _rate(value: Any) -> float | None:
    if value is None:
        return None
    rate = np.ravel(value)
    if rate.size != 1 or rate.dtype.kind not in "iuf" or not 0 < rate[0] < np.inf:
        raise FastwavError("the sampling rate that it states is not a positive number. Mend it.")
    return float(rate[0])


def _texts(value: Any) -> list[str]:
    items = np.ravel(np.asarray(value, dtype=object)).tolist()
    return [item.strip() for item in items] if all(isinstance(i, str) for i in items) else []


@blaming_the_file()
def read_npy(path: Location, sfreq: float | None) -> Contents:
    local = path.as_local()
    first = np.lib.format.open_memmap(local, mode="r")
    order = "F" if np.isfortran(first) else "C"
    layout: tuple[Any, ...] = (first.dtype, "r", first.offset, first.shape, order)
    # A new map for each read, since the pages of a lasting one would stay resident.
    return _described(lambda: np.memmap(local, *layout), {}, sfreq)


@blaming_the_file()
def read_zarr(path: Location, sfreq: float | None) -> Contents:
    import zarr

    path.children()  # For a folder that cannot be listed, this gives the cause.
    array = zarr.open(path.as_local(), mode="r")
    if not isinstance(array, zarr.Array):
        raise FastwavError("it is a Zarr group. Name an array within it.")
    attributes: dict[str, Any] = dict(array.attrs)
    if {"seals", "fingerprint"} <= attributes.keys():  # its integers mean nothing on their own
        raise FastwavError(
            "it is part of one of fastwav's stores. Name that store instead. If the store has "
            "lost its zarr.json, run the command that made the store again."
        )
    axes = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    is_time = [str(axis).lower() in _TIME_KEYS for axis in axes or ()]
    time_axis = is_time.index(True) if len(is_time) == 2 and any(is_time) else None
    contents = _described(lambda: array, attributes, sfreq, time_axis)
    # xarray packs samples as the CF conventions say.
    gain, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    signals = [s._replace(gain=float(gain), offset=float(offset)) for s in contents.signals]
    return contents._replace(signals=signals)


@blaming_the_file()
def read_mat(path: Location, sfreq: float | None) -> Contents:
    status = path.stat()
    variables = _mat_variables(path, status.size, status.changed_ns)
    arrays = {n: v for n, v in variables.items() if isinstance(v, np.ndarray) and v.size > 1}
    times = {name for name in arrays if name.lower() in ("t", "time", "times")}
    numeric = {n: v for n, v in arrays.items() if v.dtype.kind in "iufc" and n not in times}
    longest = max((max(value.shape) for value in numeric.values()), default=0)
    # Beside a matrix, vectors are labels or times; and short arrays are settings.
    long = {name: value for name, value in numeric.items() if 10 * max(value.shape) > longest}
    candidates = {name: value for name, value in long.items() if value.ndim > 1} or long
    if len(candidates) != 1:
        found = f"several arrays ({listing(candidates)})" if candidates else "no array of numbers"
        raise FastwavError(f"it holds {found}. Save each recording as one matrix in its own file.")
    [array] = candidates.values()
    return _described(lambda: array, variables, sfreq)


@lru_cache(maxsize=1)
def _mat_variables(path: Location, size: int, changed: int) -> dict[str, Any]:
    """The variables, and in place of a lone struct its fields."""
    from scipy.io import loadmat, matlab, whosmat

    local = str(path.as_local())
    if matlab.matfile_version(local)[0] == 2:
        raise FastwavError('it is in MATLAB\'s format 7.3. Save it with the option "-v7".')
    if any(np.prod(shape, dtype=float) > _MAX_EXPANSION * size for _, shape, _ in whosmat(local)):
        raise FastwavError("it claims more data than it holds. Copy or export it again.")
    loaded = loadmat(local, simplify_cells=True)
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    structs = [value for value in variables.values() if isinstance(value, dict)]
    return variables | structs[0] if len(structs) == 1 else variables
