"""Zarr arrays, with the conventions by which xarray packs and labels them."""

import base64
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.delimited import time_unit
from fastwav.errors import FastwavError
from fastwav.readers.arrays import TIME_NAMES, described
from fastwav.readers.contents import Contents, SampleReader, blaming_the_file
from fastwav.storage import Location


@blaming_the_file()
def read_zarr(path: Location, sfreq: float | None) -> Contents:
    import zarr

    path.children()  # For a folder that cannot be listed, this gives the cause.
    array = _open(path)
    if not isinstance(array, zarr.Array):
        raise FastwavError("it is a Zarr group. Name an array within it.")
    attributes: dict[str, Any] = dict(array.attrs)
    if {"seals", "fingerprint"} <= attributes.keys():  # its integers mean nothing on their own
        raise FastwavError(
            "it is part of one of fastwav's stores. Name that store instead. If the store has "
            "lost its zarr.json, run the command that made the store again."
        )
    axes = _axes(array)
    is_time = [axis.lower() in (*TIME_NAMES, "sample", "samples") for axis in axes]
    time_axis = is_time.index(True) if any(is_time) else None
    coordinates = _coordinates(path, array, time_axis)
    contents = described(lambda: array, coordinates | attributes, sfreq, time_axis)
    gain, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    signals = [s._replace(gain=float(gain), offset=float(offset)) for s in contents.signals]
    contents = contents._replace(signals=signals, warnings=contents.warnings + _missing(array))
    fills = _fill_values(array)
    return _masked(contents, fills) if fills else contents


def _open(path: Location) -> Any:
    import zarr

    return zarr.open(path.as_zarr(), mode="r")


def _axes(array: Any) -> list[str]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return list(map(str, names or ()))


def _coordinates(path: Location, array: Any, time_axis: int | None) -> dict[str, Any]:
    """The attributes of the group around an array, and the names and times along its axes."""
    found: dict[str, Any] = {}
    if not (axes := _axes(array)):
        return found
    with suppress(FileNotFoundError):
        found |= _open(path.parent).attrs
    time_axis = int(np.argmax(array.shape)) if time_axis is None else time_axis
    for axis, name in enumerate(axes):
        if "/" in name or not path.with_name(name).is_dir():
            continue
        coordinate = _open(path.with_name(name))
        if _axes(coordinate) != [name] or coordinate.shape != (array.shape[axis],):
            continue
        if axis == time_axis:
            unit = time_unit(str(coordinate.attrs.get("units", "")))
            found |= {"times": coordinate, "time_unit": unit}
        elif coordinate.dtype.kind not in "iuf":
            found["channels"] = coordinate[:].tolist()
    return found


def _fill_values(array: Any) -> list[float]:
    """The stored values that stand for a missing sample."""
    values = [array.attrs.get("_FillValue"), *np.ravel(array.attrs.get("missing_value", []))]
    # In format 2, xarray keeps it as Zarr's own fill value. But 0 is that by default, and a sample.
    if array.metadata.zarr_format == 2 and _axes(array):
        values.append(array.metadata.fill_value or None)
    numbers = (_number(value) for value in values if value is not None)
    return [number for number in numbers if not np.isnan(number)]


def _number(value: Any) -> float:
    """JSON has no NaN, so xarray writes a float's eight bytes in base 64."""
    if isinstance(value, str) and value.endswith("="):
        return struct.unpack("<d", base64.b64decode(value))[0]
    return float(value)


def _masked(contents: Contents, fills: list[float]) -> Contents:
    def samples(picks: Sequence[int]) -> SampleReader:
        stored = contents.samples(picks)
        dtype = np.promote_types(stored.dtype, "float32")  # which holds each integer exactly
        marks = np.array(fills, stored.dtype if stored.dtype.kind == "f" else "float64")

        def read(start: int, stop: int) -> NDArray[Any]:
            values = stored.read(start, stop)
            return np.where(np.isin(values, marks), np.nan, values.astype(dtype))

        return SampleReader(stored.segments, dtype, read)

    return contents._replace(samples=samples, basis=(f"NaN for {fills}",))


def _missing(array: Any) -> tuple[str, ...]:
    """Zarr does not write a chunk of nothing but the fill value, so a lost one looks the same."""
    if (missing := array.nchunks - array.nchunks_initialized) <= 0:
        return ()
    return (
        f"{missing:,} of its {array.nchunks:,} chunks are missing, and are read as its fill value "
        f"{array.fill_value}. Unless they were never written, copy it again.",
    )
