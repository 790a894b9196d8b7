"""Two good files to spoil."""

import json

SETTINGS = """\
# Départ nº 1, 20 °C
format = 1
name = "Départ Süd"

[system]
frequency = "50 Hz"

[currents.feeder]
channels = [
    "IA",  # a comment with ] and " in it
    "IB",
    "IC",
]
ratio = "600:5"

[voltages]
bus = { channels = ["VA", "VB", "VC"], ratio = "13.8 kV:120 V" }

[inputs]
52A.debounce = "0.25 cyc"

[logic]
TRIP = '''
  51P
  OR 27P AND 52A
'''
HEAVY = "TIMER(IA > '0.9 kA pri', '100 ms')"

[elements.51P]
type = "overcurrent"
pickup = "6 A sec"
curve = "IEC very inverse"
time_dial = 0.5

[elements.27P]
type = "undervoltage"
pickup = "80 %"
delay = "2 s"

[groups.storm]
select = "HEAVY"
elements.51P = { pickup = "1.5 pu" }
"""

DEVICE = """\
format = 1
[source]
type = "replay"
record = "défaut.cfg"
start_after = "500 ms"
skew = { IB = "20 us" }
[storage]
directory = "state"
"""


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_toml(key)} = {as_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def file_of(data):
    return "\n".join(f"{key} = {as_toml(value)}" for key, value in data.items())
