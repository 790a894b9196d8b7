"""The routes of the Settings page."""

from ied.telemetry.hub import Hub
from ied.telemetry.web.routes import Routes

routes: Routes[Hub] = Routes("Settings")
