import os

import pytest
from hypothesis import settings

from live import LiveRelay
from namespace import NoNamespace, own_network

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where every peer has been installed, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("IED_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although IED_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.fixture
def relay(tmp_path):
    if not os.access("/dev/shm", os.W_OK):
        pytest.skip("the service needs a writable /dev/shm")
    live = LiveRelay(tmp_path)
    yield live
    live.close()


@pytest.fixture
def cable():
    """The test runs in a network namespace of its own, with namespace.RELAY wired to namespace.PEER."""
    try:
        with own_network():
            yield
    except NoNamespace as reason:
        pytest.skip(str(reason))
