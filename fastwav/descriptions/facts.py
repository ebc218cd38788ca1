"""What `fastwav info` knows about a store or about recordings, in terms that JSON keeps."""

import os
from collections import Counter
from dataclasses import asdict, replace
from typing import Any

from fastwav.errors import FastwavError
from fastwav.jobs.inputs import Annotator, gather
from fastwav.jobs.outputs import FeatureOutput, short_event_warnings
from fastwav.jobs.runner import Failure, attempt
from fastwav.jobs.summary import nothing_done
from fastwav.labels.census import Census, case_warnings
from fastwav.labels.events import Annotations
from fastwav.readers.contents import NoRateError
from fastwav.readers.source import Source
from fastwav.signals.channel_types import bad_warning, likely_type
from fastwav.signals.preparation import Preparation
from fastwav.signals.quality import quality_warnings
from fastwav.signals.recording import Recording
from fastwav.storage import PathLike, locate, remembering
from fastwav.stores.entry import Entry
from fastwav.stores.store import SETTINGS, Store, refuse_lost_root

READ_SAMPLES = 1 << 22
ANY_RATE = 1e-3  # Hz: so low that no event seems to lie past the end


@remembering()
def describe_store(path: PathLike, verify: bool) -> dict[str, Any]:
    store = Store(path)
    entries, warnings = store.entries(), []
    preparation = store.options("preparation")
    if store.kind == "features":
        warnings = FeatureOutput(store.options("spec"), "auto").warnings(entries)
    parts = (options for name, options in store.settings.items() if name in SETTINGS)
    return {
        "kind": store.kind,
        "version": store.header["version"],
        "settings": {k: v for part in parts for k, v in part.items()},
        "recordings": [_stored(entry, store.kind, preparation) for entry in entries],
        **_of_labels([entry.annotations for entry in entries], warnings),
        "failed": store.failures,
        "unfinished": store.unfinished(),
        "damaged": store.damage(thorough=verify),
        "verified": verify,
    }


@remembering()
def describe_recordings(path: Any, preparation: Preparation, verify: bool) -> dict[str, Any]:
    annotator = Annotator()
    found = {s.id: attempt(_opened, s, preparation, annotator, verify) for s in gather(path)}
    failed = {id: result.cause for id, result in found.items() if isinstance(result, Failure)}
    if len(found) == len(failed):
        if isinstance(path, str | os.PathLike):
            refuse_lost_root(locate(path))
        raise FastwavError(nothing_done(failed))
    opened = [result for result in found.values() if not isinstance(result, Failure)]
    return {
        "kind": "recordings",
        "recordings": [facts for facts, _ in opened],
        **_of_labels([annotations for _, annotations in opened], []),
        "failed": failed,
        "verified": verify,
    }


def _of_labels(labels: list[Annotations], warnings: list[str]) -> dict[str, Any]:
    return {"census": asdict(Census.of(labels)), "warnings": case_warnings(labels) + warnings}


def _stored(entry: Entry, kind: str, preparation: Preparation) -> dict[str, Any]:
    notes = quality_warnings(entry.quality, entry.channels, entry.sfreq, preparation)
    notes += short_event_warnings(entry)
    facts = _facts(entry.id, entry, entry.subject, entry.events, entry.warnings + notes)
    if kind != "features":
        return facts
    quality = entry.quality and {name: x.tolist() for name, x in entry.quality.shares().items()}
    return facts | {"windows": entry.layout.length, "quality": quality}


def _opened(
    source: Source, preparation: Preparation, annotator: Annotator, verify: bool
) -> tuple[dict[str, Any], Annotations]:
    try:
        recording = source.open(preparation)
    except NoRateError:  # All that does not depend on the rate can still be told.
        facts, found = _opened(source, replace(preparation, sfreq=ANY_RATE), annotator, verify)
        return facts | {"sfreq": None, "duration": None}, found
    if verify:
        at_once = max(READ_SAMPLES // len(recording.channels), 1)
        for start in range(0, recording.n_samples, at_once):
            recording.read(start, min(start + at_once, recording.n_samples))
    found = annotator.annotate(source, recording)
    bad = bad_warning(recording.channels, recording.info)
    warnings = (*recording.warnings, *bad, *found.warnings)
    return _facts(source.id, recording, found.subject, found.events, warnings), found


def _facts(
    id: str, signal: Entry | Recording, subject: str | None, events: Any, warnings: tuple[str, ...]
) -> dict[str, Any]:
    return {
        "id": id,
        "subject": subject,
        "channels": list(signal.channels),
        "units": list(signal.units),
        "types": list(map(likely_type, signal.channels, signal.info)),
        "bad": [x for x, info in zip(signal.channels, signal.info, strict=True) if info.bad],
        "sfreq": float(signal.sfreq),
        "samples": int(signal.n_samples),
        "duration": float(signal.duration),
        "gaps": len(signal.segments) - 1,
        "start": signal.start and signal.start.isoformat(),
        "events": None if events is None else dict(Counter(event.label for event in events)),
        "warnings": list(warnings),
    }
