from typing import Annotated

import typer

import fastwav
from fastwav.cli.terminal import say
from fastwav.wording import count


def drop(
    store: Annotated[
        str,
        typer.Argument(metavar="STORE", help="An archive or a feature store.", show_default=False),
    ],
    ids: Annotated[
        list[str], typer.Argument(metavar="ID...", help="As info lists them.", show_default=False)
    ],
) -> None:
    """Delete recordings from a store, so that it no longer expects them."""
    fastwav.drop(store, ids)
    say(f"{store}: dropped {count(len(set(ids)), 'recording')}")
