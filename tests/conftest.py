import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import unavailable

pytest_plugins = ["tests.buckets"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """Deselect what needs a GPU where there is none, so that a skip means something is missing."""
    if not (os.environ.get("FASTWAV_GPU") or shutil.which("nvidia-smi")):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("gpu")])
        items[:] = [item for item in items if not item.get_closest_marker("gpu")]


@pytest.fixture(scope="session")
def data():
    """The folder of real EEG."""
    if not os.environ.get("FASTWAV_DATA"):
        unavailable("FASTWAV_DATA does not name the folder of real EEG")
    return Path(os.environ["FASTWAV_DATA"]).resolve()
