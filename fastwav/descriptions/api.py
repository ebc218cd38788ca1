"""`info`: find what a path is, and describe it."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fastwav.descriptions.signals import signal_blocks
from fastwav.display import Block, Printable, Table
from fastwav.presets import PRESETS
from fastwav.storage import StorageOptions, takes_storage_options


class Description(Printable, dict[str, Any]):
    """The dictionary that `fastwav info --json` gives. It prints as the command does."""

    def __init__(self, facts: Mapping[str, Any], blocks: Iterable[Block]) -> None:
        super().__init__(facts)
        self._shown = list(blocks)

    def _blocks(self) -> Iterable[Block]:
        return self._shown


@takes_storage_options
def info(
    path: Any = None,
    *,
    verify: bool = False,
    sfreq: float | None = None,
    unit: str | None = None,
    storage_options: StorageOptions | None = None,
) -> Description:
    """Describe recordings, a store or a model. With no path, list the back ends and presets.

    Parameters
    ----------
    path
        A store, a model file, or any inputs that `featurize` takes.
    verify
        Read all the data. What is amiss is then listed under "failed" and "damaged".
    sfreq, unit, storage_options
        As in `featurize`.

    Returns
    -------
    dict
        What `fastwav info --json` gives. It prints as the command does.
    """
    from fastwav.descriptions.facts import describe_recordings, describe_store
    from fastwav.models import saved
    from fastwav.models.description import model_table
    from fastwav.signals.preparation import Preparation
    from fastwav.stores.store import read_header

    if path is None:
        return _describe_backends()
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else ""  # Objects have none.
    if name and saved.looks_like_model(path):
        facts = saved.load(path).describe()
        return Description(facts, [model_table(name, facts)])
    if name and read_header(path):
        facts = describe_store(path, verify)
    else:
        facts = describe_recordings(path, Preparation.create(sfreq, unit=unit), verify)
    return Description(facts, signal_blocks(name, facts))


def _describe_backends() -> Description:
    from fastwav.backends.availability import survey

    found, presets = survey(), {name: preset._asdict() for name, preset in PRESETS.items()}
    rows = [(s.name, "available" if s.available else "unavailable", s.detail) for s in found]
    facts = {"kind": "backends", "backends": [s._asdict() for s in found], "presets": presets}
    return Description(facts, [Table(rows), *_presets()])


def _presets() -> Iterator[Block]:
    for name, (features, model) in PRESETS.items():
        yield from ("", f"--preset {name} stands for")
        yield Table([("featurize", _flags(features)), ("evaluate, train", _flags(model))])


def _flags(values: Mapping[str, Any]) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in values.items())
