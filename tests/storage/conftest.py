import pytest

from tests.buckets import upload
from tests.jobs.conftest import eeg as eeg
from tests.jobs.conftest import job as job
from tests.jobs.conftest import small_chunks as small_chunks
from tests.jobs.conftest import written as written


@pytest.fixture
def inputs(eeg, storage):
    """The recordings of `eeg`, on each kind of storage."""
    upload(eeg, storage / "eeg")
    return storage / "eeg"
