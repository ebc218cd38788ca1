"""The features and the quality of a recording in a Dask array, as Dask arrays.

Each chunk that a job would write is a task, which depends on just the samples that it reads.
"""

from dataclasses import replace
from functools import partial
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from fastwav.jobs.outputs import FeatureOutput
from fastwav.lazy import stretch_task
from fastwav.signals.blockwise import samples_needed
from fastwav.signals.meter import Meter
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.quality import FAULTS, Quality
from fastwav.signals.recording import Recording
from fastwav.stores.entry import Entry
from fastwav.stores.windows import Windows


def defer(
    output: FeatureOutput,
    loaded: Recording,
    preparation: Preparation,
    entry: Entry,
    windows: Windows,
) -> tuple[da.Array, dict[str, da.Array]]:
    """The features, and the shares of each fault. What `loaded` reads is a Dask array."""
    x: Any = loaded.read(0, loaded.n_samples)
    x = x if x.numblocks[0] == 1 else x.rechunk({0: -1, 1: "auto"})
    prepared, layout = prepare(loaded, preparation), entry.layout
    outline = replace(loaded, read=_unread)  # or each task would carry the whole graph
    functions = [function.call for function in output.spec.functions]
    facts = entry.to_zarr(), loaded.gain, output.spec.to_dict(), preparation.to_dict()
    token = tokenize(x, functions, output.backend, *facts)
    measured, features, shares = (f"{name}-{token}" for name in ("measure", "features", "quality"))

    tasks: dict[Any, Any] = {}
    spans = [layout.span(chunk) for chunk in range(layout.n_chunks)]
    for chunk, span in enumerate(spans):
        ranges = list(windows.sample_ranges(*span))
        start, stop = samples_needed(prepared, ranges[0][0], ranges[-1][1])
        measure = partial(_measure, output, outline, preparation, span, start)
        tasks[measured, chunk] = stretch_task(x, (0,), start, stop, measure)
        tasks[features, chunk, 0, 0, 0] = (getitem, (measured, chunk), 0)
        tasks[f"part-{shares}", chunk] = (getitem, (measured, chunk), 1)
    parts = [(f"part-{shares}", chunk) for chunk in range(len(spans))]
    tasks[shares, 0, 0] = (_shares, parts, len(entry.channels))

    def array(name: str, chunks: Any, dtype: Any) -> da.Array:
        graph = HighLevelGraph.from_collections(name, tasks, dependencies=[x])
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    lengths = tuple(stop - first for first, stop in spans)
    table = array(shares, ((len(FAULTS),), (len(entry.channels),)), float)
    by_fault = {fault: table[row] for row, fault in enumerate(FAULTS)}
    return array(features, (lengths, *zip(layout.shape[1:])), layout.dtype), by_fault


def _unread(start: int, stop: int) -> NDArray[Any]:
    raise AssertionError("Each task reads from its own samples.")


def _measure(
    output: FeatureOutput,
    outline: Recording,
    preparation: Preparation,
    span: tuple[int, int],
    origin: int,
    samples: NDArray[Any],
) -> tuple[NDArray[Any], Quality | None]:
    samples = np.ascontiguousarray(samples)  # A read ahead of their end just comes short.
    loaded = replace(outline, read=lambda start, stop: samples[:, start - origin : stop - origin])
    return output.measurer(Meter(loaded, preparation))(*span)


def _shares(parts: list[Quality], n_channels: int) -> NDArray[np.float64]:
    """NaN if no second was examined, which could not be known when the graph was made."""
    if quality := Quality.total(parts):
        return np.array(list(quality.shares().values()))
    return np.full((len(FAULTS), n_channels), np.nan)
