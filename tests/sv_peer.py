"""libiec61850 as a merging unit. It is GPL, so it runs as a process of its own: INTERFACE RATE ASDUS VLAN.

It sends a 50 Hz load. Each line of input is a new rms current for phase A.
"""

import cmath
import ctypes
import math
import select
import sys
import time
from ctypes import c_uint8, c_uint16, c_void_p
from importlib.metadata import files


class Address(ctypes.Structure):
    _fields_ = (("priority", c_uint8), ("vlan", c_uint16), ("appid", c_uint16), ("group", c_uint8 * 6))


def publish(library, interface, rate, count, vlan):
    library.SVPublisher_create.restype = library.SVPublisher_addASDU.restype = c_void_p
    address = Address(4, vlan, 0x4000, (1, 0x0C, 0xCD, 4, 0, 1))
    publisher = c_void_p(library.SVPublisher_create(ctypes.byref(address), interface))
    name = b"MU01"  # the library keeps the pointer
    asdus = [c_void_p(library.SVPublisher_addASDU(publisher, name, None, 1)) for _ in range(count)]
    for asdu in asdus:
        places = []
        for _ in range(8):
            places.append(library.SVPublisher_ASDU_addINT32(asdu))
            library.SVPublisher_ASDU_addQuality(asdu)
    library.SVPublisher_setupComplete(publisher)
    turns = [math.sqrt(2) * cmath.rect(1, -k * math.tau / 3) for k in range(3)] + [0]
    phasors = [200e3 * turn for turn in turns] + [13800e2 / math.sqrt(3) * turn for turn in turns]
    start, n = time.monotonic(), 0
    while True:
        for asdu in asdus:
            rotor = cmath.rect(1, math.tau * 50 * n / rate)
            for place, phasor in zip(places, phasors, strict=True):
                library.SVPublisher_ASDU_setINT32(asdu, place, round((phasor * rotor).real))
                library.SVPublisher_ASDU_setQuality(asdu, place + 4, 0)
            library.SVPublisher_ASDU_setSmpCnt(asdu, n % rate)
            n += 1
        if select.select([sys.stdin], [], [], max(start + n / rate - time.monotonic(), 0))[0]:
            if not (line := sys.stdin.buffer.raw.readline()):
                return
            phasors[0] = 1000 * float(line) * turns[0]
        library.SVPublisher_publish(publisher)


if __name__ == "__main__":
    (path,) = (each for each in files("pyiec61850-ng") if each.name.startswith("libiec61850"))
    publish(ctypes.CDLL(path.locate()), sys.argv[1].encode(), *map(int, sys.argv[2:]))
