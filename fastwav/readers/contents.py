"""What the reader of each format returns, and the checks that the readers share.

A reader describes all the signals of a file as `Contents`. `selection.select` then chooses among
them and makes one `Recording`, so that no reader deals with montages, units or mixed rates.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, out_of_memory
from fastwav.signals.channel_types import ChannelInfo
from fastwav.signals.recording import Event, Segment
from fastwav.storage import Location

MAX_CHANNELS = 4096


class NoRateError(FastwavError):
    """A file states no sampling rate, and none was given."""


class SignalHeader(NamedTuple):
    """One signal as its file describes it. Its value in `unit` is `sample * gain + offset`."""

    label: str
    unit: str
    sfreq: float
    gain: float = 1.0
    offset: float = 0.0
    is_trigger: bool = False
    info: ChannelInfo = ChannelInfo()


class SampleReader(NamedTuple):
    """Reads some signals that share a rate. The fields are those of `Recording`."""

    segments: tuple[Segment, ...]
    dtype: np.dtype[Any]
    read: Callable[[int, int], NDArray[Any]]


class Contents(NamedTuple):
    """All that a file holds, before channels are chosen. Each format's reader returns this."""

    signals: Sequence[SignalHeader]
    samples: Callable[[Sequence[int]], SampleReader]  # of the signals at these positions
    start: datetime | None = None
    events: tuple[Event, ...] | None = None
    warnings: tuple[str, ...] = ()
    basis: tuple[str, ...] = ()  # as in `Recording`


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise FastwavError(
            f"it has {count:,} channels, and the limit is {MAX_CHANNELS:,}. Split it by channel."
        )


def stated_rate(stated: float | None, given: float | None) -> tuple[float, tuple[str, ...]]:
    """The rate of a file that may state none, and a warning if it overrules `--sfreq`."""
    if stated is None:
        if given is None:
            raise NoRateError("it does not state its sampling rate. Give it in Hz with --sfreq.")
        return given, ()
    if given is None or math.isclose(stated, given, rel_tol=1e-6):
        return stated, ()
    return stated, (f"It states a rate of {stated:g} Hz, so --sfreq {given:g} was not used.",)


def check_lower_case(path: Location, suffix: str) -> None:
    """For a library that looks for the file under this spelling of its suffix alone."""
    if path.suffix != suffix and path.suffix.lower() == suffix:
        name = path.name.removesuffix(path.suffix) + suffix
        if not path.with_name(name).exists():
            raise FastwavError(f"its reader needs the suffix in lower case. Rename it to {name}.")


@contextmanager
def blaming_the_file() -> Iterator[None]:
    """For calls into other libraries, which meet a damaged file with an exception of any type."""
    try:
        yield
    except FastwavError:
        raise
    except Exception as error:
        if (isinstance(error, OSError) and error.errno) or out_of_memory(error):
            raise
        cause = " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
        raise FastwavError(f"it cannot be read ({cause}). Copy or export it again.") from error
