"""Small files with chosen quirks, written without the code under test."""

from dataclasses import dataclass

import numpy as np
import pytest

from fastwav.errors import FastwavError
from fastwav.readers.discovery import find_sources
from fastwav.signals.preparation import Preparation

TEN_TWENTY = "Fp1 F7 T3 T5 O1 F3 C3 P3 Fp2 F4 C4 P4 O2 F8 T4 T6 Fz Cz Pz".split()  # noqa: SIM905
PATIENT = "MCH-0234567 F 02-MAY-1951 Test_Patient"


@dataclass
class Signal:
    label: str | bytes
    unit: str | bytes = "uV"
    rate: int = 32  # samples a record
    physical: tuple = (-3276.8, 3276.7)
    digital: tuple = (-32768, 32767)


def field(value, size):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(size)


def write_edf(path, signals=("Fp1", "Cz"), records=4, annotations=None, **header):
    """Write EDF, or BDF if the suffix says so, and return each signal's random integers.

    `annotations` holds the bytes of the annotation signal for each record.
    """
    width = 3 if path.suffix.lower() == ".bdf" else 2
    signals = [Signal(s) if isinstance(s, str) else s for s in signals]
    random, limit = np.random.default_rng(0), 1 << (8 * width - 1)
    samples = [random.integers(-limit, limit, (records, s.rate), dtype="<i4") for s in signals]
    blocks = [x[..., None].view("u1")[..., :width].reshape(records, -1) for x in samples]
    if annotations is not None:
        length = max(map(len, annotations)) // width + 1
        signals.append(Signal("EDF Annotations", "", length))
        text = b"".join(entry.ljust(length * width, b"\0") for entry in annotations)
        blocks.append(np.frombuffer(text, "u1").reshape(records, -1))
    defaults = {
        "version": (b"\xffBIOSEMI" if width == 3 else 0, 8),
        "patient": (PATIENT, 80),
        "recording": ("", 80),
        "date": ("02.03.04", 8),
        "time": ("05.06.07", 8),
        "size": (256 * (len(signals) + 1), 8),
        "kind": ("" if annotations is None else "EDF+C", 44),
        "count": (records, 8),
        "seconds": (1, 8),
        "n_signals": (len(signals), 4),
    }
    head = [field(header.get(name, value), size) for name, (value, size) in defaults.items()]
    rows = [(s.label, "", s.unit, *s.physical, *s.digital, "", s.rate, "") for s in signals]
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += [field(row[column], size) for row in rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(head) + np.hstack(blocks).tobytes())
    return [x.ravel() for x in samples]


def record_times(*times):
    return [f"+{time}\x14\x14\0".encode() for time in times]


def write(path, text="1\n2\n3\n", encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def read(path, check=False, **options):
    """The samples of these files are random, so their amplitude is checked only on request."""
    [source] = find_sources(path)
    return source.open(Preparation.create(**options), check)


def samples(recording):
    return recording.read(0, recording.n_samples)


def physical(recording):
    return recording.read_physical(0, recording.n_samples)


def refused(path, cause, **options):
    """Check that reading fails with the file's name and this cause."""
    with pytest.raises(FastwavError, match=cause) as caught:
        read(path, **options)
    assert str(caught.value).startswith(f"{path}: ")
