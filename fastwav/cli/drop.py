from typing import Annotated

import fastwav
from fastwav.cli.options import argument
from fastwav.cli.terminal import say
from fastwav.wording import count


def drop(
    store: Annotated[str, argument("STORE", "An archive or a feature store.")],
    ids: Annotated[list[str], argument("ID...", "The recordings' ids, as info lists them.")],
) -> None:
    """Delete recordings from a store, so that it no longer expects them."""
    fastwav.drop(store, ids)
    say(f"{store}: dropped {count(len(set(ids)), 'recording')}")
