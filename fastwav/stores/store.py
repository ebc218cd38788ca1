"""A store of either kind, opened for reading."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastwav.errors import FastwavError
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.folder import DamageError, RecordingFolder

VERSION = 1
KINDS = {"archive": "an archive of recordings", "features": "a feature store"}

PathLike = str | os.PathLike[str]


def output_path(output: Any) -> Path:
    """Where to write. A URL would otherwise become a local folder named "s3:"."""
    if not isinstance(output, str | os.PathLike):
        raise FastwavError(f"The output must be a path, not {output!r:.60}.")
    if re.match(r"\w{2,}:[/\\]", str(output)):
        raise FastwavError(f"{output} is a URL. Write to a file system, and copy the result there.")
    return Path(output).expanduser()


def read_header(path: Path) -> dict[str, Any] | None:
    """What a store says of itself at its root. None if `path` is not one of fastwav's stores."""
    match files.read_json(path / files.RECORD):
        case {"attributes": {"fastwav": {"kind": str(), "version": int()} as header}}:
            return header
    return None


class Store:
    """Only finished recordings count as being in a store."""

    def __init__(self, path: PathLike, kind: str | None = None) -> None:
        self.path = Path(path).expanduser().absolute()
        header = read_header(self.path)
        if header is None:
            cause = "is not one of fastwav's stores" if self.path.exists() else "does not exist"
            raise FastwavError(f"{path} {cause}. `fastwav featurize` makes a feature store.")
        if header["version"] > VERSION or header["kind"] not in KINDS:
            raise FastwavError(
                f"{path} is in version {header['version']} of the format, and this fastwav "
                f"reads up to version {VERSION}. Upgrade fastwav."
            )
        if not header.keys() >= {"settings", "clearing", "owed"}:
            raise DamageError(f"{self.path / files.RECORD} is damaged. Make the store anew.")
        if kind not in (None, header["kind"]):
            raise FastwavError(f"{path} is {KINDS[header['kind']]}, not {KINDS[str(kind)]}.")
        self.header = header
        self.kind: str = header["kind"]
        self.settings: dict[str, Any] = header["settings"]

    def folder(self, recording_id: str) -> RecordingFolder:
        return RecordingFolder(self.path / files.key(recording_id))

    def entry(self, recording_id: str) -> Entry | None:
        entry = self.folder(recording_id).load()
        return entry if entry and entry.id == recording_id and self._counts(entry) else None

    def entries(self, except_ids: Iterable[str] = ()) -> list[Entry]:
        """The finished recordings, in the order of their ids."""
        unwanted, found = {self.folder(id).path for id in except_ids}, []
        for slot in self._slots():
            with suppress(DamageError):
                found.append(None if slot.path in unwanted else self._load(slot))
        return sorted((e for e in found if e and self._counts(e)), key=lambda entry: entry.id)

    @property
    def failures(self) -> dict[str, str]:
        """Why each recording failed, by id."""
        return {id: item["failure"] for id, item in self.header["owed"].items() if item["failure"]}

    def unfinished(self) -> list[str]:
        """The recordings that a job set out to do, and has neither finished nor failed on."""
        waiting = (id for id, item in self.header["owed"].items() if not item["failure"])
        return [id for id in waiting if not self._is_finished(id)]

    def damage(self, thorough: bool) -> dict[str, str]:
        """What is wrong with each damaged recording. Only a thorough check reads the chunks."""
        problems, owed = {}, set(map(files.key, self.header["owed"]))
        for slot in self._slots():
            name = slot.path.relative_to(self.path).as_posix()
            try:
                entry = self._load(slot)
            except DamageError:
                problems[name] = f"{files.RECORD} is damaged or out of place"
                continue
            if entry is None:
                if name not in owed and slot.has_chunks():
                    problems[name] = f"{files.RECORD} is missing"
            elif thorough and (chunks := slot.damaged_chunks(entry, thorough=True)):
                count = f"{len(chunks)} of {len(entry.checksums)}"
                problems[entry.id] = f"{count} chunks are missing or damaged"
        return dict(sorted(problems.items()))

    def _slots(self) -> Iterator[RecordingFolder]:
        return map(RecordingFolder, () if self.header["clearing"] else files.subfolders(self.path))

    def _load(self, slot: RecordingFolder) -> Entry | None:
        entry = slot.load()
        home = self.folder(entry.id).path if entry else slot.path
        # Some file systems spell a name in their own case or Unicode form.
        if home != slot.path and not (home.exists() and home.samefile(slot.path)):
            raise DamageError(f"{slot.path} holds the recording that belongs in {home}.")
        return entry

    def _counts(self, entry: Entry) -> bool:
        owed = self.header["owed"].get(entry.id)
        return not self.header["clearing"] and not (owed and owed["failure"])

    def _is_finished(self, recording_id: str) -> bool:
        with suppress(DamageError):
            return self.entry(recording_id) is not None
        return False
