"""Options from a TOML file. Those given in the call itself take precedence."""

import functools
import inspect
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import NoneType
from typing import Any, ParamSpec, TypeVar, get_args

from fastwav.delimited import marked_encoding
from fastwav.errors import FastwavError, one_of
from fastwav.presets import with_preset
from fastwav.storage import Location, locate, using

Options = ParamSpec("Options")
Result = TypeVar("Result")

MAX_BYTES = 16 << 20
JOBS = ("featurize", "convert", "detect")  # each may have a table of its own in the file
PATHS = ("inputs", "output", "label_from", "model")
OF_A_JOB = ("inputs", "output", "scheduler", "overwrite")  # which `compute_features` passes over


def configurable(job: Callable[Options, Result]) -> Callable[Options, Result]:
    """Fill the arguments that a call leaves out, or gives as None, from its `config` file.

    What is still open then comes from its `preset`, if it takes one.
    Its `storage_options` then hold for every URL that the job locates.
    """
    signature = inspect.signature(job, eval_str=True)
    types = {name: p.annotation for name, p in signature.parameters.items() if name != "config"}

    @functools.wraps(job)
    def configured(*args: Options.args, **kwargs: Options.kwargs) -> Result:
        given = signature.bind_partial(*args, **kwargs).arguments
        options = {name: value for name, value in given.items() if value is not None}
        if path := options.pop("config", None):
            with using(options.get("storage_options")):
                options = _read_config(locate(path, "config"), job.__name__, types) | options
        if "preset" in types:
            options = with_preset("features", options)
        with using(options.get("storage_options")):
            return job(**options)  # type: ignore[call-arg]

    return configured


def _read_config(path: Location, job: str, types: Mapping[str, Any]) -> dict[str, Any]:
    try:
        document, unused = tomllib.loads(_read_text(path)), set[str]()
        if job == "compute_features":
            job, unused = "featurize", set(OF_A_JOB)
        tables = {name: document.pop(name, {}) for name in JOBS}
        if not isinstance(tables[job], dict):
            raise FastwavError(f"{job} must be a table that starts with the line [{job}].")
        common, own = ({k: t[k] for k in t if k not in unused} for t in (document, tables[job]))
        return _checked(common, types, path.parent) | _checked(own, types, path.parent)
    except OSError as error:
        raise FastwavError(f"{path} cannot be read: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise FastwavError(
            f"{path} is not valid TOML: {error}. Write a line for each option, such as "
            'window = "4s" or level = 5, with plain quotes around text and / in paths.'
        ) from None
    except FastwavError as error:
        raise FastwavError(f"{path}: {error}") from None


def _read_text(path: Location) -> str:
    """TOML is UTF-8, but editors add byte-order marks, and PowerShell writes UTF-16."""
    content = path.read_bytes(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise FastwavError(f"it is larger than {MAX_BYTES >> 20} MB, so it is no list of options.")
    with suppress(UnicodeDecodeError):
        text = content.decode(marked_encoding(content) or "utf-8")
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise FastwavError("it is not UTF-8 text. Save it as UTF-8.")


def _checked(table: dict[str, Any], types: Mapping[str, Any], folder: Location) -> dict[str, Any]:
    """The options in a table. `types` has the annotation of each argument that the job takes."""
    options: dict[str, Any] = {}
    for spelling, value in table.items():
        name = one_of("option", spelling.replace("-", "_"), types)
        if name in options:
            raise FastwavError(f"{name} is given twice.")
        accepted = set(get_args(types[name]) or [types[name]]) - {NoneType}
        if accepted == {bool} and not isinstance(value, bool):
            raise FastwavError(f"{name} must be true or false without quotes, not {value!r}.")
        if accepted in ({int}, {float}) and isinstance(value, str):
            with suppress(ValueError):  # What is no number is for the job to explain.
                value = accepted.pop()(value)
        is_path = name in PATHS and (name, value) != ("label_from", "folder")
        options[name] = _from_folder(folder, name, value) if is_path else value
    return options


def _from_folder(folder: Location, name: str, value: Any) -> Any:
    """A path in the file starts from the file's folder, so the job runs the same from anywhere."""
    if name == "inputs" and isinstance(value, list):
        return [_from_folder(folder, "each input", item) for item in value]
    if not isinstance(value, str) or not value:
        raise FastwavError(f"{name} must be a path in quotes, not {value!r}.")
    path = locate(value, name)
    return str(path if path == path.absolute() else folder / value)
