import pytest


@pytest.fixture
def edf(tmp_path):
    return tmp_path / "night.edf"
