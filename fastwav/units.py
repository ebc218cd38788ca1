"""Rates, times, lengths and voltages as people write them: 256, "2min", 1024 samples or "mV"."""

import math
import re
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from fastwav.errors import FastwavError, whole_number

Length = int | str  # a count of samples, or a duration such as "4s"

DAY = 86_400  # seconds
MICROVOLTS = "uV"
VOLTAGES = {"V": 1e6, "mV": 1e3, MICROVOLTS: 1.0, "nV": 1e-3}  # in µV

_DURATION = re.compile(r"(\d+\.?\d*|\.\d+)\s*(ms|s|min|h)")
_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}
_VOLTAGE = re.compile(r"(|m|milli|u|μ|micro|n|nano) ?(?:v|volts?)")
_IN_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
# µ in UTF-8, Shift JIS and the DOS code page, each read as Latin-1
_GARBLED_MU = re.compile("^(?:Âµ|Î¼|\x83Ê|æ)")


def is_frequency(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def check_rate(name: str, rate: Any) -> float:
    if not is_frequency(rate):
        raise FastwavError(f"{name} must be a positive rate in Hz, not {rate!r}.")
    return float(rate)


def parse_seconds(text: str) -> float | None:
    """The seconds in a duration such as "4s", "500ms", "2min" or "1h"; None if it is not one."""
    match = _DURATION.fullmatch(text.strip().lower())
    return float(match[1]) * _SECONDS[match[2]] if match else None


def check_seconds(name: str, value: Any) -> float:
    """The seconds in a duration or in a bare number of them, or an error that names the option."""
    seconds = value
    if isinstance(value, str):
        seconds = parse_seconds(value if value.strip()[-1:].isalpha() else f"{value}s")
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not 0 <= float(seconds) < 1e9:
        raise FastwavError(f"{name} must be a time such as 90, 90s or 2min, not {value!r}.")
    return float(seconds)


def check_length(name: str, value: Length | None) -> Length | None:
    """A length in its one spelling: an int of samples, or seconds such as "0.5s"."""
    if value is None:
        return None
    if isinstance(value, str) and value.strip().isdecimal():
        value = int(value)
    if isinstance(value, str) and (seconds := parse_seconds(value)):
        return np.format_float_positional(seconds, precision=12, trim="-") + "s"
    try:
        return whole_number(name, value, least=1)
    except FastwavError:
        raise FastwavError(
            f"{name} must be a positive whole number of samples such as 1024, or a duration "
            f'such as "4s", not {value!r}.'
        ) from None


def in_samples(name: str, length: Length, sfreq: float | None) -> int:
    if isinstance(length, int):
        return length
    if sfreq is None:
        raise FastwavError(f"A {name} of {length} needs the sampling rate: pass sfreq.")
    samples = round(float(length.removesuffix("s")) * sfreq)
    if samples < 1:
        raise FastwavError(f"A {name} of {length} is less than one sample at {sfreq:g} Hz.")
    return samples


@lru_cache(maxsize=256)
def microvolts(unit: str) -> float | None:
    """The microvolts in one `unit`; None if that is no voltage."""
    match = _VOLTAGE.fullmatch(_GARBLED_MU.sub("u", unit.strip()).casefold())
    return _IN_MICROVOLTS.get(match[1], 1.0) if match else None
