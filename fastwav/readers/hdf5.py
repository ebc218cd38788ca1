"""Arrays in HDF5 files, which MATLAB's format 7.3 and NWB also are. They are read by range."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.foreign import optional_library
from fastwav.readers.arrays import (
    TIME_NAMES,
    contents_with_metadata,
    several_or_none,
    signal_arrays,
)
from fastwav.readers.contents import MAX_CHANNELS, Contents, SampleReader, blaming_the_file
from fastwav.readers.packing import unpacked
from fastwav.signals.channel_types import type_of
from fastwav.signals.channels import parse_name
from fastwav.storage import Location
from fastwav.storage.location import Status

_SHORTEST = 256  # samples, in a file that is meant as a recording


@contextmanager
def open_hdf5(path: Location) -> Iterator[Any]:
    h5py = optional_library("h5py")
    with path.open() as stream, h5py.File(stream, "r") as file:
        yield file


@dataclass(frozen=True)
class StoredArray:
    """A dataset that can be sliced. Each read opens the file, so none is held between tasks."""

    path: Location
    name: str
    shape: tuple[int, ...]  # without axes of length 1
    dtype: np.dtype[Any]
    transposed: bool  # MATLAB stores the axes in reverse

    @classmethod
    def of(cls, path: Location, dataset: Any) -> "StoredArray":
        if dataset.is_virtual or dataset.external:  # A lost part would be read as zeros.
            raise FastwavError(f"its {dataset.name} lies in other files. Save it as one file.")
        shape = tuple(length for length in dataset.shape if length != 1) or (1,)
        transposed = "MATLAB_class" in dataset.attrs
        return cls(path, dataset.name, shape[:: -1 if transposed else 1], dataset.dtype, transposed)

    def __getitem__(self, key: slice | tuple[slice, ...]) -> NDArray[Any]:
        given = [*(key if isinstance(key, tuple) else [key]), slice(None)][: len(self.shape)]
        slices = reversed(given) if self.transposed else iter(given)
        with open_hdf5(self.path) as file:
            dataset = file[self.name]
            values = dataset[tuple(0 if n == 1 else next(slices) for n in dataset.shape)]
        return np.atleast_1d(values.T if self.transposed else values)


def may_hold_signal(path: Location) -> bool:
    """False for a sound file without any long array. One that cannot be read must be reported."""
    with suppress(Exception), open_hdf5(path) as file:
        shapes = (d.shape for d in _datasets(file).values() if _is_numeric(d))
        return any(max(shape) >= _SHORTEST for shape in shapes)
    return True


def read_hdf5(path: Location, sfreq: float | None) -> Contents:
    return _read_hdf5(path, sfreq, path.stat())


@lru_cache(maxsize=8)
@blaming_the_file()
def _read_hdf5(path: Location, sfreq: float | None, status: Status) -> Contents:
    with open_hdf5(path) as file:
        datasets = _datasets(file)
        arrays = {name: StoredArray.of(path, d) for name, d in datasets.items() if _is_numeric(d)}
        candidates = signal_arrays(arrays)
        by_channel = all(len(array.shape) == 1 for array in candidates.values())
        if not (by_channel and any(map(_is_named_as_channel, candidates))):
            by_channel = False
            if len(candidates) != 1:
                raise several_or_none(candidates)
        parts = []
        for name, array in candidates.items():
            metadata = _metadata(name, datasets, arrays)
            if by_channel:
                metadata["channels"] = name.rpartition("/")[2]
            part = contents_with_metadata(lambda a=array: a, metadata, sfreq)  # type: ignore[misc]
            parts.append(unpacked(part, metadata))
    return _side_by_side(parts) if by_channel else parts[0]


def _datasets(file: Any) -> dict[str, Any]:
    """The datasets by path. A MATLAB cell of one array, such as FieldTrip's `trial`, is that."""
    found = {}

    def note(name: str, item: Any) -> None:
        if getattr(item, "shape", None) is not None and not name.startswith("#"):
            is_lone_cell = item.size == 1 and _matlab_class(item) == "cell"
            inner = file[np.ravel(item[()])[0]] if is_lone_cell else item
            found[name] = inner if hasattr(inner, "shape") else item

    file.visititems(note)
    return found


def _matlab_class(dataset: Any) -> str:
    return decoded(dataset.attrs.get("MATLAB_class", ""))


def _is_numeric(dataset: Any) -> bool:
    is_other = _matlab_class(dataset) in ("char", "logical") or "MATLAB_empty" in dataset.attrs
    return dataset.dtype.kind in "iuf" and dataset.size > 1 and not is_other


def _is_named_as_channel(path: str) -> bool:
    name = path.rpartition("/")[2]
    return parse_name(name).on_scalp or type_of(name) == "eeg" or name.lower().startswith("ch")


def _metadata(name: str, datasets: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    """The small datasets and the attributes that may describe an array. The nearest win."""

    def nearness(other: str) -> tuple[int, int]:
        folders = other.split("/")[:-1]
        shared = sum(a == b for a, b in zip(name.split("/"), folders, strict=False))
        return shared, -len(folders)

    found: dict[str, Any] = {}
    for other in sorted(datasets.keys() - {name}, key=nearness):
        key = other.rpartition("/")[2]
        if key.lower() in TIME_NAMES and other in arrays:
            found[key] = arrays[other]
        elif datasets[other].size <= MAX_CHANNELS:
            found[key] = _value(datasets[other])
    file, parts = datasets[name].file, name.split("/")
    for depth in range(len(parts) + 1):
        attributes = file["/" + "/".join(parts[:depth])].attrs
        for key in attributes:
            with suppress(OSError, TypeError):  # of a type that h5py does not know
                found[key] = decoded(attributes[key])
    return found


def _value(dataset: Any, depth: int = 0) -> Any:
    if not hasattr(dataset, "shape") or "MATLAB_empty" in dataset.attrs:
        return None
    values = dataset[()]
    if _matlab_class(dataset) == "char":
        rows = ["".join(map(chr, row)) for row in np.atleast_2d(values).T]
        return rows[0] if len(rows) == 1 else rows
    if dataset.dtype.metadata and "ref" in dataset.dtype.metadata:  # a cell, or a struct's field
        cells = (dataset.file[cell] for cell in np.ravel(values) if cell and not depth)
        return [_value(c, 1) if getattr(c, "size", 0) <= MAX_CHANNELS else None for c in cells]
    return decoded(values)


def decoded(value: Any) -> Any:
    """Text as `str`, alone or in a list. HDF5 gives most of it as bytes."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, np.ndarray) and value.dtype.kind in "OS":
        return list(map(decoded, value.ravel().tolist()))
    return value


def _side_by_side(parts: list[Contents]) -> Contents:
    """The contents of a file that has a dataset for each channel."""

    def samples(picks: Sequence[int]) -> SampleReader:
        readers = [parts[pick].samples([0]) for pick in picks]
        if len({reader.segments for reader in readers}) > 1:
            raise FastwavError("its channels differ in length. Choose among them with --channels.")
        dtype = np.result_type(*(reader.dtype for reader in readers))

        def read(start: int, stop: int) -> NDArray[Any]:
            return np.concatenate([reader.read(start, stop) for reader in readers], dtype=dtype)

        return SampleReader(readers[0].segments, dtype, read)

    warnings = dict.fromkeys(warning for part in parts for warning in part.warnings)
    return Contents([part.signals[0] for part in parts], samples, warnings=tuple(warnings))
