"""A trained model and its file. The file holds text and arrays, and no object of any library."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fastwav.errors import FastwavError, listing
from fastwav.models.operations import Array, Step, run
from fastwav.readers import Preparation
from fastwav.spec import Spec, check_rate
from fastwav.stores.store import PathLike

FORMAT, VERSION = "fastwav-model", 1
MAX_BYTES = 1 << 31

# All that skops may build: a type, and its loader. skops itself would trust far more.
TYPES = {
    ("builtins.dict", "DictNode"),
    ("builtins.list", "ListNode"),
    ("builtins.str", "JsonNode"),
    ("builtins.str", "TypeNode"),
    ("numpy.ndarray", "NdArrayNode"),
}


@dataclass(frozen=True, eq=False)
class Model:
    spec: Spec  # with lengths in samples
    preparation: Preparation  # as it was asked of `featurize`
    channels: tuple[str, ...]
    units: tuple[str, ...]
    sfreq: float
    typical: Array  # (channel, band, stat): the median of the background in training
    steps: list[Step] = field(repr=False)
    training: dict[str, Any]  # how it came about; for people only
    libraries: dict[str, str]
    digest: str = ""  # of its file

    def score(self, features: Array) -> Array:
        """From 0 to 1, for finite features as (window, channel, band, stat)."""
        return run(self.steps, features.reshape(len(features), self.typical.size))

    def header(self) -> dict[str, Any]:
        return {
            "spec": self.spec.to_dict(),
            "preparation": self.preparation.to_dict(),
            "channels": list(self.channels),
            "units": list(self.units),
            "sfreq": self.sfreq,
            "training": self.training,
            "libraries": self.libraries,
        }

    def describe(self) -> dict[str, Any]:
        return {"kind": "model", "version": VERSION, **self.header()}

    def to_bytes(self) -> bytes:
        import skops.io

        arrays = {
            f"{index}.{name}": array
            for index, (_, arguments) in enumerate(self.steps)
            for name, array in arguments.items()
        }
        header = json.dumps(self.header() | {"operations": [name for name, _ in self.steps]})
        content = {"format": FORMAT, "version": VERSION, "header": header, "typical": self.typical}
        return bytes(skops.io.dumps(content | arrays))


def looks_like_model(path: Path) -> bool:
    """Whether a file is meant as a model, be it sound or not. No recording is a ZIP archive."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) == b"PK" or path.suffix in (".skops", ".model")


def load(path: PathLike) -> Model:
    """Read a model file of any version up to this one. No code in it can run."""
    try:
        content = _read(Path(path).expanduser())
        return _model(_unpack(content), hashlib.sha256(content).hexdigest())
    except FastwavError as error:
        raise FastwavError(f"{path}: {error}") from None


def _read(path: Path) -> bytes:
    if path.is_dir():
        raise _foreign("it is a folder")
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK" or path.stat().st_size > MAX_BYTES:
                raise _foreign("it is no skops file")
        return path.read_bytes()
    except OSError as error:
        raise FastwavError(
            f"the model cannot be read ({error.strerror}). `fastwav train` writes one."
        ) from None


def _unpack(content: bytes) -> dict[str, Any]:
    schema = _schema(content)
    _check_version(schema)
    if others := {kind for kind, loader in _types(schema) if (kind, loader) not in TYPES}:
        raise _foreign(f"it holds {listing(sorted(others))}, which fastwav does not load")
    import skops.io

    try:
        return dict(skops.io.loads(content, trusted=[]))
    except Exception as error:
        raise FastwavError(
            f"skops {skops.__version__} cannot load it ({error}). It was saved with skops "
            f"{schema.get('_skops_version')}: install that version, or train the model again."
        ) from None


def _schema(content: bytes) -> Any:
    """skops' description of the file's content, once every checksum is found right."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError("it is too large")
            if archive.testzip():
                raise ValueError("a checksum is wrong")
            names = archive.namelist()
            return json.loads(archive.read("schema.json")) if "schema.json" in names else None
    except Exception as error:  # zipfile meets damage with exceptions of many types.
        raise _damaged(error) from None


def _check_version(schema: Any) -> None:
    match schema:
        case {"content": {"format": {"content": name}, "version": {"content": str(version)}}} if (
            name == json.dumps(FORMAT) and version.isdecimal()
        ):
            if int(version) > VERSION:
                raise FastwavError(
                    f"it is in version {version} of the model format, and this fastwav reads up "
                    f"to version {VERSION}. Upgrade fastwav."
                )
        case _:
            raise _foreign("another program wrote it")


def _types(schema: Any) -> Iterator[tuple[str, str]]:
    waiting = [schema]
    while waiting:
        node = waiting.pop()
        if isinstance(node, list):
            waiting += node
        elif isinstance(node, dict):
            waiting += node.values()
            if "__loader__" in node:
                yield f"{node.get('__module__')}.{node.get('__class__')}", str(node["__loader__"])


def _model(content: dict[str, Any], digest: str) -> Model:
    try:
        header = json.loads(content["header"])
        model = Model(
            spec=Spec.from_dict(header["spec"]),
            preparation=Preparation.from_dict(header["preparation"]),
            channels=tuple(map(str, header["channels"])),
            units=tuple(map(str, header["units"])),
            sfreq=check_rate("sfreq", header["sfreq"]),
            typical=content["typical"],
            steps=[(name, _arguments(content, i)) for i, name in enumerate(header["operations"])],
            training=dict(header["training"]),
            libraries=dict(header["libraries"]),
            digest=digest,
        )
        shape = (len(model.channels), len(model.spec.bands), len(model.spec.stats))
        if model.typical.shape != shape or not 0 <= model.score(model.typical[np.newaxis])[0] <= 1:
            raise ValueError("its parts do not fit together")
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _damaged(error) from None
    return model


def _arguments(content: dict[str, Any], index: int) -> dict[str, Array]:
    prefix = f"{index}."
    return {key.removeprefix(prefix): content[key] for key in content if key.startswith(prefix)}


def _foreign(sign: str) -> FastwavError:
    return FastwavError(f"it is not a fastwav model: {sign}. `fastwav train` writes one.")


def _damaged(error: Exception) -> FastwavError:
    cause = str(error).rstrip(".")[:200]
    return FastwavError(f"the model is damaged ({cause}). Copy it again, or train it again.")
