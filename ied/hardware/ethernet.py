"""Raw sockets for the process bus."""

import ctypes
import errno
import fcntl
import socket
import struct
from collections.abc import Iterable

GOOSE, SAMPLED_VALUES = 0x88B8, 0x88BA
_SOL_PACKET, _ADD_MEMBERSHIP, _MULTICAST, _ALL_MULTICAST = 263, 1, 0, 2
_ATTACH_FILTER = 26
_SIOCGIFFLAGS, _RUNNING = 0x8913, 0x40
_BUFFER_BYTES = 2 << 20


class LinkError(Exception):
    """Its text gives the cause and the cure."""


class Link:
    """A socket that never waits. With no `ethertype` it only sends."""

    def __init__(
        self,
        interface: str,
        ethertype: int = 0,
        groups: Iterable[bytes | None] = (),
        appids: Iterable[int] = (),
    ) -> None:
        """A group of None is every multicast address. With `appids` the kernel drops other frames."""
        self.interface, self._ethertype, self._groups = interface, ethertype, set(groups)
        try:
            self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
        except PermissionError:
            raise LinkError("raw Ethernet needs CAP_NET_RAW; use the systemd unit, or run as root") from None
        try:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            self._accept_only(sorted(set(appids)))
            self._bind()
        except OSError as error:
            self.socket.close()
            names = ", ".join(name for _, name in socket.if_nameindex())
            cause = "there is no such interface" if error.errno in (None, errno.ENODEV) else error.strerror
            raise LinkError(f"{cause}; use one of {names}") from None

    def _bind(self) -> None:
        index = socket.if_nametoindex(self.interface)
        self.socket.bind((self.interface, self._ethertype))
        for group in self._groups:
            if group is None or group[0] & 1:
                kind = _MULTICAST if group else _ALL_MULTICAST
                request = struct.pack("iHH8s", index, kind, len(group or b""), group or b"")
                self.socket.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, request)
        self._index = index

    def _accept_only(self, appids: list[int]) -> None:
        """Classic BPF. The kernel has taken any VLAN tag off, so the APPID is at byte 14."""
        if not 0 < len(appids) < 250:
            return
        load, jump_if_equal, verdict = 0x28, 0x15, 0x06
        tests = [(jump_if_equal, len(appids) - k, 0, appid) for k, appid in enumerate(appids)]
        program = [(load, 0, 0, 14), *tests, (verdict, 0, 0, 0), (verdict, 0, 0, 0xFFFF)]
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
        self.socket.setsockopt(
            socket.SOL_SOCKET, _ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code))
        )

    @property
    def address(self) -> bytes:
        return bytes(self.socket.getsockname()[4])

    def is_up(self) -> bool:
        """It also binds the socket anew to an interface that has been removed and has come back."""
        try:
            if socket.if_nametoindex(self.interface) != self._index:
                self._bind()
            answer = fcntl.ioctl(self.socket, _SIOCGIFFLAGS, struct.pack("16s24x", self.interface.encode()))
        except OSError:
            return False
        return bool(struct.unpack_from("16xH", answer)[0] & _RUNNING)

    def close(self) -> None:
        self.socket.close()
