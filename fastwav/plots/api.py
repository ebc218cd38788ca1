"""What `fastwav plot` draws: the bands of a recording, or a map from a feature store."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from fastwav.errors import FastwavError, one_of
from fastwav.jobs.inputs import Annotator, gather
from fastwav.plots.bands import plot_bands, stretch
from fastwav.plots.maps import plot_map
from fastwav.signals.channels import find_channels
from fastwav.signals.montage import pick
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec, check_seconds, warn
from fastwav.stores.features import read_features
from fastwav.stores.store import Store, output_path, read_header

DEFAULT_SECONDS = 10
TIMES = {"start", "duration"}

Item = TypeVar("Item")

log = logging.getLogger("fastwav")


def plot(input: str, output: Path | None = None, **options: Any) -> Path:
    """Draw the figure that suits the input, and return where it is. None means the default."""
    output = output and output_path(output)
    given = {name: value for name, value in options.items() if value is not None}
    given |= {name: check_seconds(name, given[name]) for name in given.keys() & TIMES}
    if given.get("duration") == 0:
        raise FastwavError("duration must be a time above 0, such as 10s.")
    if (read_header(Path(input).expanduser()) or {}).get("kind") == "features":
        _refuse(given, "a recording", "wavelet", "level", "mode", "sfreq", "montage", "label_from")
        return _map(input, output, **given)
    _refuse(given, "a feature store", "stats")
    return _bands(input, output, **given)


def _map(
    input: str,
    output: Path | None,
    recording: str | None = None,
    channels: str | None = None,
    bands: str | None = None,
    stats: str | None = None,
    **times: float,
) -> Path:
    everything = read_features(Store(input, "features"))
    stored = _choose({item.entry.id: item for item in everything}, recording)
    entry, spec = stored.entry, stored.windows.spec
    names = Preparation.create(channels=channels).channels
    rows = find_channels(names, entry.channels) if names else range(len(entry.channels))
    output = output or _named(entry.id, "map")
    chosen_bands = _names("band", bands or spec.bands[(len(spec.bands) - 1) // 2], spec.bands)
    chosen_stats = _names("statistic", stats or spec.stats[0], spec.stats)
    plot_map(output, stored, list(rows), chosen_bands, chosen_stats, **times)
    return output


def _bands(
    input: str,
    output: Path | None,
    recording: str | None = None,
    start: float = 0,
    duration: float = DEFAULT_SECONDS,
    channels: str | None = None,
    sfreq: float | None = None,
    montage: str | None = None,
    label_from: str | None = None,
    **transform: Any,
) -> Path:
    spec, preparation = Spec.create(**transform), Preparation.create(sfreq, channels, montage)
    sources = gather(input)
    source = _choose({source.id: source for source in sources}, recording)
    opened = source.open(preparation)
    annotations = Annotator(label_from, sources).annotate(source, opened.events, opened.duration)
    for message in (*opened.warnings, *annotations.warnings):
        warn(f"{source.id}: {message}")
    if not channels:
        opened = pick(opened, [0], opened.channels[:1])
    onset, traces = stretch(opened, start, duration)
    output = output or _named(source.id, "bands")
    plot_bands(output, source.id, traces, spec, opened.sfreq, onset, annotations.events)
    return output


def _choose(items: Mapping[str, Item], id: str | None) -> Item:
    if id is None:
        id = next(iter(items))
        if len(items) > 1:
            log.info("Showing %s, the first of %d. Choose with --recording.", id, len(items))
    return items[one_of("recording", id, items)]


def _names(kind: str, text: str, known: tuple[str, ...]) -> list[str]:
    return [one_of(kind, name.strip(), known) for name in text.split(",")]


def _named(id: str, kind: str) -> Path:
    return Path(Path(f"{id}_{kind}.png").name)


def _refuse(given: Mapping[str, Any], other: str, *names: str) -> None:
    if wrong := next((name for name in names if name in given), None):
        raise FastwavError(f"--{wrong.replace('_', '-')} applies only to {other}. Drop it.")
