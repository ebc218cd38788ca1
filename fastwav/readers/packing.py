"""The attributes by which netCDF and xarray pack samples as integers, in Zarr and in HDF5."""

import base64
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.readers.contents import Contents, SampleReader


def unpacked(contents: Contents, attributes: Mapping[str, Any], fill: Any = None) -> Contents:
    """Apply the gain and the offset, and make NaN of `fill` and the stated missing values."""
    gain, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    gains, offsets = (np.broadcast_to(np.ravel(x), len(contents.signals)) for x in (gain, offset))
    scaled = zip(contents.signals, gains, offsets, strict=True)
    signals = [s._replace(gain=float(gain), offset=float(offset)) for s, gain, offset in scaled]
    stated = (np.ravel(attributes.get(name, [])) for name in ("_FillValue", "missing_value"))
    values = [*(value for each in stated for value in each.tolist()), fill]
    numbers = (_number(value) for value in values if value is not None)
    contents = contents._replace(signals=signals)
    fills = [number for number in numbers if not np.isnan(number)]
    return _masked(contents, fills) if fills else contents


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
