"""A job's inputs: what the readers find, and the recordings of fastwav's own archives."""

from collections.abc import Iterable
from typing import Any

from fastwav import __version__
from fastwav.errors import FastwavError
from fastwav.labels.events import Annotations
from fastwav.labels.labeller import Labeller
from fastwav.labels.nearby import NearbyFiles
from fastwav.labels.vocabulary import Terms
from fastwav.readers.discovery import NoRecordingError, find_sources
from fastwav.readers.fingerprints import digest_facts
from fastwav.readers.formats import SUFFIXES
from fastwav.readers.objects.source import ObjectSource
from fastwav.readers.source import Source
from fastwav.readers.zarr_arrays import is_store
from fastwav.signals.recording import Recording
from fastwav.storage import Location, PathLike, heeding_outages, locate, remembering
from fastwav.stores.entry import Entry
from fastwav.stores.recovery import has_lost_root
from fastwav.stores.samples import ArchivedSource, archived_sources
from fastwav.stores.store import Store


@remembering()
@heeding_outages()
def gather(inputs: Any) -> list[Source]:
    """Every recording in the inputs, in the order of their ids."""
    return find_sources([] if inputs is None else inputs, _archived)


def _archived(item: PathLike) -> list[ArchivedSource] | None:
    """The recordings of an archive, or of a folder within one. None for any other path."""
    path = locate(item).resolve()
    path.survey()
    path.prefetch(folder / name for folder in path.parents for name in ("zarr.json", ".zattrs"))
    root = next(filter(is_store, (path, *path.parents)), None)
    if root is None or not path.is_dir():
        return None
    store = Store(root)
    if store.kind != "archive":  # as when `featurize *` is run a second time
        raise NoRecordingError(f"{root} is a feature store, not an archive of recordings.")
    if sources := [s for s in archived_sources(store) if s.path.is_relative_to(path)]:
        return sources
    raise FastwavError(f"{item}: the archive is empty there. Run `fastwav convert` again.")


def any_remote(sources: Iterable[Source], output: Location) -> bool:
    return output.is_remote or any(source.path and source.path.is_remote for source in sources)


def without_own(sources: list[Source], output: Location) -> list[Source]:
    """Without the arrays of an output among the inputs, which show once it has lost its root."""
    inside = output.normalized()
    others = [s for s in sources if not (s.path and s.path.is_relative_to(inside))]
    return others if 0 < len(others) < len(sources) and has_lost_root(output) else sources


def check_apart(sources: list[Source], output: Location) -> None:
    """Refuse an output that holds an input, or that lies within an input or another store."""
    real = output.resolve()
    for source in sources:
        if source.path is not None:
            path = source.path.resolve()
            if path.is_relative_to(real) or real.is_relative_to(path):
                raise FastwavError(
                    f"The output {output} overlaps the input {source.path}. Choose another output."
                )
    if outer := next(filter(is_store, real.parents), None):
        raise FastwavError(f"{output} lies within the store {outer}. Choose another output.")


class Annotator:
    """A Labeller that also knows the labels which an archive keeps."""

    def __init__(
        self,
        label_from: PathLike | None = None,
        sources: Iterable[Source] = (),
        seizure: Terms = None,
    ) -> None:
        self.labeller = Labeller(label_from, sources, SUFFIXES, seizure)
        self._relabels = label_from is not None or bool(seizure)
        self._nearby = NearbyFiles()

    def basis(self, source: Source) -> str:
        """A digest of all that decides a remote file's labels, but for that file. May be empty."""
        if self._relabels or source.form != "file" or not (source.path and source.path.is_remote):
            return ""
        return digest_facts(__version__, str(source.root), self._nearby.digest(source.path))

    def annotate(self, source: Source, recording: Recording | Entry) -> Annotations:
        duration, start = recording.duration, recording.start
        if not isinstance(source, ArchivedSource):
            own = recording.file_events if isinstance(recording, Entry) else recording.events
            found = self.labeller.annotate(source, own, duration, start)
            is_epochs = isinstance(source, ObjectSource) and source.signals.has_epochs
            if is_epochs and own and found.marks == tuple(sorted(own)) and not found.seizure_terms:
                return found._replace(events=found.marks, warnings=())  # They are classes already.
            return found
        kept = source.annotations
        if not self._relabels:
            return kept
        placeless = Source(source.id, None, source.root)  # Nothing lies beside it.
        return self.labeller.annotate(placeless, kept.marks, duration, start, kept)
