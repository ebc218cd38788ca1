"""How one recording's numbers are cut into Zarr chunks, and how a chunk is encoded."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

SAMPLE_AXES = ("channel", "time")
FEATURE_AXES = ("window", "channel", "band", "stat")


class Checksum(NamedTuple):
    """The size of a chunk's file and the CRC-32C of its payload, which a reader checks."""

    size: int
    crc32c: int


@dataclass(frozen=True)
class Layout:
    """An array that is cut along time alone, `chunk_length` samples or windows at a time.

    Samples are compressed. Features are not: they shrink by little, and it would slow the job.
    """

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    chunk_length: int

    @classmethod
    def even(cls, axes: tuple[str, ...], shape: tuple[int, ...], dtype: str, longest: int) -> Self:
        """Zarr pads the last chunk to full size, so choose the length that pads least."""
        length = shape[_time_axis(axes)]
        return cls(axes, shape, dtype, math.ceil(length / math.ceil(length / max(longest, 1))))

    @property
    def axis(self) -> int:
        return _time_axis(self.axes)

    @property
    def length(self) -> int:
        return self.shape[self.axis]

    @property
    def n_chunks(self) -> int:
        return math.ceil(self.length / self.chunk_length)

    @property
    def stored_chunk_bytes(self) -> float:
        """Exact for features. Samples are taken to shrink as EEG does."""
        size = math.prod(self.shape_of(self.chunk_length)) * self._stored_type.itemsize
        return size * 0.7 if self._compressed and self._stored_type.kind != "f" else size

    def shape_of(self, length: int) -> tuple[int, ...]:
        return (*self.shape[: self.axis], length, *self.shape[self.axis + 1 :])

    def part(self, start: int, stop: int) -> tuple[slice, ...]:
        """The index of a stretch of time."""
        return (*[slice(None)] * self.axis, slice(start, stop))

    def span(self, chunk: int) -> tuple[int, int]:
        return chunk * self.chunk_length, min((chunk + 1) * self.chunk_length, self.length)

    def chunk_name(self, chunk: int) -> str:
        return "c" + "".join(f".{chunk * (axis == self.axis)}" for axis in range(len(self.axes)))

    def encode(self, values: NDArray[Any]) -> Any:
        """The bytes of a chunk, without the checksum that follows them."""
        values = np.ascontiguousarray(values, self._stored_type)
        if short := self.chunk_length - values.shape[self.axis]:
            padding = np.full(self.shape_of(short), self._fill, self._stored_type)
            values = np.concatenate([values, padding], self.axis, dtype=self._stored_type)
        return _blosc().encode(values) if self._compressed else values.reshape(-1).view(np.uint8)

    def decode(self, payload: NDArray[np.uint8], chunk: int) -> NDArray[Any]:
        shape = self.shape_of(self.chunk_length)
        if self._compressed:
            values = _blosc().decode(payload, np.empty(shape, self._stored_type))
        else:
            values = payload.view(self._stored_type).reshape(shape)
        start, stop = self.span(chunk)
        return values[self.part(0, stop - start)]

    def to_zarr(self) -> dict[str, Any]:
        codecs = [_named("bytes", endian="little"), {"name": "crc32c"}]
        if self._compressed:
            options = {"cname": "lz4", "clevel": 5, "shuffle": "bitshuffle", "blocksize": 0}
            codecs.insert(1, _named("blosc", **options, typesize=self._stored_type.itemsize))
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self.shape,
            "data_type": self.dtype,
            "dimension_names": self.axes,
            "chunk_grid": _named("regular", chunk_shape=self.shape_of(self.chunk_length)),
            "chunk_key_encoding": _named("default", separator="."),
            "fill_value": "NaN" if math.isnan(self._fill) else 0,
            "codecs": codecs,
        }

    @classmethod
    def from_zarr(cls, document: dict[str, Any]) -> Self:
        axes = tuple(document["dimension_names"])
        chunk_shape = document["chunk_grid"]["configuration"]["chunk_shape"]
        dtype = np.dtype(document["data_type"]).name
        return cls(axes, tuple(document["shape"]), dtype, chunk_shape[_time_axis(axes)])

    @property
    def _compressed(self) -> bool:
        return self.axes == SAMPLE_AXES

    @property
    def _stored_type(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")

    @property
    def _fill(self) -> float:
        return math.nan if self._stored_type.kind == "f" else 0


def _time_axis(axes: tuple[str, ...]) -> int:
    return axes.index("time" if "time" in axes else "window")


def _named(name: str, **configuration: Any) -> dict[str, Any]:
    return {"name": name, "configuration": configuration}


def _blosc() -> Any:
    from numcodecs import Blosc

    return Blosc("lz4", clevel=5, shuffle=Blosc.BITSHUFFLE)
