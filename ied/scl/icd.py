"""This relay's description, for other makers' tools."""

from importlib.metadata import version
from pathlib import Path

import jinja2

from ied.errors import InputError
from ied.hardware.catalogue import bits_sent
from ied.relay import Relay
from ied.settings.device import Device
from ied.settings.document import Document
from ied.settings.goose import LOGICAL_DEVICE

NO_SERVER = (
    "There is no MMS server: this relay only publishes GOOSE, and subscribes to GOOSE and Sampled Values."
)


def write_icd(relay: Relay, device: Device, document: Document, path: Path) -> str:
    """Returns the IED's name in the file. The standard has an ICD file call it TEMPLATE."""
    goose, suffix = device.goose, path.suffix.lower()
    if suffix not in (".icd", ".iid", ".cid"):
        raise InputError(f"--out {path}: this is no IED description; end it with .icd, .iid or .cid")
    name = "TEMPLATE" if suffix == ".icd" else goose and goose.ied_name
    if not name:
        raise document.error(("goose",), 'this file needs the IED\'s name; add one like ied_name = "BAY1"')
    bits_sent(relay, device, document)
    text = _template().render(
        name=name,
        title="".join(filter(str.isprintable, relay.settings.name)),
        no_server=NO_SERVER,
        version=version("ied"),
        device=LOGICAL_DEVICE,
        blocks=goose.control_blocks() if goose else [],
        inputs=[each for each in relay.panel.inputs if not (device.gpio and each in device.gpio.inputs)],
        channels=relay.settings.channels if device.source.type == "sampled_values" else [],
    )
    try:
        path.write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); name another place") from None
    return name


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("relay.xml")
