"""A guarded server for some tables of routes. It knows nothing of the relay."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ValidationError

from ied.errors import InputError
from ied.service.audit import Who
from ied.settings.web import Web
from ied.telemetry.roles import Actor, Forbidden, has_role
from ied.telemetry.web.connections import Connections, bind
from ied.telemetry.web.guards import Rates, add_headers, check_host, check_origin
from ied.telemetry.web.routes import JSON, Call, Problem, Route, Routes, json_response
from ied.telemetry.web.sessions import Sessions
from ied.telemetry.web.tls import Blame, tls_context

BODY_SILENCE_S = 10
Refuse = Callable[[Who, str, str], None]  # logs who, the action and the reason
log = logging.getLogger(__name__)
# A client's garbage would otherwise put a traceback in the journal for each request.
log.addFilter(lambda entry: not (entry.exc_info and isinstance(entry.exc_info[1], HttpProcessingError)))


class Site:
    def __init__(
        self, settings: Web, tables: Sequence[Routes[Any]], hub: object, sessions: Sessions, refuse: Refuse
    ) -> None:
        self.settings, self.tables, self.sessions, self.refuse = settings, tables, sessions, refuse
        self.routes = [route for table in tables for route in table.table]
        self.connections = Connections(lambda address, why: refuse(Who("", "web", address), "connect", why))
        self._hub, self._rates = hub, Rates()
        self._under_way: Counter[Route] = Counter()

    def application(self) -> web.Application:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            response = await self._answer(request, handler)
            try:
                await response.prepare(request)
                await response.write_eof()
            except ConnectionError:
                pass
            self.connections.allow(request)
            return response

        app = web.Application(middlewares=[guarded])
        app[SITE] = self
        app.on_response_prepare.append(add_headers)
        for route in self.routes:
            app.router.add_route(route.method, route.path, partial(self._call, route))
        return app

    def turn_away(self, request: web.Request, problem: Problem, who: Who | None = None) -> Problem:
        """Logs it, and returns it to be raised."""
        who = who or Who("", "web", request.remote or "")
        self.refuse(who, f"{request.method} {request.path}", str(problem))
        return problem

    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            try:
                self._rates.check(request.remote or "")
                check_host(request, self.settings)
                check_origin(request)
            except Problem as problem:
                raise self.turn_away(request, problem) from None
            return await handler(request)
        except InputError as error:
            status = (
                error.status if isinstance(error, Problem) else 403 if isinstance(error, Forbidden) else 400
            )
            return _error(request, status, str(error))
        except web.HTTPClientError as error:
            response = _error(request, error.status, f"{error.reason}; /api/openapi.json lists the routes")
            if "Allow" in error.headers:
                response.headers["Allow"] = error.headers["Allow"]
            return response
        except (ConnectionError, web.RequestPayloadError):
            return _error(request, 400, "the request broke off; send it again")
        except Exception:
            log.exception("%s %r has failed", request.method, request.path)
            return _error(request, 500, "the server has failed on this request; see its log")

    async def _call(self, route: Route, request: web.Request) -> web.StreamResponse:
        self.connections.allow(request, route.seconds)
        actor = await self.sessions.actor(request)
        try:
            self._admit(route, actor)
        except Problem as problem:
            raise self.turn_away(request, problem, actor.who) from None
        self._under_way[route] += 1
        try:
            try:
                query, body = _query(route, request), await _body(route, request)
            except Problem as problem:
                if route.method != "GET":
                    self.turn_away(request, problem, actor.who)
                raise
            answer = await route.handler(
                Call(self._hub, request, actor, dict(request.match_info), query, body)
            )
        finally:
            self._under_way[route] -= 1
        return answer if isinstance(answer, web.StreamResponse) else json_response(answer)

    def _admit(self, route: Route, actor: Actor) -> None:
        if route.role and not has_role(actor.role, route.role):
            status = 403 if actor.who.user or not self.sessions.users.exists() else 401
            cure = actor.cure or "log in as a user who has it"
            raise Problem(status, f"this needs the {route.role} role; {cure}")
        if self._under_way[route] >= route.at_once:
            raise Problem(503, f"the server takes {route.at_once} of these at a time; try again soon")


SITE = web.AppKey("site", Site)


def _error(request: web.Request, status: int, text: str) -> web.Response:
    response = json_response({"error": text}, status)
    if status == 401:
        # A browser would answer Basic with a prompt of its own, and never log out.
        browser = request.headers.get("User-Agent", "").startswith("Mozilla")
        response.headers["WWW-Authenticate"] = f'{"Cookie" if browser else "Basic"} realm="ied"'
    if status in (429, 503):
        response.headers["Retry-After"] = "1"
    if request.can_read_body:
        response.force_close()
    return response


def _fit(validate: Callable[[], BaseModel], what: str) -> BaseModel:
    try:
        return validate()
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, (what, *first["loc"])))[:100]
        raise Problem(400, f"{place}: {first['msg']}; see /api/openapi.json") from None


def _query(route: Route, request: web.Request) -> BaseModel | None:
    if not (model := route.query):
        return None
    given: dict[str, object] = {}
    for key in request.query:
        field, values = model.model_fields.get(key), request.query.getall(key)
        is_list = field and getattr(field.annotation, "__origin__", None) is list
        given[key] = values if is_list or len(values) > 1 else values[0]
    return _fit(lambda: model.model_validate(given), "query")


async def _body(route: Route, request: web.Request) -> BaseModel | bytes | None:
    if not (model := route.body):
        return None
    too_big = Problem(413, f"the body is over {route.limit} bytes; send a smaller one")
    if (request.content_length or 0) > route.limit:
        raise too_big
    if "Content-Encoding" in request.headers:
        raise Problem(415, "the body is compressed; send it as it is")
    if model is not bytes and request.content_type != JSON and request.body_exists:
        raise Problem(415, f"the body must be JSON; send it with Content-Type: {JSON}")
    content = bytearray()
    try:
        while not request.content.at_eof():
            async with asyncio.timeout(BODY_SILENCE_S):
                content += await request.content.readany()
            if len(content) > route.limit:
                raise too_big
    except TimeoutError:
        raise Problem(408, f"the body stopped for {BODY_SILENCE_S} s; send it again") from None
    if issubclass(model, BaseModel):
        return _fit(lambda: model.model_validate_json(content or b"{}"), "body")
    return bytes(content)


async def serve_site(
    settings: Web,
    tables: Sequence[Routes[Any]],
    hub: object,
    sessions: Sessions,
    refuse: Refuse,
    blame: Blame,
) -> None:
    """Runs until it is cancelled. Add `common.routes` to the tables for logins, static files and OpenAPI."""
    site, tls = Site(settings, tables, hub, sessions, refuse), tls_context(settings, blame)
    runner = web.AppRunner(
        site.application(),
        access_log=None,
        logger=log,
        shutdown_timeout=0.2,
        handler_cancellation=True,
        auto_decompress=False,
        lingering_time=2,
    )
    with bind(settings.listen, blame) as listener:
        await runner.setup()
        assert runner.server
        try:
            async with asyncio.TaskGroup() as tasks:
                for table in tables:
                    if table.background:
                        tasks.create_task(table.background(hub))
                await site.connections.serve(listener, runner.server, tls)
        finally:
            await runner.cleanup()
