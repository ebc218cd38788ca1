"""What fastwav raises and warns with. Any other exception is a bug."""

import difflib
import errno
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any


class FastwavError(ValueError):
    """A call or an input that cannot be used. The message gives the cause and the remedy."""


class FastwavWarning(UserWarning):
    """The work went on, but its result may not be what was meant."""


@contextmanager
def naming_errors(file: object) -> Iterator[None]:
    """Put the name of an input before the cause and the remedy, which is all that readers give."""
    try:
        yield
    except FastwavError as error:
        if str(error).startswith(f"{file}: "):
            raise
        raise type(error)(f"{file}: {error}") from error
    except OSError as error:
        if out_of_memory(error):
            raise
        what = "it" if str(error.filename or file) == str(file) else error.filename
        raise FastwavError(
            f"{file}: {what} cannot be read ({error.strerror or error}). "
            "Check that it is there and readable."
        ) from error


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn a failure to write into an error that names the file or folder."""
    try:
        yield
    except OSError as error:
        raise FastwavError(f"{path} cannot be written: {error.strerror}. Choose with -o.") from None


def out_of_memory(error: BaseException) -> str | None:
    """A sentence for the user, if this is one of the ways in which a lack of memory shows."""
    signs = ("can't start new thread", "failed to map segment", "bad_alloc")
    if (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or (not isinstance(error, FastwavError) and any(sign in str(error) for sign in signs))
    ):
        detail = f" ({' '.join(str(error).split())[:200]})" if str(error) else ""
        return f"There is not enough memory{detail}. Allow more, or take fewer workers or channels."
    # A library that could not be loaded says why only in the error that it was handling.
    earlier = None if isinstance(error, FastwavError) else error.__cause__ or error.__context__
    return out_of_memory(earlier) if earlier else None


def warn(message: str | None, stacklevel: int = 3) -> None:
    if message:
        warnings.warn(message, FastwavWarning, stacklevel=stacklevel)


def one_of(kind: str, name: Any, known: Collection[str]) -> str:
    """Return `name` if it is known, else raise an error that suggests the nearest."""
    if isinstance(name, str) and name in known:
        return str(name)
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f' Did you mean "{by_lower_case[nearest[0]]}"?' if nearest else ""
    raise FastwavError(f'Unknown {kind} "{name}".{hint} The choices are {listing(known, 32)}.')


def several_of(kind: str, chosen: Any, known: Collection[str]) -> tuple[str, ...]:
    """Distinct known names in the order given, from a list or from text such as "min,max"."""
    if isinstance(chosen, str):
        chosen = [name.strip() for name in chosen.split(",")]
    if not isinstance(chosen, Iterable) or isinstance(chosen, set | frozenset):
        raise FastwavError(f"Give each {kind} by name, in a list, not as {chosen!r}.")
    names = tuple(one_of(kind, name, known) for name in chosen)
    if not names:
        raise FastwavError(f"Choose at least one {kind}.")
    for name in names:
        if names.count(name) > 1:
            raise FastwavError(f'The {kind} "{name}" is chosen twice.')
    return names


def whole_number(name: str, value: Any, least: int) -> int:
    """Return `value` as an int, or raise an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise FastwavError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def true_or_false(name: str, value: Any) -> bool:
    """Return `value` as a bool. Anything else is refused, since "no" would count as yes."""
    if value not in (True, False):
        raise FastwavError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def listing(names: Collection[str], most: int = 6) -> str:
    """Join names for a message, as in "Fp1, Fp2 and 15 more"."""
    shown = ", ".join(list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
