"""A store as a whole, held by the one job that may change it."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import Path, PurePosixPath
from typing import Any

from fastwav.errors import FastwavError
from fastwav.stores import files
from fastwav.stores.folder import RecordingFolder
from fastwav.stores.lock import locked
from fastwav.stores.store import KINDS, VERSION, Store, read_header


class Writer:
    """Changes nothing that was in the store until `begin`."""

    def __init__(self, path: Path, kind: str, settings: dict[str, Any], overwrite: bool) -> None:
        self.path = path
        self._header: dict[str, Any] = {
            "kind": kind,
            "version": VERSION,
            "settings": json.loads(json.dumps(settings)),
            "clearing": False,
            "owed": {},
        }
        self._saved = read_header(path)
        self.resumes = bool(self._saved and not overwrite and not self._saved.get("clearing"))
        if self.resumes:
            store = Store(path)
            _check_same(store, kind, self._header["settings"])
            self._header["owed"] = dict(store.header["owed"])
        # Workers look for this file before they write. Those of a dead job, and those on a machine
        # that does not share the folder, do not find it.
        self.permit = path / files.unique_name("run")

    def check_ids(self, ids: Iterable[str]) -> None:
        """Where the file system ignores case, "A" and "a" would share a folder."""
        if not self.permit.with_name(self.permit.name.upper()).exists():
            return
        seen: dict[str, str] = {}
        for id in ids:
            if (other := seen.setdefault(id.casefold(), id)) != id:
                raise FastwavError(
                    f'The disk of {self.path} cannot tell the ids "{other}" and "{id}" apart. '
                    "Rename one of the two."
                )

    def begin(self, owed: Mapping[str, Path | None], settled: Iterable[str]) -> None:
        """Make or clear the store, and note the recordings to come as {id: source}."""
        if self._saved and not self.resumes:
            self._clear()
        self.settle(settled)
        for id, item in list(self._header["owed"].items()):
            if id not in owed and not os.path.lexists(item["source"] or ""):
                RecordingFolder(self.path / files.key(id)).abandon()  # Its file has been deleted.
                self.settle([id])
        for id, source in owed.items():
            self._header["owed"][id] = {"source": source and str(source), "failure": None}
        self.save()

    def make_room(self, ids: Iterable[str]) -> None:
        """Make the groups above these recordings, so that no two workers race to do so."""
        parents = {parent for id in ids for parent in PurePosixPath(files.key(id)).parents}
        for folder in sorted(self.path / parent for parent in parents):
            folder.mkdir(exist_ok=True)
            if not files.read_json(folder / files.RECORD):
                files.sweep_drafts(folder)
                files.write_json(folder / files.RECORD, files.group({}))

    def settle(self, ids: Iterable[str]) -> None:
        for id in ids:
            self._header["owed"].pop(id, None)

    def fail(self, id: str, cause: str) -> None:
        self._header["owed"][id]["failure"] = cause

    def save(self) -> None:
        self._header["owed"] = dict(sorted(self._header["owed"].items()))
        if self._header != read_header(self.path):
            root = files.group({"fastwav": self._header})
            files.write_json(self.path / files.RECORD, root, durable=True)

    def revoke(self) -> None:
        """Stop all workers before their next write."""
        self.permit.unlink(missing_ok=True)

    def _clear(self) -> None:
        # The root stays throughout, so that a job killed here leaves a store, and an empty one.
        self._header["clearing"] = True
        self.save()
        for folder in files.subfolders(self.path):
            files.sweep(folder)
            with suppress(OSError):
                folder.rmdir()
        self._header["clearing"] = False


@contextmanager
def writing(path: Path, kind: str, settings: dict[str, Any], overwrite: bool) -> Iterator[Writer]:
    if path.exists() and not read_header(path) and not (path.is_dir() and files.is_vacant(path)):
        raise FastwavError(
            f"{path} exists and is not one of fastwav's stores, so it is left alone, even with "
            "--overwrite. Choose another output."
        )
    with locked(path):
        writer = Writer(path, kind, settings, overwrite)
        files.sweep(path, keep=(files.RECORD, files.LOCK))
        writer.permit.touch()
        try:
            yield writer
        finally:
            writer.revoke()


def _check_same(store: Store, kind: str, settings: dict[str, Any]) -> None:
    remedy = "Choose another output, or pass --overwrite to replace it."
    if store.kind != kind:
        raise FastwavError(f"{store.path} is {KINDS[store.kind]}, not {KINDS[kind]}. {remedy}")
    stored_settings = deepcopy(store.settings)
    if store.failures and stored_settings["preparation"]["sfreq"] is None:
        # What was done had a rate of its own. Giving one now lets the files that lacked it follow.
        stored_settings["preparation"]["sfreq"] = settings["preparation"]["sfreq"]
    differences = [
        f"{name} is {_show(stored)} there and {_show(value)} here"
        for part, options in settings.items()
        for name, value in options.items()
        if (stored := stored_settings[part].get(name)) != value
    ]
    if differences:
        raise FastwavError(
            f"{store.path} was made with other settings: {'; '.join(differences)}. {remedy}"
        )


def _show(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "not set" if value is None else str(value)
