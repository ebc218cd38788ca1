import pytest

import fastwav
from fastwav.readers.source import Source
from fastwav.stores.folder import RecordingFolder
from tests.jobs.remote import use_small_chunks
from tests.jobs.support import write_edf


@pytest.fixture
def small_chunks(monkeypatch):
    use_small_chunks(monkeypatch.setattr)


@pytest.fixture
def eeg(tmp_path, small_chunks):
    """A folder with a recording of four chunks, `p1/long`, and one of a single chunk, `short`."""
    write_edf(tmp_path / "eeg/p1/long.edf", 60)
    write_edf(tmp_path / "eeg/short.edf", 10, seed=1)
    return tmp_path / "eeg"


@pytest.fixture(params=["featurize", "convert"])
def job(request):
    return getattr(fastwav, request.param)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"


@pytest.fixture
def written(monkeypatch):
    """The chunks that are written, as (folder, index)."""
    chunks, write = [], RecordingFolder.write_chunk

    def spy(folder, layout, chunk, values):
        checksum = write(folder, layout, chunk, values)
        chunks.append((folder.path.name, chunk))
        return checksum

    monkeypatch.setattr(RecordingFolder, "write_chunk", spy)
    return chunks


@pytest.fixture
def opened(monkeypatch):
    """The ids of the sources that are opened."""
    ids, open_source = [], Source.open

    def spy(source, preparation, **options):
        ids.append(source.id)
        return open_source(source, preparation, **options)

    monkeypatch.setattr(Source, "open", spy)
    return ids
