"""A terminal at the far end of a pty."""

import os
import re
import select
import time
import tty

PROMPT = rb"(?:^|\n)(?:STALE )?(?:TEST )?=>{0,2} \Z"


class FrontPort:
    def __init__(self, link):
        self.link, self.seen = link, b""
        self.plug()

    def plug(self):
        self.fd, self.relay_end = os.openpty()
        tty.setraw(self.relay_end)
        self.link.symlink_to(os.ttyname(self.relay_end))

    def unplug(self):
        self.link.unlink()
        os.close(self.fd)
        os.close(self.relay_end)

    def send(self, keys):
        os.write(self.fd, keys if isinstance(keys, bytes) else keys.encode())

    def read(self, wait_s):
        got = os.read(self.fd, 65536) if select.select([self.fd], [], [], wait_s)[0] else b""
        self.seen += got
        return got

    def expect(self, pattern=PROMPT):
        """The limit only ends a test that has failed."""
        got, deadline = b"", time.monotonic() + 40
        while not re.search(pattern, got):
            assert time.monotonic() < deadline, got
            got += self.read(0.1)
        return got.decode("ascii")

    def do(self, line, until=PROMPT):
        self.send(line + "\r")
        return self.expect(until)

    def settle(self):
        """Ends whatever is under way, and logs out."""
        self.send("\x18")
        self.expect(rb"\^X\r\n[A-Z ]*=>* \Z")
        self.do("QUI")

    def log_in(self, name, password):
        self.do(f"ACC {name}", rb"Password: \Z")
        return self.do(password)
