from collections.abc import Mapping
from enum import IntEnum

class Mismatch(IntEnum):
    NONE = 0
    DESTINATION = 1
    NEEDS_COMMISSIONING = 2
    CONF_REV = 3
    DATA_SET = 4
    GO_ID = 5
    ENTRIES = 6
    VALUE_TYPE = 7
    QUALITY_TYPE = 8
    SIMULATION = 9

class Subscription:
    alive: bool
    unusable: int
    accepted: int
    old: int
    expiries: int
    mismatches: int
    restarts: int
    mismatch: tuple[Mismatch, int]
    def __init__(self, settings: object, contacts: Mapping[str, int]) -> None: ...
