"""A store of either kind, opened for reading."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from fastwav.errors import FastwavError, listing
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec
from fastwav.storage import Location, PathLike, locate, remembering
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.folder import MEND, DamageError, RecordingFolder
from fastwav.stores.recovery import has_lost_root

VERSION = 1
KINDS = {"archive": "an archive of recordings", "features": "a feature store"}
MISSING = "it is missing from the store"
SETTINGS: dict[str, Any] = {"spec": Spec, "preparation": Preparation}


def read_header(path: PathLike) -> dict[str, Any] | None:
    """What a store says of itself at its root. None if `path` is not one of fastwav's stores."""
    match (locate(path) / files.RECORD).read_json():
        case {"attributes": {"fastwav": {"kind": str(), "version": int()} as header}}:
            return header
    return None


def is_whole(header: dict[str, Any]) -> bool:
    return header.keys() >= {"settings", "clearing", "owed"}


def refuse_lost_root(path: Location) -> None:
    if has_lost_root(path):
        raise DamageError(f"{path / files.RECORD} is missing or damaged. {MEND}")


class Store:
    """The header and the recordings of an archive or a feature store.

    Only finished recordings count as being in it. The header lists them as `expected`, with the
    places of their sources. Those that a job took on and has not seen finished are `pending`, each
    with its source and, if it failed, the cause.
    """

    def __init__(
        self, path: PathLike, kind: str | None = None, header: dict[str, Any] | None = None
    ) -> None:
        self.path = locate(path, "store").absolute()
        header = header or read_header(self.path)
        if header is None:
            refuse_lost_root(self.path)
            exists = self.path.resolve().exists()
            cause = "is not one of fastwav's stores" if exists else "does not exist"
            raise FastwavError(f"{path} {cause}. `fastwav featurize` makes a feature store.")
        if header["version"] > VERSION or header["kind"] not in KINDS:
            raise FastwavError(
                f"{path} is in version {header['version']} of the format, and this fastwav "
                f"reads up to version {VERSION}. Upgrade fastwav."
            )
        if not is_whole(header):
            raise DamageError(f"{self.path / files.RECORD} is damaged. {MEND}")
        if kind not in (None, header["kind"]):
            raise FastwavError(f"{path} is {KINDS[header['kind']]}, not {KINDS[str(kind)]}.")
        self.header = header
        self.kind: str = header["kind"]
        self.settings: dict[str, Any] = header["settings"]
        self.pending: dict[str, dict[str, Any]] = header["owed"]
        self.expected: dict[str, str] = header.get("recordings", {})

    def options(self, part: str) -> Any:
        """The "spec" or the "preparation". An option newer than the store has its default."""
        try:
            return SETTINGS[part].from_dict(self.settings[part])
        except TypeError:
            raise FastwavError(
                f"{self.path} has settings that this fastwav does not know. Upgrade fastwav."
            ) from None

    def folder(self, recording_id: str) -> RecordingFolder:
        return RecordingFolder(self.path / files.key(recording_id))

    def entry(self, recording_id: str) -> Entry | None:
        entry = self.folder(recording_id).load()
        return entry if entry and entry.id == recording_id and self._is_visible(entry) else None

    @remembering()
    def entries(self, except_ids: Iterable[str] = ()) -> list[Entry]:
        """The finished recordings, in the order of their ids."""
        unwanted, found = {self.folder(id).path for id in except_ids}, []
        for folder in self._folders(lambda each: each.path not in unwanted and not each.is_group()):
            with suppress(DamageError):
                found.append(self._load(folder))
        return sorted((e for e in found if e and self._is_visible(e)), key=lambda entry: entry.id)

    @property
    def failures(self) -> dict[str, str]:
        """Why each recording failed, by id."""
        return {id: item["failure"] for id, item in self.pending.items() if item["failure"]}

    def unfinished(self) -> list[str]:
        """The recordings that a job set out to do, and has neither finished nor failed on."""
        waiting = (id for id, item in self.pending.items() if not item["failure"])
        return [id for id in waiting if not self._is_finished(id)]

    @remembering()
    def absent(self, recording_id: str) -> FastwavError:
        """Why a recording is not in the store."""
        if cause := self.failures.get(recording_id):
            return FastwavError(f"{recording_id} failed: {cause}")
        if recording_id in self.unfinished():
            remedy = "Run the command that made the store again."
            return FastwavError(f"{recording_id} is unfinished. {remedy}")
        if recording_id in self.expected:
            return FastwavError(f"{recording_id} is missing from {self.path}. {MEND}")
        others = listing([entry.id for entry in self.entries()])
        return FastwavError(f"{recording_id} is not in {self.path}, which has {others}.")

    def missing(self) -> list[str]:
        """The recordings that the store should hold and does not, as after a partial copy."""
        self.path.survey()
        return [id for id in self.expected if self.folder(id).is_empty()]

    @remembering()
    def damage(self, thorough: bool) -> dict[str, str]:
        """What is wrong with each damaged recording. Only a thorough check reads the chunks."""
        problems = dict.fromkeys(self.missing(), MISSING)
        pending = set(map(files.key, self.pending))
        for folder in self._folders():
            name = folder.path.relative_to(self.path).as_posix()
            try:
                entry = self._load(folder)
            except DamageError:
                problems[name] = f"{files.RECORD} is damaged or out of place"
                continue
            if entry is None:
                if name not in pending and folder.has_chunks():
                    problems[name] = f"{files.RECORD} is missing"
            elif thorough:
                total = entry.layout.n_chunks
                if bad := total - len(folder.intact_chunks(entry)):
                    problems[entry.id] = f"{bad} of {total} chunks are missing or damaged"
        return dict(sorted(problems.items()))

    def _folders(
        self, wanted: Callable[[RecordingFolder], bool] = lambda folder: True
    ) -> list[RecordingFolder]:
        if self.header["clearing"]:
            return []
        self.path.survey()
        folders = list(filter(wanted, map(RecordingFolder, files.subfolders(self.path))))
        self.path.prefetch(folder.path / files.RECORD for folder in folders)
        return folders

    def _load(self, folder: RecordingFolder) -> Entry | None:
        entry = folder.load()
        home = self.folder(entry.id).path if entry else folder.path
        # Some file systems spell a name in their own case or Unicode form.
        if home != folder.path and not home.samefile(folder.path):
            raise DamageError(f"{folder.path} holds the recording that belongs in {home}.")
        return entry

    def _is_visible(self, entry: Entry) -> bool:
        return not self.header["clearing"] and not self.pending.get(entry.id, {}).get("failure")

    def _is_finished(self, recording_id: str) -> bool:
        with suppress(DamageError):
            return self.entry(recording_id) is not None
        return False
