"""Where an installed relay's files lie, and where the package keeps what it installs."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from ied.settings.device import Device

USER = "ied"
SETTINGS = "/etc/ied/settings.toml"
EDITABLE = "/etc/ied/editable/settings.toml"  # SETTINGS links here while the dashboard can change them
EXAMPLE = "/etc/ied/example-settings.toml"
DEVICE = "/etc/ied/device.toml"
STATE = "/var/lib/ied"
CURRENT = "/opt/ied/current"
# Not in /etc, which is left to the user's own `systemctl edit` and `mask`.
UNIT = "/usr/local/lib/systemd/system/ied.service"
OWN_UNIT = "/etc/systemd/system/ied.service"
ENABLED = "/etc/systemd/system/multi-user.target.wants/ied.service"
PROCESS_BUS = f"{UNIT}.d/10-process-bus.conf"  # numbered, so that the user's drop-ins come later
SERIAL = f"{UNIT}.d/20-serial.conf"
LOW_PORTS = f"{UNIT}.d/30-low-ports.conf"
EDITING = f"{UNIT}.d/40-editing.conf"
TMPFILES = "/etc/tmpfiles.d/ied.conf"
HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # from the service, by its sandbox


@dataclass(frozen=True)
class Tree:
    """A board's files: this machine's, or those staged in a folder."""

    root: Path = Path("/")

    def __truediv__(self, path: str | Path) -> Path:
        return self.root / str(path).lstrip("/")

    def on_board(self, path: Path) -> Path:
        """The name that a staged path will have."""
        return "/" / path.relative_to(self.root) if path.is_relative_to(self.root) else path

    def read(self, path: str | Path) -> str:
        """Empty if it cannot be read."""
        try:
            return (self / path).read_text(errors="replace").strip()
        except OSError:
            return ""

    def glob(self, pattern: str) -> list[Path]:
        return [self.on_board(path) for path in sorted(self.root.glob(pattern.lstrip("/")))]


def shipped(name: str) -> Path:
    """A file of systemd/, which a wheel holds inside the package and a checkout beside it."""
    package = Path(__file__).parents[1]
    return (
        next(folder for folder in (package / "systemd", package.parent / "systemd") if folder.is_dir()) / name
    )


def starter(name: str) -> Path:
    """A file of config/."""
    return Path(str(resources.files("ied.config"))) / name


def interfaces(device: Device) -> list[str]:
    """Those on which the relay sends or receives raw Ethernet."""
    used = [device.source.interface] if device.source.type == "sampled_values" else []
    return list(dict.fromkeys(used + ([device.goose.interface] if device.goose else [])))
