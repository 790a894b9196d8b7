"""The far side of gpio_shim.c: a GPIO chip for a machine that has none."""

import ctypes
import mmap
import os
import subprocess
from pathlib import Path

LINES, HISTORY, FLOATING = 16, 4096, 2


class Board(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int * LINES) for name in ("level", "forced", "busy")),
        *((name, ctypes.c_int) for name in ("read_error", "write_error", "plugged", "hold_write", "writes")),
        ("history", ctypes.c_int * HISTORY),
        ("label", ctypes.c_char * 32),
    )

    @classmethod
    def make(cls, folder):
        """A program that runs with `env` finds the chip at gpiochip0 in `folder`."""
        shim, pins = folder / "shim.so", folder / "pins"
        source = Path(__file__).with_name("gpio_shim.c")
        subprocess.run(["cc", "-shared", "-fPIC", source, "-o", shim, "-ldl"], check=True)
        (folder / "gpiochip0").symlink_to("/dev/null")
        pins.write_bytes(bytes(ctypes.sizeof(cls)))
        with pins.open("r+b") as file:
            board = cls.from_buffer(mmap.mmap(file.fileno(), 0))
        board.forced[:], board.plugged, board.label = [FLOATING] * LINES, 1, b"expander"
        board.env = os.environ | {"LD_PRELOAD": str(shim), "GPIO_BOARD": str(pins)}
        return board

    def levels(self, line, since=0):
        """The pin's level after each write. The claim is the first."""
        return [self.history[n % HISTORY] >> line & 1 for n in range(since, self.writes)]
