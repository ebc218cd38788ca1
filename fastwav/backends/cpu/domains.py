"""The CPU's band maker for each domain, and the plans that are built from them.

A band maker notes in a program the steps that make one band after another, and yields each with
its position in the decomposition. The same steps then summarise it, whatever the domain.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastwav.backends.cpu import banks, rhythms
from fastwav.backends.cpu.plan import LEVEL, KernelPlan, summary_plan, wavelet_plan
from fastwav.backends.cpu.simd import Tile
from fastwav.backends.cpu.steps import Place, Program, Signal
from fastwav.backends.cpu.summary import FIELDS
from fastwav.backends.cpu.whole_band import add_statistics
from fastwav.spec import Spec
from fastwav.statistics import WHOLE_BAND

BAND_MAKERS: dict[str, Callable[[Program, Spec], Iterator[tuple[int, Signal]]]] = {
    "wavelet": banks.wavelet_bands,
    "subband": banks.subbands,
    "butterworth": rhythms.butterworth_bands,
    "fourier": rhythms.fourier_bands,
    "stationary": banks.stationary_bands,
    "packet": banks.packet_bands,
}


class Planned(NamedTuple):
    plan: KernelPlan
    program: Program | None = None  # which owns the tables that the plan's steps point to
    bands: tuple[slice, ...] = ()  # where each chosen band lies, in a result of values


@lru_cache(maxsize=32)
def plan_features(spec: Spec) -> Planned:
    """The plan that gives each window's (band, stat)."""
    if spec.domain == "wavelet" and not spec.passes & WHOLE_BAND:
        return Planned(wavelet_plan(spec))
    program, n_bands, needed = Program(spec.dtype), len(spec.all_bands), spec.needed_bands
    levels = np.zeros(n_bands, LEVEL)
    longest = max(spec.lengths[0], spec.n_taps)
    plan = summary_plan(spec, levels, [*range(n_bands)], program.rows, longest)
    chosen = {band: plan.features + i * len(spec.stats) for i, band in enumerate(spec.band_indices)}
    for index, band in BAND_MAKERS[spec.domain](program, spec):
        if index in needed:
            levels[index]["band_length"] = band.length
            program.summarise(band, index)
        if index in chosen:
            features = {name: Place(row) for row, name in enumerate(spec.stats, chosen[index])}
            add_statistics(program, band, Place(plan.summaries + index * FIELDS), features)
    return Planned(program.completing(plan), program)


@lru_cache(maxsize=8)
def plan_values(spec: Spec) -> Planned:
    """The plan that gives the values of each window's chosen bands. `spec` has no statistics."""
    make, chosen = BAND_MAKERS[spec.domain], spec.needed_bands
    size = sum(band.length for i, band in make(Program(spec.dtype), spec) if i in chosen)
    program, places, stop = Program(spec.dtype), {}, 0
    plan = summary_plan(spec, np.zeros(0, LEVEL), [*range(len(spec.all_bands))], program.rows, 0)
    plan = plan._replace(bands=plan.bands[:0], features=program.rows.take(size), n_features=size)
    for index, band in make(program, spec):
        if index in chosen:
            program.call(_copy, band, Place(plan.features + stop))
            places[index], stop = slice(stop, stop + band.length), stop + band.length
    return Planned(program.completing(plan), program, tuple(places[i] for i in spec.band_indices))


def _copy(offset: Tile, band: Tile, count: int, out: Tile) -> None:
    rise = offset[0]
    for i in range(count):
        out[i] = band[i] + rise
