"""An axis whose values are seconds from a recording's start, and whose labels read as a clock."""

import math

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from fastwav.signals.clock import Clock, hours
from fastwav.units import DAY

PLAIN_SECONDS = 600  # Up to here, elapsed time reads best as a number.
STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
INCHES_A_TICK = 0.85


def time_axis(axes: Axes, start: float, stop: float, clock: Clock) -> None:
    axes.set_xlim(start, stop)
    if stop - start < 2 or (clock.start is None and stop <= PLAIN_SECONDS):
        axes.set_xlabel("Elapsed time (s)")
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
        return

    def label(seconds: float, _: int | None) -> str:
        if clock.start is None:
            return f"+{hours(seconds)}"
        of_day = round(clock.offset + seconds) % DAY
        text = hours(of_day).zfill(8)
        if stop - start > 1800:
            text = text.removesuffix(":00")
        return text if of_day else f"{text}\n{clock.date(seconds + 1)}"

    if clock.start is None:
        axes.set_xlabel("Elapsed time")
    else:
        axes.set_xlabel(f"Time of day, from {clock.date(start)} ({hours(start)} elapsed)")
    axes.xaxis.set_major_locator(_RoundTimes(axes, clock.offset))
    axes.xaxis.set_major_formatter(FuncFormatter(label))


class _RoundTimes(Locator):
    """Ticks at whole seconds, minutes or hours of the clock, as many as there is room for."""

    def __init__(self, axes: Axes, offset: float) -> None:
        self._axes, self._offset = axes, offset

    def __call__(self) -> list[float]:
        start, stop = (limit + self._offset for limit in self._axes.get_xlim())
        inches = self._axes.bbox.width / self._axes.figure.dpi
        least = (stop - start) * INCHES_A_TICK / inches
        step = next((step for step in STEPS if step >= least), DAY * math.ceil(least / DAY))
        ticks = range(math.ceil(start / step), math.floor(stop / step) + 1)
        return [tick * step - self._offset for tick in ticks]
