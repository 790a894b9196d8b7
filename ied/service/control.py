"""The control socket: one JSON request and one JSON answer for each connection."""

import json
import os
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.service.home import Home

Answer = dict[str, Any]
ACTIONS = ("reset", "reset-targets", "trigger", "group", "reload", "test-mode")
_LONGEST_REQUEST = 8_000_000  # a shot of many states


class NotRunning(Exception):
    """No relay answers."""


@contextmanager
def serving(home: Home, answer: Callable[[str, str | None, Answer], Answer]) -> Iterator[None]:
    """Only the relay's own user, and root, can reach the socket's folder."""

    class Handler(socketserver.StreamRequestHandler):
        timeout = 2

        def handle(self) -> None:
            with suppress(OSError):
                self.wfile.write(json.dumps(reply(self.rfile.readline(_LONGEST_REQUEST))).encode() + b"\n")

    def reply(line: bytes) -> Answer:
        try:
            request = json.loads(line)
            action, argument = str(request["action"]), request.get("argument")
        except (ValueError, KeyError, TypeError, RecursionError):
            return {"error": "this is not a request; use ied status or ied control"}
        try:
            return answer(action, None if argument is None else str(argument), request)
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


def ask(device: Path, action: str, argument: str | None = None, **options: Any) -> Answer:
    home = Home.find(device)
    try:
        home.check_owner(trust_any=os.geteuid() == 0)
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(5 if action == "status" else 60)
            connection.connect(str(home.socket))
            connection.sendall(
                json.dumps({"action": action, "argument": argument} | options).encode() + b"\n"
            )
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
