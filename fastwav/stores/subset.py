"""Some of a feature store: chosen recordings, channels, bands and statistics."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, several_of
from fastwav.signals.channels import find_channels
from fastwav.signals.preparation import Preparation
from fastwav.stores.features import StoredFeatures
from fastwav.stores.windows import Windows

Names = str | Iterable[str] | None


class _Subset(StoredFeatures):
    """Reads a chunk at a time, and keeps only what was chosen. It serves tables alone."""

    def __init__(
        self, whole: StoredFeatures, channels: dict[str, int], bands: Names, stats: Names
    ) -> None:
        entry, spec = whole.entry, whole.windows.spec
        bands = spec.bands if bands is None else several_of("band", bands, spec.bands)
        stats = spec.stats if stats is None else several_of("statistic", stats, spec.stats)
        band_rows = list(map(spec.bands.index, bands))
        index: Any = np.ix_([*channels.values()], band_rows, [*map(spec.stats.index, stats)])
        edges = spec.edges and tuple(spec.edges[row] for row in band_rows)
        chosen = replace(spec, bands=bands, stats=stats, edges=edges)

        def read_chunk(chunk: int) -> NDArray[Any]:
            return whole._read_chunk(chunk)[:, *index]

        self._read_chunk = read_chunk
        self.entry = replace(entry, channels=tuple(channels))
        self.windows = Windows(chosen, entry.segments, entry.sfreq)


def subset(
    recordings: list[StoredFeatures], channels: Names, bands: Names, stats: Names
) -> list[StoredFeatures]:
    """Channels take the given spelling. A recording that has none of them is left out."""
    names = Preparation.create(channels=channels).channels
    rows = [_rows(names, each.entry.channels) for each in recordings]
    for name in names or ():
        if not any(name in found for found in rows):
            try:
                find_channels([name], recordings[0].entry.channels)
            except FastwavError as error:
                raise FastwavError(f"{recordings[0].entry.id}: {error}") from None
    pairs = zip(recordings, rows, strict=True)
    return [_Subset(each, found, bands, stats) for each, found in pairs if found]


def _rows(names: tuple[str, ...] | None, labels: tuple[str, ...]) -> dict[str, int]:
    found = {}
    for name in names or labels:
        with suppress(FastwavError):
            (found[name],) = find_channels([name], labels)
    return found
