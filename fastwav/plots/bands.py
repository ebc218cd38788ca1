"""A stretch of signal above its sub-bands."""

from collections.abc import Sequence

import numpy as np
import pywt
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fastwav.errors import FastwavError, warn
from fastwav.plots import canvas
from fastwav.plots.stretch import Stretch
from fastwav.plots.time_axis import time_axis
from fastwav.signals.recording import Event
from fastwav.spec import Spec
from fastwav.storage import Location

MOST_CHANNELS = 4


def sub_bands(samples: NDArray[np.float64], spec: Spec) -> list[NDArray[np.float64]]:
    """The signal rebuilt from each chosen band alone. All the bands add up to the signal."""
    rest, details = np.array(samples), []
    for _ in range(spec.level):  # not `wavedec`, which has a warning of its own for a high level
        rest, detail = pywt.dwt(rest, spec.wavelet, spec.mode)
        details.append(detail)
    bands = [rest, *reversed(details)]
    alone = ([b if i == k else 0 * b for i, b in enumerate(bands)] for k in spec.band_indices)
    return [pywt.waverec(each, spec.wavelet, spec.mode)[: len(samples)] for each in alone]


def plot_bands(
    path: Location | None,
    title: str,
    stretch: Stretch,
    spec: Spec,
    events: Sequence[Event] | None = None,
) -> Figure:
    """One column for each channel: the signal, and below it the bands from the highest down."""
    times, width = stretch.times, len(stretch.samples)
    if width > MOST_CHANNELS:
        raise FastwavError(
            f"At most {MOST_CHANNELS} channels fit side by side. Name fewer, or add --traces."
        )
    warn(spec.resolve(len(times)).level_warning())
    names = [canvas.band_text(*band) for band in spec.band_edges(stretch.sfreq).items()]
    with canvas.drawing(path, 6 + 4 * width, 2.2 + 0.9 * len(names)) as figure:
        heights = [1.6] + [1] * len(names)
        grid = figure.subplots(
            len(heights), width, sharex=True, squeeze=False, height_ratios=heights
        )
        for column, channel, unit, signal in zip(
            grid.T, stretch.channels, stretch.units, stretch.samples, strict=True
        ):
            rows = [signal, *reversed(sub_bands(signal, spec))]
            titles = [canvas.literal(channel), *reversed(names)]
            for axes, name, row in zip(column, titles, rows, strict=True):
                axes.plot(times, row, color=canvas.INK if row is signal else canvas.BLUE, lw=0.6)
                axes.set_title(name, loc="left", size=9, pad=2)
                axes.set_ylabel(canvas.unit_text(unit))
            time_axis(column[-1], stretch.onset, stretch.end, stretch.clock)
        canvas.mark_events(figure, grid.flat, canvas.within(events, times[0], times[-1]))
        figure.align_ylabels()
        figure.suptitle(f"{canvas.literal(title)}: {spec.wavelet}, level {spec.level}")
    return figure
