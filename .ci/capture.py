"""A real merging unit's capture must replay as the fault that is known to be in it."""

import json
import subprocess
import sys
import tempfile

SETTINGS = """format = 1
system = { frequency = "50 Hz" }
currents.line = { channels = ["IA", "IB", "IC"], ratio = "2000:1" }
elements.50P = { type = "overcurrent", pickup = "5 kA pri" }
logic = { TRIP = "50P" }
"""

with tempfile.NamedTemporaryFile("w", suffix=".toml") as settings:
    settings.write(SETTINGS)
    settings.flush()
    command = [sys.executable, "-m", "ied.cli", "replay", settings.name, sys.argv[1], "--json"]
    (fault,) = json.loads(subprocess.check_output(command))["faults"]
print(f"The capture: {fault['type']}, {max(fault['current_a']):.0f} A at {fault['inception_s']:.4f} s")
right = abs(fault["inception_s"] - 1) < 0.002 and all(abs(a / 11280 - 1) < 0.01 for a in fault["current_a"])
sys.exit(not (right and fault["type"] == "ABC"))
