"""A network namespace of the test's own, with one cable in it."""

import ctypes
import os
import shutil
import subprocess
from contextlib import contextmanager

RELAY, PEER = "relay0", "peer0"
_NEW_NET = 0x40000000


class NoNamespace(Exception):
    pass


def ip(*args):
    subprocess.run(["ip", *args], check=True)


def lay_cable():
    ip("link", "add", RELAY, "type", "veth", "peer", "name", PEER)
    for name in ("lo", RELAY, PEER):
        ip("link", "set", name, "up")


@contextmanager
def own_network():
    """This thread, and the threads and processes that it starts, see only lo and a veth pair."""
    libc = ctypes.CDLL(None, use_errno=True)
    if not shutil.which("ip"):
        raise NoNamespace("needs the ip command (iproute2)")
    before = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
    try:
        if libc.unshare(_NEW_NET):
            raise NoNamespace("needs root, to make a network namespace")
        try:
            lay_cable()
            yield
        finally:
            libc.setns(before, _NEW_NET)
    finally:
        os.close(before)
