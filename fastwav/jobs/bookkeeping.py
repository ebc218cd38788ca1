"""Keeping what a store says that it holds in step with a job, and with the user's folders."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress

from fastwav.errors import FastwavError, listing
from fastwav.jobs.plans import RecordingPlan
from fastwav.readers.discovery import is_no_source
from fastwav.readers.source import Source
from fastwav.storage import locate
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.folder import DamageError
from fastwav.stores.index import IndexRow, read_index, write_index
from fastwav.stores.writer import Writer

log = logging.getLogger("fastwav")


class Books:
    """The header's lists of recordings, and the index, from the start of a job to its end."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._keeps_index = writer.path.is_remote
        has_index = self._keeps_index and writer.resumes and not writer.mends
        self._rows = read_index(writer.path) if has_index else {}
        self.indexed = {id: row.entry for id, row in self._rows.items()}
        self.label_bases = {id: row.label_basis for id, row in self._rows.items()}
        self._finished: dict[str, Entry] = {}

    def survey(
        self, sources: list[Source], plans: Mapping[str, RecordingPlan], warn: Callable[[str], None]
    ) -> list[Entry]:
        """The recordings that earlier jobs stored, and that this one does not touch."""
        if not self._writer.resumes:
            return []
        store, ours = self._writer.store, {source.id for source in sources}
        others = [e for id, e in self.indexed.items() if id not in ours and id in store.expected]
        others += store.entries(except_ids=ours | {entry.id for entry in others})
        if self._writer.mends:
            self._check_mending(plans)
        for entry in others:
            self.finish(entry)
        if absent := [id for id in store.expected if id not in ours and id not in self._finished]:
            self._drop_or_warn(absent, sources, warn)
        return sorted(others, key=lambda entry: entry.id)

    def open(
        self, sources: list[Source], plans: Mapping[str, RecordingPlan], failed: Mapping[str, str]
    ) -> None:
        """Note all that the job takes on, before any of it is written."""
        writer, ours = self._writer, {source.id for source in sources}
        for id in [id for id in writer.pending if id not in ours]:
            self._forget_if_deleted(id)
        for source in sources:
            if (plan := plans.get(source.id)) and plan.is_up_to_date:
                self.finish(plan.entry)
                continue
            writer.take_on(source.id, source.path)
            if plan is None:
                writer.fail(source.id, failed[source.id])
            elif plan.replaces:
                writer.store.folder(source.id).delete_record()
        if not self.indexed or not all(plan.is_up_to_date for plan in plans.values()):
            (writer.path / files.INDEX).unlink()
            self.indexed, self._rows = {}, {}
        writer.begin()
        writer.make_groups(plans.keys() - self.indexed.keys())

    def finish(self, entry: Entry) -> None:
        self._writer.finish(entry)
        self._finished[entry.id] = entry

    def close(self) -> None:
        rows = {id: IndexRow(e, self.label_bases.get(id, "")) for id, e in self._finished.items()}
        if self._keeps_index and rows != self._rows:
            write_index(self._writer.path, rows.values())

    def _check_mending(self, plans: Mapping[str, RecordingPlan]) -> None:
        """A store has one set of settings, so one recording that fits vouches for the others."""
        path = self._writer.path
        fits = any(plan.entry.checksums for plan in plans.values())
        stored = [] if fits else self._writer.store.entries()
        if stored and not any(entry.settings for entry in stored):
            raise FastwavError(
                f"{path} has lost its {files.RECORD}, and nothing in it is what this job would "
                "make. Give the inputs and options that made it, or pass --overwrite to replace it."
            )
        log.info("%s had lost its %s, which is made again.", path, files.RECORD)

    def _drop_or_warn(
        self, absent: list[str], sources: list[Source], warn: Callable[[str], None]
    ) -> None:
        """A recording that was deleted from both the inputs and the store is meant to be gone."""
        writer, dropped = self._writer, []
        roots = {source.root for source in sources if source.root and source.form == "file"}
        searched = [root.resolve() for root in roots]
        for id in absent:
            if (place := writer.expected[id]) and writer.store.folder(id).is_empty():
                path = locate(place)
                if any(map(path.is_relative_to, searched)) and is_no_source(path):
                    writer.forget(id)
                    dropped.append(id)
        if dropped:
            log.info("Dropped, as deleted from the inputs and the store: %s.", listing(dropped))
        if lacking := [id for id in absent if id in writer.expected]:
            warn(
                f"{writer.path} lacks {listing(lacking)}, which it should hold and these inputs "
                "cannot supply. Copy the store again, or give them up with `fastwav drop`."
            )

    def _forget_if_deleted(self, id: str) -> None:
        writer = self._writer
        if (source := writer.pending[id]["source"]) and not _is_gone(source):
            return
        writer.forget(id)
        folder = writer.store.folder(id)
        folder.delete_if_unfinished()
        with suppress(DamageError):
            if entry := folder.load():
                self.finish(entry)


def _is_gone(place: str) -> bool:
    with suppress(FastwavError):  # This job may have no access to an earlier one's bucket.
        return is_no_source(locate(place))
    return False
