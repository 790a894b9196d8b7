"""The device file's [console]."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from ied.settings.paths import LocalPath
from ied.settings.section import Section, amount, setting

BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)


def _baud(value: int) -> int:
    if value not in BAUDS:
        raise ValueError(f"this is no usual speed; use one of {', '.join(map(str, BAUDS))}")
    return value


class Console(Section):
    port: LocalPath = setting(..., "The serial port, such as /dev/ttyAMA0.")
    baud: Annotated[int, AfterValidator(_baud)] = setting(9600, "Its speed, with 8 data bits and 1 stop bit.")
    parity: Literal["none", "even", "odd"] = setting("none", "Its parity.")
    idle_logout: Annotated[float, amount("s", "2 s", "1 h")] = setting(
        "5 min", "A user who gives no command for this long is logged out."
    )
    require_login: bool = setting(False, "Reading needs a login too. Controls always do.")
