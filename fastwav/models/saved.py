"""A trained model and its file, which holds text and arrays and no object of any library.

The file has the layout of skops, so `skops.io.load` reads it. fastwav writes and reads it without
skops, which imports all of scikit-learn and so takes longer to start than a night takes to score.
"""

import hashlib
import io
import itertools
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from fastwav.errors import FastwavError, listing
from fastwav.models.attribution import Attribution
from fastwav.models.operations import Array, Operation, score_rows
from fastwav.models.pooling import Pooling
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec
from fastwav.storage import Location, PathLike, locate
from fastwav.units import check_rate

FORMAT, VERSION = "fastwav-model", 2
MAX_BYTES = 1 << 31

# All that a file's values may be: each type, and the name of skops' loader for it.
TEXT, ARRAY = ("builtins.str", "JsonNode"), ("numpy.ndarray", "NdArrayNode")
SKOPS_LAYOUT = {"protocol": 2, "_skops_version": "0.16.0"}


@dataclass(frozen=True, eq=False)
class Model:
    """All that `detect` needs: how to prepare a recording, take its features and score them."""

    spec: Spec  # with lengths in samples
    preparation: Preparation  # as it was asked of `featurize`
    channels: tuple[str, ...]  # none if it pools them
    units: tuple[str, ...]  # of each channel; if it pools, those that training met
    sfreq: float
    typical: Array  # (channel, band, stat): the median of the background in training
    operations: list[Operation] = field(repr=False)
    training: dict[str, Any]  # how it came about; for people only
    libraries: dict[str, str]
    digest: str = ""  # of its file
    pooling: Pooling | None = None
    threshold: float | None = None
    attribution: Attribution | None = None

    @property
    def version(self) -> int:
        """The earliest version of the format whose readers can use it."""
        return 2 if self.pooling or self.threshold or self.attribution else 1

    def score(self, features: Array) -> Array:
        """From 0 to 1, for finite features as (window, channel, band, stat), or pooled rows."""
        return score_rows(self.operations, features.reshape(len(features), self._width))

    @property
    def _width(self) -> int:
        return self.pooling.width(self.spec) if self.pooling else self.typical.size

    def header(self) -> dict[str, Any]:
        later = {"pooling": self.pooling and asdict(self.pooling), "threshold": self.threshold}
        return {
            **(later if self.version > 1 else {}),
            "spec": self.spec.to_dict(),
            "preparation": self.preparation.to_dict(),
            "channels": list(self.channels),
            "units": list(self.units),
            "sfreq": self.sfreq,
            "training": self.training,
            "libraries": self.libraries,
        }

    def describe(self) -> dict[str, Any]:
        return {"kind": "model", "version": self.version, **json.loads(json.dumps(self.header()))}

    def to_bytes(self) -> bytes:
        arrays = {
            f"{index}.{name}": array
            for index, (_, arguments) in enumerate(self.operations)
            for name, array in arguments.items()
        }
        header = json.dumps(self.header() | {"operations": [name for name, _ in self.operations]})
        if self.attribution:
            arrays |= {f"attribution.{k}": array for k, array in self.attribution._asdict().items()}
        content = {"format": FORMAT, "version": self.version, "header": header}
        saved = _pack(content | {"typical": self.typical} | arrays)
        _model(saved)  # A file that could not be read again is never written.
        return saved


def looks_like_model(name: PathLike) -> bool:
    """Whether a file is meant as a model, be it sound or not. No recording is a ZIP archive."""
    path = locate(name)
    return path.is_file() and (path.suffix in (".skops", ".model") or path.read_bytes(2) == b"PK")


def load(path: PathLike) -> Model:
    """Read a model file of any version up to this one. No code in it can run."""
    try:
        return _model(_read(locate(path, "model")))
    except FastwavError as error:
        raise FastwavError(f"{path}: {error}") from None


def _read(path: Location) -> bytes:
    if path.is_dir():
        raise _foreign("it is a folder")
    try:
        if path.read_bytes(2) != b"PK" or path.stat().size > MAX_BYTES:
            raise _foreign("it is no skops file")
        return path.read_bytes()
    except OSError as error:
        raise FastwavError(
            f"the model cannot be read ({error.strerror}). `fastwav train` writes one."
        ) from None


def _pack(content: dict[str, Any]) -> bytes:
    """A dictionary as `skops.io.dumps` writes it, but always with the same bytes."""
    saved, ids, nodes = io.BytesIO(), itertools.count(1), {}

    def node(kind: str, loader: str, **more: Any) -> dict[str, Any]:
        module, name = kind.split(".")
        identity = {"__class__": name, "__module__": module, "__id__": next(ids)}
        return identity | {"__loader__": loader, **more}

    with zipfile.ZipFile(saved, "w") as archive:  # A ZipInfo of our own has a fixed date.
        for key, value in content.items():
            if isinstance(value, np.ndarray):
                nodes[key] = node(*ARRAY, type="numpy", file=f"{key}.npy")
                with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w") as member:
                    np.save(member, value, allow_pickle=False)
            else:
                nodes[key] = node(*TEXT, content=json.dumps(value), is_json=True)
        keys = node("builtins.list", "ListNode", content=[node(TEXT[0], "TypeNode")] * len(nodes))
        schema = node("builtins.dict", "DictNode", content=nodes, key_types=keys)
        archive.writestr(zipfile.ZipInfo("schema.json"), json.dumps(schema | SKOPS_LAYOUT))
    return saved.getvalue()


def _unpack(saved: bytes) -> dict[str, Any]:
    with _expecting_damage():
        archive = zipfile.ZipFile(io.BytesIO(saved))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError("it is too large")
        if archive.testzip():
            raise ValueError("a checksum is wrong")
        is_skops = "schema.json" in archive.namelist()
        schema: Any = json.loads(archive.read("schema.json")) if is_skops else None
    _check_version(schema)
    with _expecting_damage():
        nodes = schema["content"].items()
        types = {k: (f"{n['__module__']}.{n['__class__']}", n["__loader__"]) for k, n in nodes}
    if others := sorted({kind[0] for kind in types.values() if kind not in (TEXT, ARRAY)}):
        raise _foreign(f"it holds {listing(others)}, which fastwav does not load")
    with _expecting_damage():
        return {
            key: json.loads(node["content"])
            if types[key] == TEXT
            else np.load(io.BytesIO(archive.read(node["file"])), allow_pickle=False)
            for key, node in nodes
        }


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


def _model(saved: bytes) -> Model:
    content = _unpack(saved)
    with _expecting_damage():
        header = json.loads(content["header"])
        pooling, attribution = header.get("pooling"), _arguments(content, "attribution")
        model = Model(
            spec=Spec.from_dict(header["spec"]),
            preparation=Preparation.from_dict(header["preparation"]),
            channels=tuple(map(str, header["channels"])),
            units=tuple(map(str, header["units"])),
            sfreq=check_rate("sfreq", header["sfreq"]),
            typical=content["typical"],
            operations=[(n, _arguments(content, i)) for i, n in enumerate(header["operations"])],
            training=dict(header["training"]),
            libraries=dict(header["libraries"]),
            digest=hashlib.sha256(saved).hexdigest(),
            pooling=Pooling.from_dict(pooling) if pooling else None,
            threshold=header.get("threshold"),
            attribution=Attribution(**attribution) if attribution else None,
        )
        if not _fits(model):
            raise ValueError("its parts do not fit together")
    return model


def _fits(model: Model) -> bool:
    channels, each = len(model.channels), (len(model.spec.bands), len(model.spec.stats))
    row = np.zeros(model.pooling.width(model.spec)) if model.pooling else model.typical
    return (
        bool(channels) != bool(model.pooling)
        and model.typical.shape == (channels, *each)
        and all(array.shape == (channels or 1, *each) for array in model.attribution or ())
        and (model.threshold is None or 0 < model.threshold < 1)
        and 0 <= model.score(row[np.newaxis])[0] <= 1
    )


def _arguments(content: dict[str, Any], index: int | str) -> dict[str, Array]:
    prefix = f"{index}."
    return {key.removeprefix(prefix): content[key] for key in content if key.startswith(prefix)}


def _foreign(sign: str) -> FastwavError:
    return FastwavError(f"it is not a fastwav model: {sign}. `fastwav train` writes one.")


@contextmanager
def _expecting_damage() -> Iterator[None]:
    """zipfile, json and NumPy meet a damaged file with exceptions of many types."""
    try:
        yield
    except Exception as error:
        cause = str(error).rstrip(".")[:200]
        raise FastwavError(
            f"it is damaged ({cause}). Copy the model again, or train it again."
        ) from None
