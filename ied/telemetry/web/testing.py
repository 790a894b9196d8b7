"""The routes of the Test page."""

from ied.telemetry.hub import Hub
from ied.telemetry.web.routes import Routes

routes: Routes[Hub] = Routes("Test")
