"""A job's inputs: what the readers find, and the recordings of fastwav's own archives."""

import os
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

from fastwav.errors import FastwavError
from fastwav.readers import Annotations, Event, Labeller, Source, find_sources, is_store
from fastwav.stores.samples import ArchivedSource, archived_sources
from fastwav.stores.store import PathLike, Store


def gather(inputs: Any) -> list[Source]:
    """Every recording in the inputs, in the order of their ids."""
    alone = isinstance(inputs, str) or not isinstance(inputs, Iterable) or hasattr(inputs, "store")
    items = [] if inputs is None else [inputs] if alone else list(inputs)
    others = [item for item in items if not _is_store(item)]
    sources = find_sources(others) if others or not items else []
    for item in filter(_is_store, items):
        if not (archived := archived_sources(Store(item, "archive"))):
            raise FastwavError(f"{item}: the archive is empty. Run `fastwav convert` again.")
        sources += archived
    sources.sort(key=lambda source: source.id)
    for one, other in pairwise(sources):
        if one.id == other.id:
            raise FastwavError(
                f'{one.path} and {other.path} would both get the id "{one.id}". Leave one out.'
            )
    return sources


def check_apart(sources: list[Source], output: Path) -> None:
    """Refuse an output that holds an input, or that lies within an input or another store."""
    real = Path(os.path.realpath(output))
    for source in sources:
        if source.path is not None:
            path = Path(os.path.realpath(source.path))
            if path.is_relative_to(real) or real.is_relative_to(path):
                raise FastwavError(
                    f"The output {output} overlaps the input {source.path}. Choose another output."
                )
    if outer := next(filter(_is_store, real.parents), None):
        raise FastwavError(f"{output} lies within the store {outer}. Choose another output.")


class Annotator:
    """A Labeller that also knows the labels which an archive keeps."""

    def __init__(self, label_from: PathLike | None = None, sources: Iterable[Source] = ()) -> None:
        self._label_from = label_from
        self.labeller = Labeller(label_from, sources)

    def annotate(
        self, source: Source, file_events: Iterable[Event] | None, duration: float
    ) -> Annotations:
        if not isinstance(source, ArchivedSource):
            return self.labeller.annotate(source, file_events, duration)
        kept = source.annotations
        if self._label_from is None:
            return kept
        placeless = Source(source.id, None, source.root)  # Nothing lies beside it.
        subject = None if self._label_from == "folder" else kept.subject  # It may be that folder.
        return self.labeller.annotate(placeless, kept.events, duration, subject)


def _is_store(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) and is_store(Path(item).expanduser())
