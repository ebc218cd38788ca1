"""What all commands share in speaking to the user. Results go to stdout, all else to stderr."""

import functools
import io
import json
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from fastwav.display import Printable, Table, harmless
from fastwav.errors import FastwavError, FastwavWarning, out_of_memory

if TYPE_CHECKING:
    from fastwav.jobs.summary import Summary

SOME_FAILED, WRONG_CALL, INTERRUPTED = 1, 2, 130


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's log and warnings, and turn its errors into a sentence and a status."""

    @functools.wraps(command)
    def reported(**options: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with _showing_log_and_warnings():
                command(**options)
        except FastwavError as error:
            tell(f"Error: {error}")
            raise typer.Exit(WRONG_CALL) from None
        except (PermissionError, FileNotFoundError, NotADirectoryError) as error:
            tell(f"Error: {error.filename}: {error.strerror}. Check the path and its permissions.")
            raise typer.Exit(WRONG_CALL) from None
        except KeyboardInterrupt:
            tell("Interrupted. Running the same command again does what is missing.")
            raise typer.Exit(INTERRUPTED) from None
        except Exception as error:
            if not (cause := out_of_memory(error)):
                raise
            tell(f"Error: {cause}")
            raise typer.Exit(WRONG_CALL) from None

    return reported


def say(text: str = "") -> None:
    """Print a result."""
    print(harmless(text))


def tell(text: str) -> None:
    """Print anything that is not a result."""
    print(harmless(text), file=sys.stderr, flush=True)


def say_json(document: Any) -> None:
    print(json.dumps(document, indent=2))


def say_table(rows: Sequence[Sequence[Any]]) -> None:
    for line in Table(rows).lines():
        say(line)


def say_result(result: Printable, as_json: bool) -> None:
    """Print what a function has returned, which is also a document for JSON."""
    if as_json:
        say_json(result)
    else:
        say(repr(result))


def conclude(summary: "Summary") -> None:
    """End a job, which has listed its warnings and failures already."""
    say(str(summary))
    if summary.failed:
        raise typer.Exit(SOME_FAILED)


class _Teller(logging.Handler):
    """Says nothing twice, as it would when kernels are compiled between lines of progress."""

    def __init__(self) -> None:
        super().__init__()
        self.told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.told:
            self.told.add(message)
            tell(message)


@contextmanager
def _showing_log_and_warnings() -> Iterator[None]:
    log, handler = logging.getLogger("fastwav"), _Teller()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="default", category=FastwavWarning):
            warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
