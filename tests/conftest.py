import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real EEG."""
    if not os.environ.get("FASTWAV_DATA"):
        unavailable("FASTWAV_DATA does not name the folder of real EEG")
    return Path(os.environ["FASTWAV_DATA"]).resolve()
