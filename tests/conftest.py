import os
from pathlib import Path

import pytest

# PyPSA would otherwise look for updates online whenever a test opens a file with it.
os.environ.setdefault("PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS", "false")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that take minutes")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if "slow" in item.keywords])
        items[:] = [item for item in items if "slow" not in item.keywords]


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and data that may not be redistributed."""
    if SHARED.is_dir():
        return SHARED
    if os.environ.get("PGM_REQUIRE_SHARED"):
        pytest.fail("../shared is missing, and PGM_REQUIRE_SHARED is set")
    pytest.skip("../shared is absent")
