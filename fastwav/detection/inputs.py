"""The inputs of `detect`: recordings, and feature stores that have the model's settings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from fastwav.detection.feature_reader import INSTEAD, FeatureSource, has_pairs, relevant_preparation
from fastwav.errors import FastwavError, listing
from fastwav.jobs.inputs import gather
from fastwav.models.saved import Model
from fastwav.readers.source import Source
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec
from fastwav.statistics import FunctionName
from fastwav.storage import is_path
from fastwav.stores.dataset import METHOD
from fastwav.stores.features import applied_preparation
from fastwav.stores.folder import MEND
from fastwav.stores.store import Store, read_header

BY_RECORDING = ("sfreq", "unit", "channels", "resample")  # their result is checked instead


def find_inputs(inputs: Any, model: Model) -> list[Source]:
    """Every recording in the inputs, in the order of their ids."""
    items = inputs if isinstance(inputs, Sequence) and not isinstance(inputs, str) else [inputs]
    stores = [Store(item) for item in items if _is_feature_store(item)]
    if not stores:
        return gather(inputs)
    others = [item for item in items if not _is_feature_store(item)]
    sources = gather(others) if others else []
    for store in stores:
        _check_settings(store, model)
        sources += _feature_sources(store)
    if twice := [id for id, uses in Counter(s.id for s in sources).items() if uses > 1]:
        raise FastwavError(f"Two inputs hold {listing(twice)}. Leave one of them out.")
    return sorted(sources, key=lambda source: source.id)


def _is_feature_store(item: Any) -> bool:
    header = is_path(item) and read_header(item)
    return bool(header and header["kind"] == "features")


def _check_settings(store: Store, model: Model) -> None:
    spec, preparation = store.options("spec"), applied_preparation(store, [*store.entries()])
    theirs = _settings(spec, relevant_preparation(preparation, model), model.sfreq)
    ours = _settings(model.spec, relevant_preparation(model.preparation, model), model.sfreq)
    if has_pairs(model) and theirs["montage"] != "average":  # A pair is the same either way.
        del ours["montage"]
    differences = [
        f"{name} is {theirs[name]} there and {ours[name]} in the model"
        for name in ours
        if theirs[name] != ours[name]
    ]
    if differences:
        raise FastwavError(
            f"{store.path} was made with other settings: {'; '.join(differences)}. {INSTEAD}"
        )


def _settings(spec: Spec, preparation: Preparation, sfreq: float) -> dict[str, str]:
    """What decides the meaning of features. Channels and rate are checked for each recording."""
    window, step = replace(spec, edges=()).resolve(1 << 62, sfreq=sfreq).lengths
    ranges = [f"{n}={low:g}-{high:g}" for n, (low, high) in spec.band_edges(sfreq).items()]
    steps = asdict(preparation).items()
    return {
        "window": f"{window} samples",
        "step": f"{step} samples",
        **{name: str(getattr(spec, name)) for name in METHOD},
        "bands": ",".join(ranges if spec.edges else spec.bands),
        "stats": ",".join(f"{s}()" if isinstance(s, FunctionName) else s for s in spec.stats),
        **{name: str(value or "none") for name, value in steps if name not in BY_RECORDING},
    }


def _feature_sources(store: Store) -> list[Source]:
    problems = dict.fromkeys(store.unfinished(), "unfinished") | store.damage(thorough=False)
    causes = {id: f"it is unusable in {store.path} ({why}). {MEND}" for id, why in problems.items()}
    causes |= store.failures
    sources: list[Source] = [
        FeatureSource(id, store.folder(id).path, problem=cause) for id, cause in causes.items()
    ]
    for entry in store.entries(except_ids=causes):
        path = store.folder(entry.id).path
        sources.append(FeatureSource(entry.id, path, annotations=entry.annotations))
    if not sources:
        raise FastwavError(f"{store.path}: the store is empty. Run `fastwav featurize` again.")
    return sources
