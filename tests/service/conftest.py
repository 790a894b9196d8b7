import os

import pytest

from live import LiveRelay


@pytest.fixture
def relay(tmp_path):
    if not os.access("/dev/shm", os.W_OK):
        pytest.skip("the service needs a writable /dev/shm")
    live = LiveRelay(tmp_path)
    yield live
    live.close()
