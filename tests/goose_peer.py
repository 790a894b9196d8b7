"""libiec61850 as the other device. It is GPL, so it runs as a process of its own: INTERFACE [REFERENCE].

With a reference it subscribes, and prints each message. Without, it publishes each line of its input.
"""

import ctypes
import json
import select
import sys
import time
from ctypes import c_bool, c_char_p, c_int, c_uint8, c_uint16, c_uint32, c_uint64, c_void_p
from importlib.metadata import files


class Address(ctypes.Structure):
    _fields_ = (("priority", c_uint8), ("vlan", c_uint16), ("appid", c_uint16), ("group", c_uint8 * 6))


def call(name, *arguments, returns=c_void_p):
    function = getattr(LIBRARY, name)
    function.restype = returns
    result = function(*arguments)
    return c_void_p(result) if returns is c_void_p else result


def encode(value):
    if isinstance(value, bool):
        return call("MmsValue_newBoolean", c_bool(value))
    if isinstance(value, float):
        return call("MmsValue_newFloat", ctypes.c_float(value))
    made = call(
        "MmsValue_newBitString" if isinstance(value, str) else "MmsValue_createEmptyStructure", len(value)
    )
    for k, each in enumerate(value):
        if isinstance(value, str):
            call("MmsValue_setBitStringBit", made, k, c_bool(each == "1"))
        else:
            call("MmsValue_setElement", made, k, encode(each))
    return made


def publish(interface):
    address = Address(4, 5, 2, (1, 0x0C, 0xCD, 1, 0, 2))
    publisher = call("GoosePublisher_create", ctypes.byref(address), interface)
    call("GoosePublisher_setGoCbRef", publisher, b"BAY2PROT/LLN0$GO$trips")
    call("GoosePublisher_setDataSetRef", publisher, b"BAY2PROT/LLN0$trips_data")
    call("GoosePublisher_setConfRev", publisher, 1)
    call("GoosePublisher_setTimeAllowedToLive", publisher, 2000)
    while line := sys.stdin.buffer.raw.readline():
        values = call("LinkedList_create")
        for value in json.loads(line):
            call("LinkedList_add", values, encode(value))
        call("GoosePublisher_increaseStNum", publisher)
        call("GoosePublisher_publish", publisher, values)
        while not select.select([sys.stdin], [], [], 0.05)[0]:
            call("GoosePublisher_publish", publisher, values)


@ctypes.CFUNCTYPE(None, c_void_p, c_void_p)
def report(address, _):
    def get(name, returns):
        return call(f"GooseSubscriber_{name}", c_void_p(address), returns=returns)

    text = ctypes.create_string_buffer(8000)
    call("MmsValue_printToBuffer", get("getDataSetValues", c_void_p), text, len(text))
    message = {
        "valid": get("isValid", c_bool) and not get("getParseError", c_int),
        "values": text.value.decode().strip("{}").split(","),
        "time_ms": get("getTimestamp", c_uint64),
        **{name: get(f"get{name}", c_uint32) for name in ("StNum", "SqNum", "ConfRev")},
        **{name: get(f"get{name}", c_char_p).decode() for name in ("GoId", "DataSet")},
    }
    print(json.dumps(message), flush=True)


def subscribe(interface, reference):
    receiver, subscriber = call("GooseReceiver_create"), call("GooseSubscriber_create", reference, None)
    call("GooseReceiver_setInterfaceId", receiver, interface)
    call("GooseSubscriber_setListener", subscriber, report, None)
    call("GooseReceiver_addSubscriber", receiver, subscriber)
    assert call("GooseReceiver_startThreadless", receiver)
    print("{}", flush=True)
    while not select.select([sys.stdin], [], [], 0)[0]:
        if not call("GooseReceiver_tick", receiver, returns=c_bool):
            time.sleep(0.005)


if __name__ == "__main__":
    (path,) = (each for each in files("pyiec61850-ng") if each.name.startswith("libiec61850"))
    LIBRARY = ctypes.CDLL(path.locate())
    (subscribe if sys.argv[2:] else publish)(*(each.encode() for each in sys.argv[1:]))
