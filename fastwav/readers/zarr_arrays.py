"""Zarr arrays, with the conventions by which xarray packs and labels them."""

from contextlib import suppress
from typing import Any

import numpy as np

from fastwav.delimited import time_unit
from fastwav.errors import FastwavError
from fastwav.readers.arrays import TIME_NAMES, contents_with_metadata
from fastwav.readers.contents import Contents, blaming_the_file
from fastwav.readers.packing import unpacked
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
    contents = contents_with_metadata(lambda: array, coordinates | attributes, sfreq, time_axis)
    contents = contents._replace(warnings=contents.warnings + _missing(array))
    # In format 2, xarray keeps _FillValue as Zarr's own. But 0 is that by default, and a sample.
    is_xarrays = array.metadata.zarr_format == 2 and axes
    return unpacked(contents, attributes, (is_xarrays and array.metadata.fill_value) or None)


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


def _missing(array: Any) -> tuple[str, ...]:
    """Zarr does not write a chunk of nothing but the fill value, so a lost one looks the same."""
    if (missing := array.nchunks - array.nchunks_initialized) <= 0:
        return ()
    return (
        f"{missing:,} of its {array.nchunks:,} chunks are missing, and are read as its fill value "
        f"{array.fill_value}. Unless they were never written, copy it again.",
    )


def is_zarr_array(path: Location) -> bool:
    is_version_2 = bool(_metadata(path, ".zarray"))
    return is_version_2 or _metadata(path, "zarr.json").get("node_type") == "array"


def is_zarr_coordinate(path: Location) -> bool:
    """Whether an array only labels an axis of others, as xarray's `time` and `channel` do."""
    axes = _metadata(path, "zarr.json").get("dimension_names")
    return [path.name] in (axes, _metadata(path, ".zattrs").get("_ARRAY_DIMENSIONS"))


def is_store(path: Location) -> bool:
    """Whether a folder is one of fastwav's own Zarr groups."""
    attributes = _metadata(path, "zarr.json").get("attributes") or _metadata(path, ".zattrs")
    return isinstance(attributes, dict) and "fastwav" in attributes and not is_zarr_array(path)


def _metadata(folder: Location, name: str) -> dict[str, Any]:
    with suppress(OSError):
        return (folder / name).read_json() or {}
    return {}
