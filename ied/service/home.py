"""The folder in shared memory that stands for one relay: its lock, its control socket and its runs."""

import fcntl
import hashlib
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ied.errors import InputError
from ied.settings.device import Device, read_device
from ied.settings.document import Document

SHARED_MEMORY = Path("/dev/shm")


class Home:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.socket = path / "control"

    @classmethod
    def of(cls, device: Device, device_path: Path) -> "Home":
        """Two device files that share their storage are one relay."""
        key = (device.storage.directory if device.storage else device_path).resolve()
        return cls(SHARED_MEMORY / f"ied-{hashlib.sha256(os.fsencode(key)).hexdigest()[:16]}")

    @classmethod
    def find(cls, device_path: Path) -> "Home":
        return cls.of(read_device(Document.read(device_path)), device_path)

    def check_owner(self, trust_any: bool = False) -> None:
        """Anyone can make a folder in /dev/shm, so one that is there already proves nothing."""
        found = self.path.lstat()
        if (
            not stat.S_ISDIR(found.st_mode)
            or found.st_mode & 0o077
            or not (trust_any or found.st_uid == os.geteuid())
        ):
            raise InputError(
                f"{self.path} belongs to another user or is open to others; "
                "run as the relay's user, or remove it if that relay has stopped"
            )

    def runs(self) -> list[Path]:
        """Oldest first."""
        return sorted(self.path.glob("run-*"))

    @contextmanager
    def claim(self, wait_s: float) -> Iterator[bool]:
        """Whether this process is now the only one that runs, or tidies, this relay."""
        deadline = time.monotonic() + wait_s
        while True:
            self.path.mkdir(mode=0o700, exist_ok=True)
            try:
                self.check_owner()
                with locked(self.path, wait=False) as held:
                    if held:
                        try:
                            yield True
                        finally:
                            self._remove_if_idle()
                        return
            except _Gone:
                continue
            if time.monotonic() >= deadline:
                yield False
                return
            time.sleep(0.02)

    def _remove_if_idle(self) -> None:
        self.socket.unlink(missing_ok=True)
        if not any(self.path.iterdir()):
            self.path.rmdir()


class _Gone(FileNotFoundError):
    """The folder was removed by the process that held its lock."""


@contextmanager
def locked(folder: Path, wait: bool) -> Iterator[bool]:
    """An exclusive lock on a folder. It dies with its process."""
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except FileNotFoundError:
        raise _Gone from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        except BlockingIOError:
            held = False
        if not folder.exists() or folder.stat().st_ino != os.fstat(descriptor).st_ino:
            raise _Gone
        yield held
    finally:
        os.close(descriptor)
