"""Changing a store as a whole: its header and its groups. One job at a time may do so."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from fastwav.errors import FastwavError
from fastwav.storage import Location, locate
from fastwav.storage.location import LOCK_NAME, unique_name
from fastwav.stores import files
from fastwav.stores.folder import RecordingFolder
from fastwav.stores.store import KINDS, VERSION, Store, read_header


class Writer:
    """Keeps a store's header for a job, whose workers write the recordings. See `writing`.

    Nothing that was in the store changes until `begin`, so a job that cannot start does no harm.

    Attributes
    ----------
    resumes
        Whether the job adds to a store that is there, and does not make or replace one.
    settings
        As the header has them. A store that is resumed keeps its own, which lack any option that
        is newer than the store, so the digests in its receipts stay valid.
    run_file
        Workers write only while this file exists. Those of a dead job, and those on a machine
        that does not share the folder, do not find it.
    """

    def __init__(
        self, path: Location, kind: str, settings: dict[str, Any], overwrite: bool
    ) -> None:
        self.path, self._kind = path, kind
        self.settings: dict[str, Any] = json.loads(json.dumps(settings))
        self.run_file = path / unique_name("run")
        self._pending: dict[str, dict[str, Any]] = {}
        self._saved = read_header(path)
        self.resumes = bool(self._saved and not overwrite and not self._saved.get("clearing"))
        if self.resumes:
            store = Store(path)
            self.settings = _settings_to_resume(store, kind, self.settings)
            self._pending = store.pending

    def check_ids(self, ids: Iterable[str]) -> None:
        """Where the file system ignores case, "A" and "a" would share a folder."""
        if not (self.path / self.run_file.name.upper()).exists():
            return
        seen: dict[str, str] = {}
        for id in ids:
            if (other := seen.setdefault(id.casefold(), id)) != id:
                raise FastwavError(
                    f'The disk of {self.path} cannot tell the ids "{other}" and "{id}" apart. '
                    "Rename one of the two."
                )

    def begin(self, pending: Mapping[str, Location | None], finished: Iterable[str]) -> None:
        """Make or clear the store, and note the recordings to come as {id: source}."""
        if self._saved and not self.resumes:
            # The root stays throughout, so that a job killed here leaves a store, and an empty one.
            self.save(clearing=True)
            for folder in files.subfolders(self.path):
                files.sweep(folder)
                folder.rmdir()
        for id in finished:
            self.finish(id)
        for id, item in list(self._pending.items()):
            if id not in pending and not (item["source"] and locate(item["source"]).exists()):
                RecordingFolder(self.path / files.key(id)).delete_if_unfinished()
                del self._pending[id]  # Its file has been deleted.
        for id, source in pending.items():
            self._pending[id] = {"source": source and str(source), "failure": None}
        self.save()

    def make_groups(self, ids: Iterable[str]) -> None:
        """Make the groups above these recordings, so that no two workers race to do so."""
        parents = {parent for id in ids for parent in PurePosixPath(files.key(id)).parents}
        for folder in sorted(self.path / parent for parent in parents):
            folder.mkdir(parents=False)
            if not (folder / files.RECORD).read_json():
                files.sweep_drafts(folder)
                (folder / files.RECORD).write_json(files.group({}))

    def finish(self, id: str) -> None:
        self._pending.pop(id, None)

    def fail(self, id: str, cause: str) -> None:
        self._pending[id]["failure"] = cause

    def save(self, clearing: bool = False) -> None:
        """Write the header, if it has changed."""
        header = {"kind": self._kind, "version": VERSION, "settings": self.settings}
        header |= {"clearing": clearing, "owed": dict(sorted(self._pending.items()))}
        if header != read_header(self.path):
            (self.path / files.RECORD).write_json(files.group({"fastwav": header}), durable=True)

    def stop_workers(self) -> None:
        """Make each worker fail before its next write."""
        self.run_file.unlink()


@contextmanager
def writing(
    path: Location, kind: str, settings: dict[str, Any], overwrite: bool
) -> Iterator[Writer]:
    """Lock the store at `path`, or the place for a new one, and give its writer."""
    if path.exists() and not read_header(path) and not (path.is_dir() and files.is_vacant(path)):
        raise FastwavError(
            f"{path} exists and is not one of fastwav's stores, so it is left alone, even with "
            "--overwrite. Choose another output."
        )
    with path.lock():
        writer = Writer(path, kind, settings, overwrite)
        files.sweep(path, keep=(files.RECORD, LOCK_NAME))
        writer.run_file.write()
        try:
            yield writer
        finally:
            writer.stop_workers()


def _settings_to_resume(store: Store, kind: str, wanted: dict[str, Any]) -> dict[str, Any]:
    """The store's own settings, if they mean what the job wants. Otherwise, name what differs."""
    remedy = "Choose another output, or pass --overwrite to replace it."
    if store.kind != kind:
        raise FastwavError(f"{store.path} is {KINDS[store.kind]}, not {KINDS[kind]}. {remedy}")
    if store.failures and store.settings["preparation"]["sfreq"] is None:
        # What was done had a rate of its own. Giving one now lets the files that lacked it follow.
        store.settings["preparation"]["sfreq"] = wanted["preparation"]["sfreq"]
    differences = []
    for part, here in wanted.items():
        there = store.options(part).to_dict()
        differences += [
            f"{name} is {_show(there.get(name))} there and {_show(here.get(name))} here"
            for name in here | there
            if there.get(name) != here.get(name)
        ]
    if differences:
        raise FastwavError(
            f"{store.path} was made with other settings: {'; '.join(differences)}. {remedy}"
        )
    return store.settings


def _show(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "not set" if value is None else str(value)
