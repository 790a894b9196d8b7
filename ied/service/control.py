"""The control socket: one JSON request and one JSON answer for each connection."""

import json
import os
import pwd
import socket
import socketserver
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.service.audit import Who
from ied.service.home import Home

Answer = dict[str, Any]
ACTIONS = ("reset", "reset-targets", "trigger", "group", "reload", "test-mode")
_LONGEST_REQUEST = 8_000_000  # a shot of many states


class NotRunning(Exception):
    """No relay answers."""


@contextmanager
def serving(home: Home, answer: Callable[[str, str | None, Answer, Who], Answer]) -> Iterator[None]:
    """Only the relay's own user, and root, can reach the socket's folder."""

    class Handler(socketserver.StreamRequestHandler):
        timeout = 2

        def handle(self) -> None:
            with suppress(OSError):
                line = self.rfile.readline(_LONGEST_REQUEST)
                self.wfile.write(json.dumps(reply(line, _caller(self.request))).encode() + b"\n")

    def reply(line: bytes, who: Who) -> Answer:
        try:
            request = json.loads(line)
            action, argument = str(request["action"]), request.get("argument")
            if "who" in request:  # the side process speaks for its own users
                who = Who(*(str(request["who"][key]) for key in ("user", "via", "origin")))
        except (ValueError, KeyError, TypeError, RecursionError):
            return {"error": "this is not a request; use ied status or ied control"}
        try:
            return answer(action, None if argument is None else str(argument), request, who)
        except InputError as error:
            return {"error": str(error)}

    home.socket.unlink(missing_ok=True)
    with socketserver.ThreadingUnixStreamServer(str(home.socket), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), name="control", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _caller(connection: socket.socket) -> Who:
    pid, uid, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    try:
        user = pwd.getpwuid(uid).pw_name
    except KeyError:
        user = str(uid)
    return Who(user, "local", f"process {pid}")


def ask(device: Path, action: str, argument: str | None = None, **options: Any) -> Answer:
    return ask_home(Home.find(device), {"action": action, "argument": argument} | options, str(device))


def ask_home(home: Home, request: Answer, device: str) -> Answer:
    try:
        home.check_owner(trust_any=os.geteuid() == 0)
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(5 if request["action"] == "status" else 60)
            connection.connect(str(home.socket))
            connection.sendall(json.dumps({"sent_s": time.monotonic()} | request).encode() + b"\n")
            answer: Answer = json.loads(connection.makefile("rb").readline())
    except TimeoutError:
        raise NotRunning(f"{device}: the relay does not answer; restart it") from None
    except (OSError, ValueError):
        raise NotRunning(
            f"{device}: the relay is not running; start it with: ied run SETTINGS {device}"
        ) from None
    if "error" in answer:
        raise InputError(answer["error"])
    return answer
