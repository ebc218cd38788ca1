"""Changing a store as a whole: its header and its groups. One job at a time may do so."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from pathlib import PurePosixPath
from typing import Any

from fastwav.errors import FastwavError
from fastwav.storage import Location
from fastwav.storage.location import LOCK_NAME, unique_name
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.layout import SAMPLE_AXES
from fastwav.stores.recovery import has_lost_root, stranded_entries
from fastwav.stores.store import KINDS, SETTINGS, VERSION, Store, is_whole, read_header
from fastwav.stores.trials import changed_functions


class Writer:
    """Keeps a store's header for a job, whose workers write the recordings. See `open_writer`.

    Nothing that was in the store changes until `begin`, so a job that cannot start does no harm.

    Attributes
    ----------
    resumes
        Whether the job adds to a store that is there, and does not make or replace one.
    mends
        Whether that store has lost its header, so that its records must be shown to fit the job.
    store
        The store that it resumes, as the job found it.
    pending, expected
        As in a `Store`. They reach the header with `begin` and `save`.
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
        self.pending: dict[str, dict[str, Any]] = {}
        self.expected: dict[str, str] = {}
        header = self._saved = read_header(path)
        if not header or (header["version"] <= VERSION and not is_whole(header)):
            header = _header_from_records(path, kind, self.settings)
        self._has_content = header is not None
        if header and header.get("clearing"):
            overwrite = True
        elif header and header["kind"] != kind:
            raise FastwavError(
                f"{path} is {KINDS.get(header['kind'], 'another kind of store')}, not "
                f"{KINDS[kind]}, so not even --overwrite replaces it. Choose another output."
            )
        self.resumes = self._has_content and not overwrite
        self.mends = self.resumes and header is not self._saved
        if self.resumes:
            self.store = Store(path, header=header)
            self.settings = _settings_to_resume(self.store, self.settings)
            self.pending, self.expected = deepcopy(self.store.pending), dict(self.store.expected)

    def check_ids(self, ids: Iterable[str]) -> None:
        """Where the file system ignores case, "A" and "a" would share a folder."""
        if self.path.is_remote or not (self.path / self.run_file.name.upper()).exists():
            return
        seen: dict[str, str] = {}
        for id in ids:
            if (other := seen.setdefault(id.casefold(), id)) != id:
                raise FastwavError(
                    f'The disk of {self.path} cannot tell the ids "{other}" and "{id}" apart. '
                    "Rename one of the two."
                )

    def begin(self) -> None:
        """Make or clear the store, and write the header with all that has been noted."""
        if self._has_content and not self.resumes:
            # The root stays throughout, so that a job killed here leaves a store, and an empty one.
            self._write(_header(self._kind, self.settings, clearing=True))
            list(self.path.map(_clear, files.subfolders(self.path)))
        self.save()

    def make_groups(self, ids: Iterable[str]) -> None:
        """Make the groups above these recordings, so that no two workers race to do so."""
        parents = {parent for id in ids for parent in PurePosixPath(files.key(id)).parents[:-1]}
        list(self.path.map(_make_group, sorted(self.path / parent for parent in parents)))

    def take_on(self, id: str, source: Location | None) -> None:
        self.expected.pop(id, None)
        self.pending[id] = {"source": source and str(source), "failure": None}

    def finish(self, entry: Entry) -> None:
        self.pending.pop(entry.id, None)
        self.expected[entry.id] = entry.provenance.last_place if entry.provenance else ""

    def fail(self, id: str, cause: str) -> None:
        self.pending[id]["failure"] = cause

    def forget(self, id: str) -> None:
        self.pending.pop(id, None)
        self.expected.pop(id, None)

    def save(self) -> None:
        self._write(_header(self._kind, self.settings, self.pending, self.expected))

    def _write(self, header: dict[str, Any]) -> None:
        if header != self._saved:
            (self.path / files.RECORD).write_json(files.group({"fastwav": header}), durable=True)
            self._saved = header

    def stop_workers(self) -> None:
        """Make each worker fail before its next write."""
        self.run_file.unlink()


@contextmanager
def open_writer(
    path: Location, kind: str, settings: dict[str, Any], overwrite: bool
) -> Iterator[Writer]:
    """Lock the store at `path`, or the place for a new one, and give its writer."""
    if path.exists() and not (read_header(path) or _is_vacant(path) or has_lost_root(path)):
        raise FastwavError(
            f"{path} exists and is not one of fastwav's stores, so it is left alone, even with "
            "--overwrite. Choose another output."
        )
    with path.lock():
        path.survey()
        writer = Writer(path, kind, settings, overwrite)
        files.sweep(path, keep=(files.RECORD, files.INDEX, LOCK_NAME))
        writer.run_file.write()
        try:
            yield writer
        finally:
            writer.stop_workers()


def _clear(folder: Location) -> None:
    files.sweep(folder)
    folder.rmdir()


def _make_group(folder: Location) -> None:
    folder.mkdir(parents=False)
    if not (folder / files.RECORD).read_json():
        files.sweep_drafts(folder)
        (folder / files.RECORD).write_json(files.group({}))


def _is_vacant(path: Location) -> bool:
    return path.is_dir() and files.is_vacant(path)


def _header(
    kind: str,
    settings: dict[str, Any],
    pending: Mapping[str, dict[str, Any]] = {},
    expected: Mapping[str, str] = {},
    clearing: bool = False,
) -> dict[str, Any]:
    return {
        "kind": kind,
        "version": VERSION,
        "settings": settings,
        "clearing": clearing,
        "owed": {id: dict(item) for id, item in sorted(pending.items())},
        "recordings": dict(sorted(expected.items())),
    }


def _header_from_records(
    path: Location, kind: str, wanted: dict[str, Any]
) -> dict[str, Any] | None:
    """Stands in for a lost header. What the records do not say is taken to be as the job wants."""
    if files.is_vacant(path):
        return None
    settings = wanted
    for entry in stranded_entries(path):
        kind = "archive" if entry.layout.axes == SAMPLE_AXES else "features"
        if entry.settings:
            settings = with_rate(entry.settings, wanted["preparation"]["sfreq"])
            break
    return _header(kind, settings)


def with_rate(settings: dict[str, Any], sfreq: float | None) -> dict[str, Any]:
    """The settings with another `sfreq`. Records leave it out, as a later job may yet give it."""
    return settings | {"preparation": settings["preparation"] | {"sfreq": sfreq}}


def _settings_to_resume(store: Store, wanted: dict[str, Any]) -> dict[str, Any]:
    """The store's own settings, if they mean what the job wants. Otherwise, name what differs."""
    if wanted and store.failures and store.settings["preparation"]["sfreq"] is None:
        # What was done had a rate of its own. Giving one now lets the files that lacked it follow.
        store.settings = with_rate(store.settings, wanted["preparation"]["sfreq"])
    changed = changed_functions(store.settings.get("trials", {}), wanted.get("trials", {}))
    differences = [f'the function "{name}" gave other values there' for name in changed]
    for part in [part for part in SETTINGS if part in wanted]:
        here, there = wanted[part], store.options(part).to_dict()
        differences += [
            f"{name} is {_show(there.get(name))} there and {_show(here.get(name))} here"
            for name in here | there
            if there.get(name) != here.get(name)
        ]
    if differences:
        raise FastwavError(
            f"{store.path} was made with other settings: {'; '.join(differences)}. "
            "Choose another output, or pass --overwrite to replace it."
        )
    return store.settings


def _show(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "not set" if value is None else str(value)
