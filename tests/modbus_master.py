"""Modbus masters that share no code with the relay: mbpoll, and frames put together from the standard."""

import re
import shutil
import socket
import struct
import subprocess

import pytest

from live import objects, until


def addresses(*files):
    return {row["name"]: row["address"] for row in objects("points", *files)}


def mbpoll(*args):
    """What it read by address, or its complaint."""
    if not shutil.which("mbpoll"):
        pytest.skip("needs mbpoll")
    done = subprocess.run(["mbpoll", "-1", "-0", "-o", "10", *map(str, args)], capture_output=True, text=True)
    read = {int(at): float(value) for at, value in re.findall(r"^\[(\d+)\]:\s+(\S+)", done.stdout, re.M)}
    return done.stderr if done.returncode else read


def rtu(unit, pdu):
    frame, crc = bytes([unit]) + pdu, 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + crc.to_bytes(2, "little")


def pdu(code, address, value):
    return struct.pack(">BHH", code, address, value)


def tcp(request, unit=1):
    return struct.pack(">HHHB", 7, 0, len(request) + 1, unit) + request


class Master:
    """A read gives its values, and a write None. A refusal gives the exception code."""

    def __init__(self, port, source="127.0.0.1"):
        self.socket = socket.socket()

        def connect():
            self.socket.close()
            self.socket = socket.socket()
            self.socket.bind((source, 0))
            self.socket.settimeout(30)
            return not self.socket.connect_ex(("127.0.0.1", port))

        until(connect)
        self.origin = "{}:{}".format(*self.socket.getsockname())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def _take(self, count):
        data = b""
        while len(data) < count:
            data += (part := self.socket.recv(count - len(data)))
            if not part:
                raise ConnectionResetError
        return data

    def ask(self, request, unit=1):
        self.socket.sendall(tcp(request, unit))
        number, _, length, echoed = struct.unpack(">HHHB", self._take(7))
        answer = self._take(length - 1)
        assert (number, echoed, answer[0] & 0x7F) == (7, unit, request[0] & 0x7F)
        return answer[1] if answer[0] & 0x80 else answer

    def read(self, address, form, code=4, unit=1):
        answer = self.ask(pdu(code, address, struct.calcsize(">" + form) // 2), unit)
        return answer if isinstance(answer, int) else struct.unpack(">" + form, answer[2:])

    def bits(self, address, count=2, code=2):
        answer = self.ask(pdu(code, address, count))
        return answer if isinstance(answer, int) else [answer[2 + k // 8] >> k % 8 & 1 for k in range(count)]

    def write(self, address, value=0xFF00, unit=1):
        answer = self.ask(request := pdu(5, address, value), unit)
        return None if answer == request else answer
