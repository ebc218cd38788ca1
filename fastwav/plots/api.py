"""What `fastwav plot` draws: a recording's traces or bands, or a map from a feature store."""

import logging
import math
from collections.abc import Mapping
from dataclasses import fields
from pathlib import PurePath
from typing import Any, TypeVar

from fastwav.errors import FastwavError, one_of, warn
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
from fastwav.storage import Location, PathLike, locate
from fastwav.stores.features import read_features
from fastwav.stores.store import Store, read_header
from fastwav.units import check_seconds

DEFAULT_SECONDS = 10
MAP_OPTIONS = {"recording", "channels", "bands", "stats", "start", "duration"}
BAND_OPTIONS = {"bands", "wavelet", "level", "mode"}

Item = TypeVar("Item")

log = logging.getLogger("fastwav")


def plot(input: str, output: PathLike | None = None, **options: Any) -> Location:
    """Draw the figure that suits the input, and return where it is. None means the default."""
    path = locate(output, "output") if output else None
    given = {name: value for name, value in options.items() if value is not None}
    if "duration" in given:
        given["duration"] = check_seconds("duration", given["duration"])
    if given.get("duration") == 0:
        raise FastwavError("duration must be a time above 0, such as 10s.")
    if (read_header(input) or {}).get("kind") == "features":
        _refuse(given.keys() - MAP_OPTIONS, "a recording")
        return _map(input, path, **given)
    _refuse(given.keys() & {"stats"}, "a feature store")
    if given.get("traces"):
        _refuse(given.keys() & BAND_OPTIONS, "sub-bands, and not to --traces")
    return _signal(input, path, **given)


def _map(
    input: str,
    output: Location | None,
    recording: str | None = None,
    channels: str | None = None,
    bands: str | None = None,
    stats: str | None = None,
    start: float | str = 0,
    duration: float = math.inf,
) -> Location:
    everything = read_features(Store(input, "features"))
    stored = _choose({item.entry.id: item for item in everything}, recording)
    entry, spec = stored.entry, stored.windows.spec
    names = Preparation.create(channels=channels).channels
    rows = find_channels(names, entry.channels) if names else range(len(entry.channels))
    output = output or _named(entry.id, "map")
    chosen_bands = _names("band", bands or spec.bands[(len(spec.bands) - 1) // 2], spec.bands)
    chosen_stats = _names("statistic", stats or spec.stats[0], spec.stats)
    first = Clock(entry.start).parse("start", start)
    plot_map(output, stored, list(rows), chosen_bands, chosen_stats, first, duration)
    return output


def _signal(
    input: str,
    output: Location | None,
    recording: str | None = None,
    start: float | str = 0,
    duration: float = DEFAULT_SECONDS,
    traces: bool = False,
    label_from: str | None = None,
    seizure: str | None = None,
    **options: Any,
) -> Location:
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
    output = output or _named(source.id, "traces" if traces else "bands")
    if traces:
        plot_traces(output, source.id, stretch, annotations.events)
    else:
        plot_bands(output, source.id, stretch, spec, annotations.events)
    return output


def _choose(items: Mapping[str, Item], id: str | None) -> Item:
    if id is None:
        id = next(iter(items))
        if len(items) > 1:
            log.info("Showing %s, the first of %d. Choose with --recording.", id, len(items))
    return items[one_of("recording", id, items)]


def _names(kind: str, text: str, known: tuple[str, ...]) -> list[str]:
    return [one_of(kind, name.strip(), known) for name in text.split(",")]


def _named(id: str, kind: str) -> Location:
    return locate(".") / PurePath(f"{id}_{kind}.png").name


def _refuse(wrong: set[str], other: str) -> None:
    if wrong:
        raise FastwavError(f"--{min(wrong).replace('_', '-')} applies only to {other}. Drop it.")
