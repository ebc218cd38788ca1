"""`drop`: take recordings out of a store on purpose, so that it does not miss them."""

from collections.abc import Iterable

from fastwav.errors import FastwavError, one_of, writing
from fastwav.storage import PathLike, StorageOptions, takes_storage_options
from fastwav.stores import files
from fastwav.stores.store import Store
from fastwav.stores.writer import Writer


@takes_storage_options
def drop(
    store: PathLike, ids: str | Iterable[str], *, storage_options: StorageOptions | None = None
) -> None:
    """Delete recordings from an archive or a feature store, and from its list of what it holds.

    A later job that has them among its inputs does them again.

    Parameters
    ----------
    store
        The store's folder.
    ids
        An id or several, of recordings that are finished, failed, unfinished or missing.
    storage_options
        As in `featurize`.

    Raises
    ------
    FastwavError
        If the store knows nothing of an id, or a job is writing it. Nothing is deleted then.
    """
    path = Store(store).path
    if not isinstance(ids, Iterable):
        raise FastwavError(f"Name the recordings to drop by their ids, not as {ids!r}.")
    with writing(path), path.lock():
        found = Store(path)
        stored = [entry.id for entry in found.entries()]
        known = sorted({*stored, *found.expected, *found.pending, *found.damage(thorough=False)})
        ids = [ids] if isinstance(ids, str) else ids
        chosen = [one_of("recording", id, known) for id in ids]
        writer = Writer(path, found.kind, {}, overwrite=False)
        (path / files.INDEX).unlink()
        for id in chosen:
            found.folder(id).delete()
            writer.forget(id)
        writer.make_groups(id for id in stored if id not in chosen)
        writer.save()
