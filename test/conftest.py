import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from risk_monitor.ros.process.loopback import loopback_discovery

# For the helper modules beside this file. pytest 6 has no `pythonpath` option.
sys.path.insert(0, str(Path(__file__).parent))

# Before anything can start a node: DDS would otherwise multicast.
os.environ.update(loopback_discovery())

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder with data/ and reference/, which are not part of the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("RISK_MONITOR_SHARED", beside))
    if not folder.is_dir():
        pytest.skip(f"no recordings in {folder}; set RISK_MONITOR_SHARED")
    return folder


@pytest.fixture
def live():
    from live import Live

    nodes = Live()
    yield nodes
    nodes.close()
