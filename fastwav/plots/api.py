"""`plot`: a recording's traces or bands, or a map from a feature store."""

import logging
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import PurePath
from typing import Any, TypeVar

from matplotlib.figure import Figure

from fastwav.errors import FastwavError, one_of, several_of, warn
from fastwav.jobs.inputs import Annotator, gather
from fastwav.plots.bands import plot_bands
from fastwav.plots.maps import plot_map
from fastwav.plots.stretch import read_stretch
from fastwav.plots.traces import plot_traces
from fastwav.signals.channels import find_channels
from fastwav.signals.clock import Clock
from fastwav.signals.montage import pick
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec
from fastwav.storage import Location, PathLike, StorageOptions, locate, takes_storage_options
from fastwav.stores.held import HeldFeatures, holds_features, stored_or_held
from fastwav.stores.store import read_header
from fastwav.units import check_seconds

DEFAULT_SECONDS = 10
MAP_OPTIONS = {"recording", "channels", "bands", "stats", "start", "duration"}
BAND_OPTIONS = {"bands", "wavelet", "level", "mode"}

Item = TypeVar("Item")
Names = str | Sequence[str]
Place = Callable[[str, str], Location | None]  # the file, given the id and the kind of figure
Drawn = tuple[Figure, Location | None]

log = logging.getLogger("fastwav")


@takes_storage_options
def plot(
    input: Any,
    output: PathLike | None = None,
    *,
    traces: bool = False,
    recording: str | None = None,
    start: float | str | None = None,
    duration: float | str | None = None,
    channels: Names | None = None,
    bands: Names | None = None,
    stats: Names | None = None,
    wavelet: str | None = None,
    level: int | None = None,
    mode: str | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    exclude: Names | None = None,
    montage: str | None = None,
    resample: float | None = None,
    highpass: float | None = None,
    lowpass: float | None = None,
    notch: float | str | Sequence[float] | None = None,
    label_from: PathLike | None = None,
    seizure: Names | None = None,
    storage_options: StorageOptions | None = None,
) -> Figure:
    """Draw a signal above its sub-bands, all channels' traces, or a map from a feature store.

    Parameters
    ----------
    input
        A feature store, what `compute_features` gives, or any inputs that `featurize` takes.
    output
        A .png, .pdf or .svg file. By default nothing is written.
    traces
        Draw all channels, and no sub-bands.
    recording
        The id of one among several. By default the first.
    start, duration
        Seconds, or a time such as "2min". `start` may also be a time of day. By default the first
        10 s, and for a map all.
    channels, bands, stats
        Those to show. Sub-bands are by default of the first channel, and a map of the middle band
        and the first statistic.
    wavelet, level, mode, sfreq, unit, exclude, montage, resample, highpass, lowpass, notch
        As in `featurize`.
    label_from, seizure, storage_options
        As in `featurize`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    options: dict[str, Any] = locals() | {"traces": traces or None, "storage_options": None}
    return draw(may_name=False, **options)[0]


def draw(input: Any, output: PathLike | None, may_name: bool, **options: Any) -> Drawn:
    """The figure that suits the input, and where it is. With `may_name`, it always has a file."""
    path = locate(output, "output") if output else None

    def place(id: str, kind: str) -> Location | None:
        return path or (locate(".") / PurePath(f"{id}_{kind}.png").name if may_name else None)

    given = {name: value for name, value in options.items() if value is not None}
    if "duration" in given:
        given["duration"] = check_seconds("duration", given["duration"])
    if given.get("duration") == 0:
        raise FastwavError("duration must be a time above 0, such as 10s.")
    if holds_features(input) or (
        isinstance(input, str | os.PathLike)
        and (read_header(input) or {}).get("kind") == "features"
    ):
        _refuse(given.keys() - MAP_OPTIONS, "a recording")
        return _map(input, place, **given)
    _refuse(given.keys() & {"stats"}, "a feature store")
    if given.get("traces"):
        _refuse(given.keys() & BAND_OPTIONS, "sub-bands, and not to --traces")
    return _signal(input, place, **given)


def _map(
    input: Any,
    place: Place,
    recording: str | None = None,
    channels: str | None = None,
    bands: str | None = None,
    stats: str | None = None,
    start: float | str = 0,
    duration: float = math.inf,
) -> Drawn:
    stored = _choose({item.entry.id: item for item in stored_or_held(input)}, recording)
    if isinstance(stored, HeldFeatures) and not stored.is_described:
        raise FastwavError(
            "This Dataset has lost attributes or coordinates that compute_features gave it. Keep "
            "those, or draw it with xarray's own plot."
        )
    entry, spec = stored.entry, stored.windows.spec
    names = Preparation.create(channels=channels).channels
    rows = find_channels(names, entry.channels) if names else range(len(entry.channels))
    output = place(entry.id, "map")
    chosen_bands = several_of("band", bands or spec.bands[(len(spec.bands) - 1) // 2], spec.bands)
    chosen_stats = several_of("statistic", stats or spec.stats[0], spec.stats)
    first = Clock(entry.start).parse("start", start)
    return plot_map(output, stored, list(rows), chosen_bands, chosen_stats, first, duration), output


def _signal(
    input: Any,
    place: Place,
    recording: str | None = None,
    start: float | str = 0,
    duration: float = DEFAULT_SECONDS,
    traces: bool = False,
    label_from: str | None = None,
    seizure: str | None = None,
    **options: Any,
) -> Drawn:
    steps = {f.name: options.pop(f.name) for f in fields(Preparation) if f.name in options}
    spec, preparation = Spec.create(**options), Preparation.create(**steps)
    sources = gather(input)
    source = _choose({source.id: source for source in sources}, recording)
    opened = source.open(preparation)
    annotations = Annotator(label_from, sources, seizure).annotate(source, opened)
    for message in (*opened.warnings, *annotations.warnings):
        warn(f"{source.id}: {message}")
    if not traces and not preparation.channels:
        opened = pick(opened, [0], opened.channels[:1])
    stretch = read_stretch(opened, Clock(opened.start).parse("start", start), duration)
    output = place(source.id, "traces" if traces else "bands")
    if traces:
        return plot_traces(output, source.id, stretch, annotations.events), output
    return plot_bands(output, source.id, stretch, spec, annotations.events), output


def _choose(items: Mapping[str, Item], id: str | None) -> Item:
    if id is None:
        id = next(iter(items))
        if len(items) > 1:
            log.info("Showing %s, the first of %d. Choose with --recording.", id, len(items))
    return items[one_of("recording", id, items)]


def _refuse(wrong: set[str], other: str) -> None:
    if wrong:
        raise FastwavError(f"--{min(wrong).replace('_', '-')} applies only to {other}. Drop it.")
