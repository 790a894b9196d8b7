import os

import pytest
from hypothesis import settings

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
