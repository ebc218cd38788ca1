"""What to compute: every feature option, checked once and then frozen.

`extract`, jobs and models all turn their arguments into a `Spec`. Stores and model files record
it, and back ends compute from it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from fastwav import wavelets
from fastwav.domains import DOMAINS, BandEdges, Bands
from fastwav.errors import FastwavError, one_of
from fastwav.statistics import (
    DEFAULT_STATISTICS,
    Function,
    Pass,
    Statistic,
    Stats,
    choose_statistics,
    describe,
)
from fastwav.units import Length, check_length, check_rate, in_samples, parse_seconds
from fastwav.wording import count


@dataclass(frozen=True)
class Spec:
    """The options of a feature computation. Make one with `create`, which checks them.

    Lengths may be durations, since a collection mixes rates. `resolve` turns them into samples
    for one signal, and back ends take only resolved specs.
    """

    window: Length | None
    step: Length | None
    wavelet: wavelets.Wavelet
    level: int
    mode: str
    bands: tuple[str, ...]
    stats: tuple[str, ...]
    domain: str
    edges: tuple[tuple[float, float], ...]  # of `bands` in Hz, in the domains that choose them
    sfreq: float | None
    dtype: str | None
    functions: tuple[Function, ...] = ()  # those of `stats` that are the user's own

    @classmethod
    def create(
        cls,
        *,
        window: Length | None = None,
        step: Length | None = None,
        wavelet: Any = "db4",
        level: int = 5,
        mode: str = "symmetric",
        bands: Bands | None = None,
        stats: Stats = DEFAULT_STATISTICS,
        domain: str = "wavelet",
        sfreq: float | None = None,
        dtype: DTypeLike | None = None,
    ) -> Self:
        """Check the options and bring each to one spelling, so that equal specs compare equal."""
        if window is None and step is not None:
            raise FastwavError("step needs a window. Without one, each row is a single window.")
        level = wavelets.check_level(level)
        mode = one_of("mode", mode, wavelets.MODES)
        row = DOMAINS[one_of("domain", domain, DOMAINS)]
        names, edges = row.choose(bands, level)
        stats, functions = choose_statistics(stats)
        return cls(
            window=check_length("window", window),
            step=check_length("step", window if step is None else step),
            wavelet=wavelets.check_wavelet(wavelet),
            level=level,
            mode=row.mode or mode,
            bands=names,
            stats=stats,
            functions=functions,
            domain=domain,
            edges=edges,
            sfreq=None if sfreq is None else check_rate("sfreq", sfreq),
            dtype=None if dtype is None else _float_name(dtype),
        )

    def to_dict(self) -> dict[str, Any]:
        """The arguments of `create` that give this spec, as JSON keeps them: functions by name."""
        options = dict(vars(self))
        edges = options.pop("edges")
        if options.pop("functions", ()):  # stores digest these keys, so this is there only if used
            options["functions"] = [function.name for function in self.functions]
        ranges: list[Any] = [[name, *edge] for name, edge in zip(self.bands, edges, strict=False)]
        return options | {"bands": ranges or list(self.bands), "stats": list(self.stats)}

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Self:
        bands = options["bands"]
        if not isinstance(bands[0], str):
            bands = {name: (low, high) for name, low, high in bands}
        options = dict(options)
        functions = options.pop("functions", ())
        stats = [Function(name) if name in functions else name for name in options["stats"]]
        options.update(bands=bands, stats=stats)
        return cls.create(**options)

    def without_functions(self) -> Self:
        """This spec with its built-in statistics alone, of which there may be none."""
        names = {function.name for function in self.functions}
        return replace(self, stats=tuple(s for s in self.stats if s not in names), functions=())

    def resolve(
        self, n_samples: int, sample_type: DTypeLike = "float32", sfreq: float | None = None
    ) -> Self:
        """This spec for one signal: lengths in samples, and the rate and the type settled."""
        sfreq = sfreq or self.sfreq
        window = in_samples("window", self.window or n_samples, sfreq)
        step = in_samples("step", self.step or window, sfreq)
        if window > n_samples:
            raise FastwavError(
                f"The window of {window} samples is longer than the signal, which has "
                f"{n_samples}. Choose a shorter window."
            )
        if self.edges:
            self._check_edges(window, sfreq)
        else:
            wavelets.check_reflection(window, self.n_taps, self.mode, self.level)
        dtype = self.dtype or wavelets.compute_type(sample_type).name
        return replace(self, window=window, step=step, sfreq=sfreq, dtype=dtype)

    @property
    def lengths(self) -> tuple[int, int]:
        """The window and the step of a resolved spec, in samples."""
        assert isinstance(self.window, int)
        assert isinstance(self.step, int)
        return self.window, self.step

    @property
    def n_taps(self) -> int:
        return wavelets.filter_length(self.wavelet)

    def count_windows(self, n_samples: int) -> int:
        window, step = self.lengths
        return max(0, (n_samples - window) // step + 1)

    def feature_shape(self, shape: Sequence[int]) -> tuple[int, ...]:
        """The (..., window, band, stat) that a signal of (..., time) gives."""
        return *shape[:-1], self.count_windows(shape[-1]), len(self.bands), len(self.stats)

    def sample_range(self, first: int, stop: int) -> tuple[int, int]:
        """The samples that windows `first` to `stop` (not included) cover."""
        window, step = self.lengths
        return first * step, (stop - 1) * step + window

    @property
    def all_bands(self) -> tuple[str, ...]:
        """The full decomposition, to which `ratio` and `relative_energy` refer."""
        return tuple(self._bands_of_level()) or self.bands

    @property
    def band_indices(self) -> tuple[int, ...]:
        """The position of each chosen band in `all_bands`."""
        positions = {name: band for band, name in enumerate(self.all_bands)}
        return tuple(positions[name] for name in self.bands)

    def neighbour(self, band: int) -> int | None:
        """The position of the band by which `ratio` divides. A lone band has none."""
        if band + 1 < len(self._bands_of_level() or self.bands):
            return band + 1
        return band - 1 if band else None

    @property
    def statistics(self) -> tuple[Statistic, ...]:
        """The row of each of `stats`."""
        return tuple(map(describe, self.stats))

    @property
    def needed_bands(self) -> frozenset[int]:
        """The positions of the bands on which the chosen features depend."""
        compared = {row.compares_with for row in self.statistics}
        if "all" in compared:
            return frozenset(range(len(self.all_bands)))
        divisors = map(self.neighbour, self.band_indices) if "neighbour" in compared else ()
        return frozenset(band for band in (*self.band_indices, *divisors) if band is not None)

    @property
    def passes(self) -> Pass:
        """The extra passes over each band that the chosen statistics need."""
        return Pass(sum({row.needs for row in self.statistics}))

    def band_edges(self, sfreq: float) -> BandEdges:
        """The range of each chosen band in Hz."""
        if self.edges:
            return dict(zip(self.bands, self.edges, strict=True))
        edges = self._bands_of_level()
        return {name: (sfreq * edges[name][0], sfreq * edges[name][1]) for name in self.bands}

    def feature_names(self, channels: Iterable[str] | None = None) -> list[str]:
        """Column names such as "Cz_D3_std", in the order of the flattened features."""
        prefixes = [""] if channels is None else [f"{channel}_" for channel in channels]
        return [f"{p}{band}_{stat}" for p in prefixes for band in self.bands for stat in self.stats]

    def step_warning(self) -> str | None:
        """What to tell the user if a spec that is not yet resolved seems to lack a unit."""
        if not (isinstance(self.window, str) and isinstance(self.step, int)):
            return None
        if self.step > max(parse_seconds(self.window) or 0, 10):
            return None
        return (
            f"The window is {self.window}, but the step is {count(self.step, 'sample')}. "
            f"For seconds, write --step {self.step}s."
        )

    def level_warning(self) -> str | None:
        """What to tell the user if the window of a resolved spec is too short for its level."""
        if self.edges:
            return None
        return wavelets.level_warning(self.lengths[0], self.n_taps, self.level)

    def _bands_of_level(self) -> BandEdges:
        of_level = DOMAINS[self.domain].bands_of_level
        return of_level(self.level) if of_level else {}

    def _check_edges(self, window: int, sfreq: float | None) -> None:
        if sfreq is None:
            raise FastwavError(f'The "{self.domain}" domain needs the sampling rate: pass sfreq.')
        for name, (low, high) in self.band_edges(sfreq).items():
            if high >= sfreq / 2:
                raise FastwavError(
                    f'Band "{name}" ends at {high:g} Hz, but a rate of {sfreq:g} Hz holds only '
                    f"frequencies below {sfreq / 2:g} Hz. Choose bands with lower edges."
                )
            if fault := DOMAINS[self.domain].band_fault(window, sfreq, low, high):
                raise FastwavError(f'Band "{name}" {fault}')


def _float_name(dtype: DTypeLike) -> str:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = str(dtype).removeprefix("torch.")
    return one_of("dtype", name, ("float32", "float64"))
