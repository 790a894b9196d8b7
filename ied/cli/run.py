"""`ied run`: the service."""

from ied.cli.output import DeviceFile, SettingsFile
from ied.service.supervisor import serve
from ied.telemetry.servers import check_change


def run(settings: SettingsFile, device: DeviceFile) -> None:
    """Run the relay until SIGTERM or Ctrl-C."""
    serve(settings, device, check_change)
