"""A feature over time and channel."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.plots import canvas
from fastwav.plots.time_axis import time_axis
from fastwav.signals.clock import Clock
from fastwav.storage import Location
from fastwav.stores.features import StoredFeatures

MOST_COLUMNS = 1000  # about the pixels that a map is wide
MOST_MAPS = 8
MOST_NAMES = 40  # of channels along one map


def plot_map(
    path: Location | None,
    stored: StoredFeatures,
    channels: Sequence[int],
    bands: Sequence[str],
    stats: Sequence[str],
    start: float = 0,
    duration: float = math.inf,
) -> Figure:
    """One map for each band and statistic, below a strip with the events, which so hide nothing."""
    entry, spec = stored.entry, stored.windows.spec
    features = list(product(bands, stats))
    if len(features) > MOST_MAPS:
        raise FastwavError(f"At most {MOST_MAPS} maps fit in a figure. Name fewer bands or stats.")
    picks = [(spec.bands.index(band), spec.stats.index(stat)) for band, stat in features]
    edges, means, pooled = pool(stored, picks, start, start + duration)
    units = {entry.units[index] for index in channels}
    unit = units.pop() if len(units) == 1 else "mixed units"
    names = [canvas.literal(entry.channels[index]) for index in channels]
    every = math.ceil(len(names) / MOST_NAMES)
    events = canvas.within(entry.events, edges[0], edges[-1])
    heights = [0.15] * bool(events) + [0.9 + 0.14 * min(len(names), MOST_NAMES)] * len(features)
    with canvas.drawing(path, 10, 1.2 + sum(heights)) as figure:
        column = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        strip, maps = column[: -len(features), 0], column[-len(features) :, 0]
        for axes, (band, stat), values in zip(maps, features, means[:, channels], strict=True):
            statistic = spec.statistics[spec.stats.index(stat)]
            norm, colours = _scale(values, statistic.signed)
            if isinstance(norm, LogNorm):  # or a flat channel's zeros would look like gaps
                values[values == 0] = norm.vmin
            extent = (edges[0], edges[-1], len(names) - 0.5, -0.5)
            image = axes.imshow(
                values, colours, norm, aspect="auto", interpolation="nearest", extent=extent
            )
            axes.set_yticks(range(0, len(names), every), names[::every], size=8)
            axes.set_title(canvas.band_text(band, spec.band_edges(entry.sfreq)[band]), loc="left")
            measure = canvas.unit_text(unit, statistic.degree)
            bar = figure.colorbar(image, ax=axes, pad=0.01, extend="both")
            bar.set_label(f"{stat} ({measure})" if measure else stat)
            if isinstance(norm, LogNorm):
                bar.ax.yaxis.set_major_formatter("{x:g}")
                bar.ax.yaxis.set_minor_formatter(_Plain(minor_thresholds=(2, 0.5)))
        for axes in strip:
            axes.set_axis_off()
        canvas.mark_events(figure, strip, events, opacity=0.6)
        time_axis(maps[-1], edges[0], edges[-1], Clock(entry.start))
        each = f", mean of {pooled} a column" if pooled > 1 else ""
        figure.suptitle(
            f"{canvas.literal(entry.id)}: windows of {stored.windows.seconds[0]:g} s{each}"
        )
    return figure


def pool(
    stored: StoredFeatures, picks: Sequence[tuple[int, int]], start: float, stop: float
) -> tuple[NDArray[Any], NDArray[Any], int]:
    """Columns of time: their edges, their means as (pick, channel, column), and windows in each.

    A window lies at its centre. A column without a finite window, as in a gap, is NaN.
    """
    window, step = stored.windows.seconds
    centres = stored.windows.onsets() + window / 2
    shown = (centres >= start) & (centres <= stop)
    if not shown.any():
        span = Clock(stored.entry.start).span(centres[0], centres[-1])
        raise FastwavError(
            f"No window lies there: their centres run from {span}. Change --start or --duration."
        )
    first, last = centres[shown].min() - step / 2, centres[shown].max()
    pooled = math.ceil((last - first) / step / MOST_COLUMNS)
    columns = ((centres - first) // (pooled * step)).astype(int)
    sums, counts = np.zeros((2, columns[shown].max() + 1, len(stored.entry.channels), len(picks)))
    bands, stats = zip(*picks, strict=True)
    for rows, block in stored.blocks():
        values, at = block[:, :, bands, stats][shown[rows]], columns[rows][shown[rows]]
        np.add.at(sums, at, np.where(np.isfinite(values), values, 0))
        np.add.at(counts, at, np.isfinite(values))
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    return first + np.arange(len(means) + 1) * pooled * step, means.T, pooled


class _Plain(LogFormatter):
    """Labels the ticks that Matplotlib would, as 0.2 rather than 2e-01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _scale(values: NDArray[Any], signed: bool) -> tuple[Normalize, Any]:
    """Colours that a few artefacts cannot use up. Missing values are grey."""
    colours = colormaps["viridis"].with_extremes(bad="0.85")
    usable = values[np.isfinite(values) if signed else values > 0]
    low, high = np.percentile(usable, (1, 99.5)) if usable.size else (0, 1)
    if low < 0 < high:
        reach = max(-low, high)
        return Normalize(-reach, reach), colormaps["RdBu_r"].with_extremes(bad="0.6")
    if signed or high <= 4 * low or not usable.size:
        return Normalize(low, high), colours
    return LogNorm(low, high), colours
