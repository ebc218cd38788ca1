"""The functions on arrays for Dask arrays, however they are chunked."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.utils import cached_cumsum

from fastwav import backends
from fastwav.backends.filters import FilterBank
from fastwav.backends.inverse import InverseBank
from fastwav.spec import Spec

Stretch = tuple[tuple[int, int], int, Callable[[Any], Any]]  # samples, length of result, function


def map_stretches(
    x: da.Array, stretches: list[Stretch], dtype: Any, name: str, tail: tuple[int, ...] = ()
) -> da.Array:
    """A task for each stretch of time and chunk of rows, which takes the samples that it needs.

    `map_overlap` would not do: it fails where a chunk is shorter than the overlap. The result has
    further axes of the sizes in `tail`.
    """
    tasks = {
        (name, *block, position, *[0] * len(tail)): stretch_task(x, block, *samples, function)
        for position, (samples, _, function) in enumerate(stretches)
        for block in np.ndindex(x.numblocks[:-1])
    }
    lengths = tuple(length for _, length, _ in stretches)
    shape = (*x.shape[:-1], sum(lengths), *tail)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[x])
    meta = meta_from_array(x, len(shape), dtype)
    return da.Array(graph, name, (*x.chunks[:-1], lengths, *tail), meta=meta, shape=shape)


def stretch_task(
    x: da.Array, block: tuple[int, ...], start: int, stop: int, function: Callable[[Any], Any]
) -> tuple[Any, ...]:
    """The task that calls a function on some samples of one chunk of rows."""
    edges = cached_cumsum(x.chunks[-1], initial_zero=True)
    touched = range(bisect_right(edges, start) - 1, bisect_left(edges, stop))
    cuts = [slice(max(start - edges[i], 0), stop - edges[i]) for i in touched]
    return partial(_on_chunks, function, cuts), *((x.name, *block, i) for i in touched)


def extract_lazily(x: da.Array, spec: Spec, backend: str, threads: int) -> da.Array:
    """One task for the windows that start in each chunk."""
    step, shape = spec.lengths[1], spec.feature_shape(x.shape)
    edges = np.cumsum([0, *x.chunks[-1]])
    firsts = np.unique(np.minimum(-(-edges // step), shape[-3])).tolist()
    extract = partial(_extract, spec, backend, threads)
    stretches: list[Stretch] = [
        (spec.sample_range(first, stop), stop - first, extract) for first, stop in pairwise(firsts)
    ]
    name = "extract-" + tokenize(x, spec.to_dict(), [f.call for f in spec.functions], backend)
    return map_stretches(x, stretches, spec.dtype, name, shape[-2:])


def wavedec_lazily(
    x: da.Array, bank: FilterBank, level: int, dtype: Any, backend: str, threads: int
) -> list[da.Array]:
    places = bank.band_slices(x.shape[-1], level)
    whole_rows = _whole_rows(x)
    joined = whole_rows.map_blocks(
        _joined_bands,
        (backend, bank, level, dtype, threads),
        chunks=(*whole_rows.chunks[:-1], places[-1].stop),
        meta=meta_from_array(x, dtype=dtype),
    )
    return [joined[..., place] for place in places]


def waverec_lazily(
    bands: list[Any], bank: InverseBank, lengths: list[int], dtype: Any, backend: str, threads: int
) -> da.Array:
    """One task for some whole rows. Bands may also be None, or arrays in memory."""
    joined = da.concatenate([band for band in bands if band is not None], axis=-1)
    sizes = [0 if band is None else band.shape[-1] for band in bands]
    whole_rows = _whole_rows(joined)
    return whole_rows.map_blocks(
        _rebuilt_signal,
        (sizes, backend, bank, lengths, dtype, threads),
        chunks=(*whole_rows.chunks[:-1], lengths[-1]),
        meta=meta_from_array(joined, dtype=dtype),
    )


def _whole_rows(x: da.Array) -> da.Array:
    return x.rechunk({**dict.fromkeys(range(x.ndim - 1), "auto"), x.ndim - 1: -1})


def _on_chunks(function: Callable[[Any], Any], cuts: list[slice], *chunks: Any) -> Any:
    """One task: cut its samples out of neighbouring chunks, and compute."""
    parts = [chunk[..., cut] for chunk, cut in zip(chunks, cuts, strict=True)]
    return function(np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0])


def _extract(spec: Spec, backend: str, threads: int, samples: Any) -> Any:
    return backends.load(backend).extract(samples, spec, threads)


def _joined_bands(block: Any, options: tuple[Any, ...]) -> Any:
    backend, *arguments = options
    return np.concatenate(backends.load(backend).wavedec(block, *arguments), axis=-1)


def _rebuilt_signal(block: Any, options: tuple[Any, ...]) -> Any:
    sizes, backend, *arguments = options
    ends = pairwise(np.cumsum([0, *sizes]).tolist())
    bands = [block[..., start:stop] if stop > start else None for start, stop in ends]
    return backends.load(backend).waverec(bands, *arguments)
