import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"

# Keep compiled kernels between runs, and out of the user's own cache.
os.environ["STREAMCHISQ_CACHE"] = str(ROOT / ".pytest_cache" / "streamchisq")
# No test may ask the real GWOSC for an event: nothing listens on port 0.
os.environ["GWOSC_SERVER_URL"] = "http://127.0.0.1:0"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests in tests/slow.txt")
    parser.addoption("--all", dest="quick", action="store_false", help="undo an earlier --quick")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        starts = tuple(name + end for name in slow_tests() for end in ("/", "::", "["))
        slow = {item for item in items if f"{item.nodeid}[".startswith(starts)}
        config.hook.pytest_deselected(items=list(slow))
        items[:] = [item for item in items if item not in slow]


def slow_tests():
    lines = (ROOT / "tests" / "slow.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


@pytest.fixture(scope="session")
def data():
    """The folder of real strain, banks and spectra."""
    if not DATA.is_dir():
        pytest.skip("the real test data is not here")
    return DATA


@pytest.fixture
def site(tmp_path):
    """A place to run daemons in. None outlives the test."""
    from tests.live import Site

    site = Site(tmp_path)
    yield site
    for process in site.processes:
        process.kill()
