"""An SCL file as a tree, however it was saved."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from ied.errors import InputError

MAX_BYTES = 200_000_000
_SCL = "{http://www.iec.ch/61850/2003/SCL}"


class _NoEntities(TreeBuilder):
    def doctype(self, *_: object) -> None:
        raise ValueError("it has a DOCTYPE, which SCL does not allow")


def read_scl(path: Path) -> Element:
    """SCL's own tags lose their namespace; makers' private ones keep theirs."""
    try:
        with path.open("rb") as file:
            too_big = path.stat().st_size > MAX_BYTES or len(raw := file.read(MAX_BYTES + 1)) > MAX_BYTES
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if too_big:
        raise InputError(f"{path}: is over the limit of 200 MB; export only the IEDs that this relay hears")
    try:
        parser = XMLParser(target=_NoEntities())
        parser.feed(_decode(raw).lstrip("\ufeff \t\r\n").rstrip("\x1a\0"))
        root: Element = parser.close()
    except (ParseError, ValueError) as error:
        raise InputError(f"{path}: this is not well-formed XML ({error}); export it again") from None
    for element in root.iter():
        element.tag = element.tag.removeprefix(_SCL)
    if root.tag != "SCL":
        raise InputError(f"{path}: this is no SCL file; give the SCD file from the system's tool")
    return root


def _decode(raw: bytes) -> str:
    """All that is used from the file is ASCII, so a description in the wrong code page does no harm."""
    for start, encoding in ((b"\xff\xfe", "le"), (b"\xfe\xff", "be"), (b"<\0", "le"), (b"\0<", "be")):
        if raw.startswith(start):
            return raw.decode(f"utf-16-{encoding}", "replace")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        declared = re.search(rb"""encoding=["']([\w-]+)""", raw[:200])
        try:
            return raw.decode(declared[1].decode() if declared else "utf-8", "replace")
        except LookupError:
            return raw.decode("latin-1")
