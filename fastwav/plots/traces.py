"""A page of EEG: all channels, one below the other."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fastwav.plots import canvas
from fastwav.plots.stretch import Stretch
from fastwav.plots.time_axis import time_axis
from fastwav.signals.chains import row_positions
from fastwav.signals.recording import Event
from fastwav.storage import Location


def plot_traces(
    path: Location | None, title: str, stretch: Stretch, events: Sequence[Event] | None = None
) -> Figure:
    """Negative is up, as EEG is read. Channels of one unit share a gain and a scale bar."""
    signal = _centred(stretch.samples)
    rows, units = row_positions(stretch.channels), np.array(stretch.units)
    gains = {unit: _row_height(signal[units == unit]) for unit in dict.fromkeys(stretch.units)}
    inches_a_row = 0.32 if len(rows) <= 32 else 0.16
    with canvas.drawing(path, 12, 1.8 + inches_a_row * (rows[-1] + 1)) as figure:
        axes = figure.subplots()
        for row, unit, values in zip(rows, stretch.units, signal, strict=True):
            axes.plot(stretch.times, row + values / gains[unit], color=canvas.INK, lw=0.5)
        for unit, gain in gains.items():
            _scale_bar(axes, rows[np.flatnonzero(units == unit)[-1]], gain, unit)
        axes.set_yticks(rows, list(map(canvas.literal, stretch.channels)))
        axes.set_ylim(rows[-1] + 1, -1)
        axes.grid(axis="x", color="0.88")
        time_axis(axes, stretch.onset, stretch.end, stretch.clock)
        canvas.mark_events(figure, [axes], canvas.within(events, stretch.onset, stretch.end), 0.08)
        figure.suptitle(f"{canvas.literal(title)}: negative up")
    return figure


def _centred(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    known = np.ma.masked_invalid(samples)
    return np.asarray((known - np.ma.median(known, axis=1, keepdims=True)).filled(np.nan))


def _row_height(signal: NDArray[np.float64]) -> float:
    """A round amplitude that holds the typical channel from peak to peak."""
    spans = np.quantile(abs(np.nan_to_num(signal)), 0.99, axis=1) * 2
    span = float(np.median(spans[spans > 0])) if spans.any() else 1
    power = 10.0 ** math.floor(math.log10(span))
    return power * next(size for size in (1, 1.5, 2, 3, 5, 7, 10) if size * power >= span * 0.99)


def _scale_bar(axes: Axes, row: float, gain: float, unit: str) -> None:
    """One row high, to the right of that row."""
    beside = axes.get_yaxis_transform()
    axes.plot([1.01] * 2, [row - 0.5, row + 0.5], canvas.INK, transform=beside, clip_on=False)
    axes.text(1.016, row, f"{gain:g} {canvas.unit_text(unit)}", va="center", transform=beside)
