from typing import NamedTuple, TypeAlias

_Value: TypeAlias = bool | str | bytes | tuple[_Value, ...]

class GooseMessage(NamedTuple):
    destination: bytes
    source: bytes
    vlan: int | None
    appid: int
    control_block: str
    data_set: str
    go_id: str
    time_to_live_ms: int
    time_ns: int
    time_quality: int
    st_num: int
    sq_num: int
    conf_rev: int
    simulated: bool
    needs_commissioning: bool
    values: tuple[_Value, ...]

def decode(frame: bytes) -> GooseMessage | None: ...
