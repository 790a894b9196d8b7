"""The relay's own server: its tables of routes, and its pages."""

from importlib import import_module

from ied.telemetry.hub import Hub
from ied.telemetry.logins import logins_of
from ied.telemetry.web.common import static_file
from ied.telemetry.web.routes import Call, Routes
from ied.telemetry.web.sessions import Sessions
from ied.telemetry.web.site import serve_site

MODULES = ("common", "live", "trends", "controls", "metrics", "events", "settings", "testing")
PAGES = ("/", "/events", "/settings", "/test")
pages: Routes[Hub] = Routes("Pages")


async def page(call: Call[Hub]) -> object:
    """A page of the dashboard. It holds no data until its script has asked the API."""
    return static_file("index.html")


for path in PAGES:
    pages.get(path, role=None, produces="text/html")(page)
TABLES = [pages, *(import_module(f"ied.telemetry.web.{name}").routes for name in MODULES)]


async def serve(hub: Hub) -> None:
    settings = hub.device.web
    assert settings
    sessions = Sessions(settings, logins_of(hub))
    await serve_site(
        settings, TABLES, hub, sessions, hub.refuse, lambda key, text: hub.document.error(("web", key), text)
    )
