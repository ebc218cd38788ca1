"""What to compute: every feature option, checked once and then frozen."""

import math
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from numbers import Real
from typing import Any, Self

import numpy as np
import pywt
from numpy.typing import DTypeLike

from fastwav.errors import FastwavError, FastwavWarning, one_of, whole_number
from fastwav.statistics import DEFAULT_STATISTICS, STATISTICS, Pass

WAVELETS = tuple(pywt.wavelist(kind="discrete"))
MODES = tuple(pywt.Modes.modes)
DOMAINS = ("wavelet", "subband", "butterworth", "fourier")
RHYTHMS = {
    "delta": (0.4, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 12.0),
    "beta": (12.0, 30.0),
    "gamma": (30.0, 70.0),
}
MAX_LEVEL = 40

Length = int | str  # a count of samples, or a duration such as "4s"
Bands = str | Sequence[str] | Mapping[str, tuple[float, float]]

_DURATION = re.compile(r"(\d+\.?\d*|\.\d+)\s*(ms|s|min|h)")
_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}


@dataclass(frozen=True)
class Spec:
    """The options of a feature computation. Make one with `create`, which checks them.

    Lengths may be durations, since an archive mixes rates. `resolve` turns them into samples
    for one signal, and back ends take only resolved specs.
    """

    window: Length | None
    step: Length | None
    wavelet: str
    level: int
    mode: str
    bands: tuple[str, ...]
    stats: tuple[str, ...]
    domain: str
    edges: tuple[tuple[float, float], ...]  # of `bands` in Hz, in the domains that choose them
    sfreq: float | None
    dtype: str | None

    @classmethod
    def create(
        cls,
        *,
        window: Length | None = None,
        step: Length | None = None,
        wavelet: str = "db4",
        level: int = 5,
        mode: str = "symmetric",
        bands: Bands | None = None,
        stats: str | Sequence[str] = DEFAULT_STATISTICS,
        domain: str = "wavelet",
        sfreq: float | None = None,
        dtype: DTypeLike | None = None,
    ) -> Self:
        """Check the options and bring each to one spelling, so that equal specs compare equal."""
        if window is None and step is not None:
            raise FastwavError("step needs a window. Without one, each row is a single window.")
        level = check_level(level)
        if one_of("domain", domain, DOMAINS) in ("butterworth", "fourier"):
            ranges = _frequency_bands(bands)
            names, edges = tuple(ranges), tuple(ranges.values())
        else:
            names, edges = _wavelet_bands(bands, level), ()
        return cls(
            window=_length("window", window),
            step=_length("step", window if step is None else step),
            wavelet=one_of("wavelet", wavelet, WAVELETS),
            level=level,
            mode=one_of("mode", mode, MODES),
            bands=names,
            stats=_selection("statistic", stats, STATISTICS),
            domain=domain,
            edges=edges,
            sfreq=None if sfreq is None else check_rate("sfreq", sfreq),
            dtype=None if dtype is None else _float_name(dtype),
        )

    def to_dict(self) -> dict[str, Any]:
        """The arguments of `create` that give this spec, as JSON keeps them."""
        options = asdict(self)
        edges = options.pop("edges")
        ranges: list[Any] = [[name, *edge] for name, edge in zip(self.bands, edges, strict=False)]
        return options | {"bands": ranges or list(self.bands), "stats": list(self.stats)}

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Self:
        bands = options["bands"]
        if not isinstance(bands[0], str):
            bands = {name: (low, high) for name, low, high in bands}
        return cls.create(**{**options, "bands": bands})

    def resolve(
        self, n_samples: int, sample_type: DTypeLike = "float32", sfreq: float | None = None
    ) -> Self:
        """This spec for one signal: lengths in samples, and the rate and the type settled."""
        sfreq = sfreq or self.sfreq
        window = _in_samples("window", self.window or n_samples, sfreq)
        step = _in_samples("step", self.step or window, sfreq)
        if window > n_samples:
            raise FastwavError(
                f"The window of {window} samples is longer than the signal, which has "
                f"{n_samples}. Choose a shorter window."
            )
        if self.edges:
            self._check_edges(window, sfreq)
        else:
            check_reflection(window, filter_length(self.wavelet), self.mode, self.level)
        dtype = self.dtype or compute_type(sample_type).name
        return replace(self, window=window, step=step, sfreq=sfreq, dtype=dtype)

    @property
    def lengths(self) -> tuple[int, int]:
        """The window and the step of a resolved spec, in samples."""
        assert isinstance(self.window, int)
        assert isinstance(self.step, int)
        return self.window, self.step

    def count_windows(self, n_samples: int) -> int:
        window, step = self.lengths
        return max(0, (n_samples - window) // step + 1)

    def sample_range(self, first: int, stop: int) -> tuple[int, int]:
        """The samples that windows `first` to `stop` (not included) cover."""
        window, step = self.lengths
        return first * step, (stop - 1) * step + window

    @property
    def all_bands(self) -> tuple[str, ...]:
        """The full decomposition, to which `ratio` and `relative_energy` refer."""
        return self.bands if self.edges else band_names(self.level)

    @property
    def band_indices(self) -> tuple[int, ...]:
        """The position of each chosen band in `all_bands`."""
        return tuple(map(self.all_bands.index, self.bands))

    def neighbour(self, band: int) -> int | None:
        """The position of the band by which `ratio` divides. A lone band has none."""
        if band + 1 < len(self.all_bands):
            return band + 1
        return band - 1 if band else None

    @property
    def needed_bands(self) -> frozenset[int]:
        """The positions of the bands on which the chosen features depend."""
        if "relative_energy" in self.stats:
            return frozenset(range(len(self.all_bands)))
        divisors = map(self.neighbour, self.band_indices) if "ratio" in self.stats else ()
        return frozenset(band for band in (*self.band_indices, *divisors) if band is not None)

    @property
    def passes(self) -> Pass:
        return Pass(sum({STATISTICS[name].needs for name in self.stats}))

    def band_edges(self, sfreq: float) -> dict[str, tuple[float, float]]:
        """The range of each chosen band in Hz."""
        if self.edges:
            return dict(zip(self.bands, self.edges, strict=True))
        ranges = {f"D{j}": (sfreq / 2 ** (j + 1), sfreq / 2**j) for j in range(1, self.level + 1)}
        ranges[f"A{self.level}"] = (0.0, sfreq / 2 ** (self.level + 1))
        return {name: ranges[name] for name in self.bands}

    def feature_names(self, channels: Iterable[str] | None = None) -> list[str]:
        """Column names such as "Cz_D3_std", in the order of the flattened features."""
        prefixes = [""] if channels is None else [f"{channel}_" for channel in channels]
        return [f"{p}{band}_{stat}" for p in prefixes for band in self.bands for stat in self.stats]

    def level_warning(self) -> str | None:
        """What to tell the user if the window of a resolved spec is too short for its level."""
        if self.edges:
            return None
        return level_warning(self.lengths[0], filter_length(self.wavelet), self.level)

    def _check_edges(self, window: int, sfreq: float | None) -> None:
        if sfreq is None:
            raise FastwavError(f'The "{self.domain}" domain needs the sampling rate: pass sfreq.')
        for name, (low, high) in self.band_edges(sfreq).items():
            if high >= sfreq / 2:
                raise FastwavError(
                    f'Band "{name}" ends at {high:g} Hz, but a rate of {sfreq:g} Hz holds only '
                    f"frequencies below {sfreq / 2:g} Hz. Choose bands with lower edges."
                )
            if self.domain == "butterworth" and low == 0:
                raise FastwavError(f'Band "{name}" must start above 0 Hz to be a band-pass.')
            if self.domain == "fourier" and not fourier_bins(window, sfreq, low, high):
                raise FastwavError(
                    f'Band "{name}" holds none of the frequencies of a window of {window} samples, '
                    f"which are {sfreq / window:g} Hz apart. Widen the band or the window."
                )


def band_names(level: int) -> tuple[str, ...]:
    return (f"A{level}", *(f"D{j}" for j in range(level, 0, -1)))


def fourier_bins(window: int, sfreq: float, low: float, high: float) -> range:
    """The bins of a window's real FFT with `low <= frequency < high`."""
    return range(*np.searchsorted(np.fft.rfftfreq(window, 1 / sfreq), (low, high)))


def compute_type(sample_type: DTypeLike) -> np.dtype[Any]:
    """PyWavelets' rule: float32 and float16 compute in float32, all else in float64."""
    dtype = np.dtype(sample_type)
    return np.dtype("float32" if dtype.kind == "f" and dtype.itemsize <= 4 else "float64")


@cache
def filter_length(wavelet: str) -> int:
    return int(pywt.Wavelet(wavelet).dec_len)


def check_level(level: Any) -> int:
    checked = whole_number("level", level, least=0)
    if checked > MAX_LEVEL:
        raise FastwavError(f"level must be at most {MAX_LEVEL}, not {level}.")
    return checked


def check_reflection(length: int, n_taps: int, mode: str, level: int) -> None:
    """Refuse, as PyWavelets does, to mirror a single value about itself."""
    for _ in range(level if mode in ("reflect", "antireflect") else 0):
        if length == 1:
            raise FastwavError(
                f'Mode "{mode}" needs at least two values at every level. '
                "Choose a longer window, a lower level or another mode."
            )
        length = pywt.dwt_coeff_len(length, n_taps, mode)


def level_warning(length: int, n_taps: int, level: int) -> str | None:
    if level <= pywt.dwt_max_level(length, n_taps):
        return None
    return (
        f"Level {level} is too high for {length} samples: every coefficient of the last level "
        f"feels the boundary. It would need a window of {(n_taps - 1) * 2**level} samples."
    )


def warn(message: str | None, stacklevel: int = 3) -> None:
    if message:
        warnings.warn(message, FastwavWarning, stacklevel=stacklevel)


def check_rate(name: str, rate: Any) -> float:
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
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


def _length(name: str, value: Length | None) -> Length | None:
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


def _in_samples(name: str, length: Length, sfreq: float | None) -> int:
    if isinstance(length, int):
        return length
    if sfreq is None:
        raise FastwavError(f"A {name} of {length} needs the sampling rate: pass sfreq.")
    samples = round(float(length.removesuffix("s")) * sfreq)
    if samples < 1:
        raise FastwavError(f"A {name} of {length} is less than one sample at {sfreq:g} Hz.")
    return samples


def _selection(kind: str, chosen: Any, known: Collection[str]) -> tuple[str, ...]:
    if isinstance(chosen, str):
        chosen = [name.strip() for name in chosen.split(",")]
    if not isinstance(chosen, Iterable) or isinstance(chosen, set | frozenset):
        raise FastwavError(f"Give each {kind} by name, in a list, not as {chosen!r}.")
    names = tuple(one_of(kind, name, known) for name in chosen)
    if not names:
        raise FastwavError(f"Choose at least one {kind}.")
    for name in names:
        if names.count(name) > 1:
            raise FastwavError(f'The {kind} "{name}" is chosen twice.')
    return names


def _wavelet_bands(bands: Bands | None, level: int) -> tuple[str, ...]:
    if isinstance(bands, Mapping):
        raise FastwavError(
            'Bands in Hz need the "butterworth" or "fourier" domain. '
            f"The bands of level {level} are {', '.join(band_names(level))}."
        )
    return band_names(level) if bands is None else _selection("band", bands, band_names(level))


def _frequency_bands(bands: Bands | None) -> dict[str, tuple[float, float]]:
    """Bands from a mapping, from names of rhythms, or from text such as "theta,mu=8-13"."""
    if bands is None:
        return RHYTHMS
    if isinstance(bands, Mapping):
        pairs = [(str(name), edges) for name, edges in bands.items()]
    else:
        items = bands.split(",") if isinstance(bands, str) else bands
        pairs = [_parse_band(str(item)) for item in items]
    names = [name for name, _ in pairs]
    _selection("band", names, names)
    return {name: _band_range(name, edges) for name, edges in pairs}


def _parse_band(text: str) -> tuple[str, Any]:
    name, _, edges = (part.strip() for part in text.partition("="))
    return name, edges.split("-") if edges else RHYTHMS[one_of("band", name, RHYTHMS)]


def _band_range(name: str, edges: Any) -> tuple[float, float]:
    try:
        low, high = map(float, edges)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high < math.inf:
        raise FastwavError(f'Band "{name}" needs edges in Hz with 0 <= low < high, not {edges!r}.')
    return low, high


def _float_name(dtype: DTypeLike) -> str:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = str(dtype).removeprefix("torch.")
    return one_of("dtype", name, ("float32", "float64"))
