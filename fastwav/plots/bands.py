"""A stretch of signal above its sub-bands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pywt
from numpy.typing import NDArray

from fastwav.errors import FastwavError, warn
from fastwav.plots import canvas
from fastwav.signals.recording import Event, Recording
from fastwav.spec import Spec
from fastwav.storage import Location

MOST_CHANNELS = 4
MOST_SAMPLES = 2**21


class Trace(NamedTuple):
    name: str
    unit: str
    samples: NDArray[np.float64]


def stretch(recording: Recording, start: float, duration: float) -> tuple[float, list[Trace]]:
    """The time of the first sample, and each channel from `start` on, but not past a gap."""
    sfreq = recording.sfreq
    if len(recording.channels) > MOST_CHANNELS:
        raise FastwavError(f"At most {MOST_CHANNELS} channels fit side by side. Name fewer.")
    for segment in recording.segments:
        first = segment.start + max(round((start - segment.onset) * sfreq), 0)
        if first < segment.stop - 1:
            break
    else:
        raise FastwavError(
            f"The recording ends at {recording.duration:g} s. Give an earlier --start."
        )
    onset = segment.onset + (first - segment.start) / sfreq
    wanted = first + max(round(duration * sfreq), 2)
    stop = min(wanted, segment.stop)
    if stop - first > MOST_SAMPLES:
        raise FastwavError(f"At most {MOST_SAMPLES / sfreq:.0f} s fit. Give a shorter --duration.")
    if onset > start + 1 / sfreq or stop < min(wanted, recording.n_samples):
        warn(
            f"A gap is in the way, so {onset:g} s to {onset + (stop - first) / sfreq:g} s is shown."
        )
    rows = recording.read_physical(first, stop)
    return onset, list(map(Trace, recording.channels, recording.units, rows))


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
    path: Location,
    title: str,
    traces: Sequence[Trace],
    spec: Spec,
    sfreq: float,
    onset: float = 0,
    events: Sequence[Event] | None = None,
) -> None:
    """One column for each trace: the signal, and below it the bands from the highest down."""
    length = len(traces[0].samples)
    warn(spec.resolve(length).level_warning())
    times = onset + np.arange(length) / sfreq
    names = [canvas.band_text(*band) for band in spec.band_edges(sfreq).items()]
    with canvas.drawing(path, 6 + 4 * len(traces), 2.2 + 0.9 * len(names)) as figure:
        heights = [1.6] + [1] * len(names)
        grid = figure.subplots(
            len(heights), len(traces), sharex=True, squeeze=False, height_ratios=heights
        )
        for column, trace in zip(grid.T, traces, strict=True):
            rows = [trace.samples, *reversed(sub_bands(trace.samples, spec))]
            for axes, name, row in zip(column, [trace.name, *names[::-1]], rows, strict=True):
                is_signal = row is trace.samples
                axes.plot(times, row, color=canvas.INK if is_signal else canvas.BLUE, lw=0.6)
                axes.set_title(
                    canvas.literal(name) if is_signal else name, loc="left", size=9, pad=2
                )
                axes.set_ylabel(canvas.unit_text(trace.unit))
            canvas.time_axis(column[-1], onset, onset + length / sfreq)
        canvas.mark_events(figure, grid.flat, (), canvas.within(events, times[0], times[-1]))
        figure.align_ylabels()
        figure.suptitle(f"{canvas.literal(title)}: {spec.wavelet}, level {spec.level}")
