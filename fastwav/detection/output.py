"""The SzCORE events file of a recording, and the JSON sidecar beside it.

The sidecar holds the file's checksum. By that `detect` tells its own files, which it may replace,
from reference events and from files that someone corrected.
"""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from typing import Any

from fastwav.detection.events import Findings
from fastwav.errors import FastwavError
from fastwav.readers.formats import SUFFIXES
from fastwav.readers.provenance import Provenance
from fastwav.signals.filenames import split_suffix, without_modality
from fastwav.storage import Location
from fastwav.stores import files
from fastwav.stores.entry import Entry

SUFFIX = "_events.tsv"
COLUMNS = "onset duration eventType confidence channels dateTime recordingDuration"
VERSION = 1
CACHE = ".fastwav"  # the folder of what a later run, or the report, can use

_BIDS_NAME = re.compile(r"(?:.*/)?sub-[^/]+_(?:i?eeg|meg)")


class EventsFile:
    def __init__(self, path: Location) -> None:
        self.path = path
        self.sidecar = path.with_name(path.name.removesuffix(path.suffix) + ".json")

    def facts(self) -> dict[str, Any]:
        """What `detect` noted beside the file; empty if it did not."""
        with suppress(OSError):
            match self.sidecar.read_json():
                case {"fastwav": {"sha256": list()} as facts}:
                    return dict(facts)
        return {}

    def provenance(self) -> tuple[Provenance | None, int]:
        """What the events were made from, and when. Without events, their id is free."""
        with suppress(OSError):
            written = min(self.path.stat().modified_ns, self.sidecar.stat().modified_ns)
            return Provenance.from_json(self.facts().get("provenance")), written
        return None, 0

    def is_ours(self) -> bool:
        """Whether it is there, and byte for byte as `detect` wrote it."""
        return self._digest() in self.facts().get("sha256", ())

    def check(self) -> None:
        """Refuse to replace what someone else wrote or corrected. It may be the only reference."""
        if self.path.exists() and not self.is_ours():
            foreign = self.path
        elif self.sidecar.exists() and not self.facts():
            foreign = self.sidecar
        else:
            return
        raise FastwavError(
            f"{foreign} was not written by detect, or has been edited. It may hold reference "
            "events, so not even --overwrite replaces it. Move it, or choose another output."
        )

    def write(self, entry: Entry, findings: Findings, about: dict[str, Any]) -> bool:
        """Write the events and their sidecar, and return whether anything changed."""
        content = _table(entry, findings).encode()
        unscored = [[_time(start), _time(stop)] for start, stop in findings.unscored]
        digest = hashlib.sha256(content).hexdigest()
        facts = {"version": VERSION, **about, "not_scored": unscored, "sha256": [digest]}
        facts["provenance"] = entry.provenance and entry.provenance.to_json()
        before, noted = self._digest(), self.facts()
        if before == digest and noted | {"provenance": facts["provenance"]} == facts:
            if noted != facts:
                self._write_sidecar(facts)
            return False
        self.check()
        # Whenever the job is killed, the sidecar must list the file that is there.
        self._write_sidecar(noted | {"sha256": [before, digest]} if before else facts)
        self.path.write(content)
        if before:
            self._write_sidecar(facts)
        return True

    def withdraw(self, cause: str) -> None:
        """Leave the cause of a failure in place of events that may no longer hold."""
        self.check()
        self.path.unlink()
        self._write_sidecar({"version": VERSION, "failure": cause, "sha256": []})

    def _write_sidecar(self, facts: dict[str, Any]) -> None:
        self.path.parent.mkdir()
        self.sidecar.write(json.dumps({"fastwav": facts}).encode(), b"\n")

    def _digest(self) -> str | None:
        with suppress(OSError):
            return hashlib.sha256(self.path.read_bytes()).hexdigest()
        return None


def events_files(folder: Location, ids: Collection[str]) -> dict[str, EventsFile]:
    """Where each recording's events go. Raises unless all of those places are safe to write."""
    short = {id: without_modality(id) if _BIDS_NAME.fullmatch(id) else id for id in ids}
    uses = Counter(short.values())
    recordings_in, found = cache(_recordings_in), {}
    for id, name in short.items():
        path = folder / files.key((name if uses[name] == 1 else id) + SUFFIX)
        stem = without_modality(path.name.removesuffix(SUFFIX).lower())
        if recording := recordings_in(path.parent).get(stem):
            raise FastwavError(
                f"{path} would lie beside the recording {recording}, and be taken for its "
                "reference events. Choose another output."
            )
        found[id] = EventsFile(path)
    list(folder.map(EventsFile.check, found.values()))
    return found


def _recordings_in(folder: Location) -> dict[str, str]:
    names = [child.name for child in folder.children()] if folder.is_dir() else []
    parts = {name: split_suffix(name.lower()) for name in names}
    return {without_modality(stem): n for n, (stem, suffix) in parts.items() if suffix in SUFFIXES}


def _table(entry: Entry, findings: Findings) -> str:
    """SzCORE has no event type for "not scored". Such a stretch is one that no row covers."""
    rows = [
        (event.start, event.stop, "sz", f"{event.confidence:.2f}", _channel_list(event.channels))
        for event in findings.detections
    ]
    if findings.unscored or not rows:
        rows += [(start, stop, "bckg", "n/a", "n/a") for start, stop in findings.background]
    date = f"{entry.start:%Y-%m-%d %H:%M:%S}" if entry.start else "n/a"
    lines = [
        f"{start:.2f}\t{_time(stop) - _time(start):.2f}\t{kind}\t{confidence}\t{channels}\t"
        f"{date}\t{entry.duration:.2f}"
        for start, stop, kind, confidence, channels in sorted(rows)
    ]
    return "\n".join([COLUMNS.replace(" ", "\t"), *lines, ""])


def _channel_list(names: tuple[str, ...]) -> str:
    """Names come from files. They must not break the table, nor start a spreadsheet's formula."""
    return ",".join(re.sub(r'[\s,"]+', " ", name).lstrip(" =+-@") for name in names) or "n/a"


def _time(seconds: float) -> float:
    return round(seconds, 2)
