import os
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

# First calls compile, so there is no deadline.
settings.register_profile("quick", deadline=None, max_examples=25, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


def pytest_sessionstart():
    if os.environ.get("CI") and not SHARED.is_dir():
        pytest.exit(f"{SHARED} is absent, and in CI no test may skip for want of it", returncode=1)
