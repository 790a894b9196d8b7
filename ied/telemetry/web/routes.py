"""The table of routes. Each entry carries its role, its limits and its OpenAPI description.

A module of the dashboard (see MODULES in dashboard.py) has a `routes`, and fills it like this:

    routes: Routes[Hub] = Routes("Events")

    class Page(Input):
        last: int = Field(50, ge=1, le=500, description="How many.")

    @routes.get("/api/events", query=Page)
    async def events(call: Call[Hub]) -> object:
        '''List the events.

        The first line is the OpenAPI summary, and the rest its description.
        '''
        return {"events": await call.hub.stored(...)}

The options are the fields of `Route`. Before a handler runs, Host, Origin, rate, role and size have been
checked, and refusals logged. It returns something for JSON (NaN becomes null) or an aiohttp response; see
`download`. It raises InputError (400), Forbidden (403) or `Problem(status, text)`, and the client gets
{"error": text}. A header that it sets itself, such as another Content-Security-Policy, is kept.
A GET must change nothing. `routes.background`, if set, runs as long as the server does.

Files in static/ are served by name. The page /NAME is static/NAME.js: see static/shell.js.

Another server needs no hub: `site.serve_site` takes any object as `call.hub`.
"""

import json
import math
import re
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from urllib.parse import quote

from aiohttp import web
from pydantic import BaseModel, ConfigDict

from ied.errors import InputError
from ied.telemetry.roles import Actor

H = TypeVar("H")
JSON = "application/json"


class Problem(InputError):
    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class Input(BaseModel):
    """The base of a query's or a body's model."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class Call(Generic[H]):
    hub: H
    request: web.Request
    actor: Actor
    path: dict[str, str]  # the {parts} of the route's path
    query: Any  # an instance of the route's model
    body: Any  # an instance of the route's model, or bytes


Handler = Callable[[Call[Any]], Awaitable[object]]


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Handler
    tag: str
    role: str | None = "viewer"  # None is open to all, even where reading needs a login
    query: type[BaseModel] | None = None
    body: type[BaseModel] | type[bytes] | None = None  # JSON that fits a model, or an upload
    limit: int = 4096  # bytes of body
    at_once: int = 16  # calls under way; one more is refused with 503 before its body is read
    seconds: float = 60  # for the whole call; then the connection is dropped and the handler cancelled
    produces: str = JSON
    answer: type[BaseModel] | None = None  # describes the JSON in OpenAPI


class Routes(Generic[H]):
    def __init__(self, tag: str) -> None:
        self.tag = tag
        self.table: list[Route] = []
        self.background: Callable[[H], Coroutine[Any, Any, None]] | None = None

    def add(self, method: str, path: str, **options: Any) -> Callable[[Handler], Handler]:
        def enter(handler: Handler) -> Handler:
            self.table.append(Route(method, path, handler, self.tag, **options))
            return handler

        return enter

    def get(self, path: str, **options: Any) -> Callable[[Handler], Handler]:
        return self.add("GET", path, **options)

    def post(self, path: str, *, role: str | None, **options: Any) -> Callable[[Handler], Handler]:
        return self.add("POST", path, role=role, **options)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: object) -> bytes:
    try:
        return json.dumps(value, allow_nan=False, separators=(",", ":")).encode()
    except ValueError:
        return json.dumps(_finite(value), separators=(",", ":")).encode()


def json_response(value: object, status: int = 200) -> web.Response:
    """Bytes are taken as JSON that is serialised already."""
    body = value if isinstance(value, bytes) else to_json(value)
    return web.Response(body=body, status=status, content_type=JSON)


def download(content: bytes, name: str, content_type: str = "application/octet-stream") -> web.Response:
    """A file to save. Any text will do as its name."""
    name = re.sub(r"[\x00-\x1f/\\]", "_", name)
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, errors='replace')}"
    return web.Response(body=content, content_type=content_type, headers={"Content-Disposition": disposition})
