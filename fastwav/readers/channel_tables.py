"""BIDS's `channels.tsv`, which gives each channel's type and says which are bad."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from fastwav.errors import FastwavError, listing
from fastwav.labels.sidecars import children_if_open
from fastwav.labels.tables import clean, read_table
from fastwav.readers.contents import Contents
from fastwav.signals.channel_types import ChannelInfo, known_type
from fastwav.signals.channels import find_channels, unique_names
from fastwav.signals.filenames import split_suffix, without_modality
from fastwav.storage import Location

_COLUMNS = {
    "name": "name channel channelname label",
    "type": "type channeltype",
    "status": "status",
    "units": "units unit",  # unused, but with it a table of names alone is still recognised
}
_FILE_NAME = "channels.tsv"


def table_finder() -> Callable[[Location], Location | None]:
    """A function that gives a recording's table, and lists each folder only once."""

    @cache
    def tables(folder: Location) -> dict[frozenset[str], Location]:
        """A folder's tables, by the parts of their names."""
        return {
            frozenset(name.lower().split("_")[:-1]): folder / name
            for name, *_ in children_if_open(folder)
            if name.lower().rpartition("_")[2] == _FILE_NAME
        }

    def find(recording: Location) -> Location | None:
        stem = split_suffix(recording.name.lower())[0]
        parts = without_modality(stem).split("_")
        beside = tables(recording.parent)
        if own := beside.get(frozenset(parts)) or beside.get(frozenset(stem.split("_"))):
            return own
        # A table also holds for the recordings below it that have all the parts of its name.
        for folder in _folders_of_dataset(recording, parts[0]):
            if fitting := [name for name in tables(folder) if name.issubset(parts)]:
                return tables(folder)[max(fitting, key=len)]
        return None

    return find


def _folders_of_dataset(recording: Location, subject: str) -> list[Location]:
    """From the recording's folder up to the one that lists its subject. Empty outside BIDS."""
    if not subject.startswith("sub-"):
        return []
    upward = [folder.name.lower() for folder in recording.parents[:3]]
    return recording.parents[: upward.index(subject) + 2 if subject in upward else 1]


def digest_table(path: Location) -> str:
    with suppress(OSError):  # That is for the reader to report.
        return hashlib.sha256(path.stat().etag.encode() or path.read_bytes()).hexdigest()[:16]
    return "unreadable"


def with_channel_table(contents: Contents, path: Location) -> Contents:
    """Give the signals the table's types and marks. A channel that its file calls bad stays so."""
    try:
        stated, warnings = _read_channel_table(path)
    except FastwavError as error:
        raise FastwavError(f"its table {path} cannot be used: {error}") from None
    signals = list(contents.signals)
    labels = unique_names(signal.label for signal in signals)
    exact = {label: row for row, label in enumerate(labels)}
    unknown = []
    for name, info in stated.items():
        try:
            row = exact[name] if name in exact else find_channels([name], labels)[0]
        except FastwavError:
            unknown.append(name)
            continue
        own = signals[row].info
        merged = own._replace(type=info.type or own.type, bad=info.bad or own.bad)
        signals[row] = signals[row]._replace(info=merged)
    # Converters list EDF's annotations and the triggers that they derive as channels too.
    if lost := [name for name in unknown if stated[name].type != "stim" and "nnotat" not in name]:
        names = listing([name or "one without a name" for name in lost])
        warnings += (f"{path.name} lists channels that it does not have: {names}.",)
    return contents._replace(signals=signals, warnings=contents.warnings + warnings)


def _read_channel_table(path: Location) -> tuple[dict[str, ChannelInfo], tuple[str, ...]]:
    table = read_table(path, _COLUMNS, key="name")
    # Names are taken as written, since a channel may be called "N/A", or nothing at all.
    column, rows = table.columns["name"], [row for row in table.rows if row.cells]
    names = unique_names(clean("".join(row.written[column : column + 1])) for row in rows)
    types = [row.cells.get("type", "") for row in rows]
    statuses = [row.cells.get("status", "good").casefold() for row in rows]
    stated = {
        name: ChannelInfo(known_type(kind) or "", status == "bad")
        for name, kind, status in zip(names, types, statuses, strict=True)
    }
    warnings = []
    if odd := sorted(set(statuses) - {"good", "bad"}):
        warnings.append(f'the status {listing(odd)} is not "bad", so it was taken as good.')
    if odd := sorted({kind for kind in types if known_type(kind) is None}):
        warnings.append(f"the type {listing(odd)} is unknown, so the channel's name decides.")
    return stated, tuple(f"In {path.name}, {warning}" for warning in warnings)
