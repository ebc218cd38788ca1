"""Small archives for the tests of jobs and stores."""

import shutil
from contextlib import contextmanager

import edfio
import numpy as np
import pytest
import zarr
from typer.testing import CliRunner

import fastwav
from fastwav.cli import app
from fastwav.stores.folder import RecordingFolder
from tests.jobs.remote import use_small_chunks as use_small_chunks
from tests.support import eeg_like

SFREQ = 256


def write_edf(path, seconds=20, channels=("Fp1", "Cz"), sfreq=SFREQ, seed=0, **edf_options):
    """Write a file, and return its signal in µV as an independent reader gives it."""
    signals = [
        edfio.EdfSignal(row, sfreq, label=name, physical_dimension="uV", physical_range=(-400, 500))
        for name, row in zip(
            channels, eeg_like(len(channels), seconds * sfreq, seed=seed), strict=True
        )
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, **edf_options).write(path)
    return np.array([signal.data for signal in edfio.read_edf(path.read_bytes()).signals])


def write_events(recording, *events):
    rows = [("onset", "duration", "eventType"), *events]
    text = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    recording.with_name(f"{recording.stem}_events.tsv").write_text(text, encoding="utf-8")


def snapshot(folder):
    """Every byte below a folder."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def chunks(store):
    return {name: content for name, content in snapshot(store).items() if "/c." in name}


def stop_after(chunks, job, eeg, out, error=KeyboardInterrupt):
    write, left = RecordingFolder.write_chunk, iter(range(chunks))

    def failing(*arguments):
        if next(left, None) is None:
            raise error
        return write(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RecordingFolder, "write_chunk", failing)
        with pytest.raises(error):
            job(eeg, out, workers=1)


@contextmanager
def swapped(path, keep_time=False):
    """In place of an EDF file lies one of the same size, whose samples are all zero."""
    original = path.rename(path.with_suffix(".away"))
    content = original.read_bytes()
    path.write_bytes(content[: int(content[184:192])].ljust(len(content), b"\0"))
    if keep_time:
        shutil.copystat(original, path)
    yield
    original.replace(path)


def values(store, id):
    return fastwav.open_features(store)[id].features.to_numpy()


def plain(store, id):
    return zarr.open(store, mode="r")[id][:]


def cli(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@contextmanager
def interrupted_at(chunk):
    """The job within must end by Ctrl-C, which comes as it is about to write this chunk."""
    write_chunk = RecordingFolder.write_chunk

    def interrupt(folder, layout, number, values):
        if number == chunk:
            raise KeyboardInterrupt
        return write_chunk(folder, layout, number, values)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RecordingFolder, "write_chunk", interrupt)
        with pytest.raises(KeyboardInterrupt):
            yield
