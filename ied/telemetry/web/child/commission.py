"""Becomes `ied commission`, on a copy of the settings."""

import os
import sys
from pathlib import Path

from ied.telemetry.web.child import say

SETTINGS, DRAFTS = "settings-in-force.toml", "unfinished"


def run(text: str) -> None:
    Path(SETTINGS).write_text(text, encoding="utf-8")
    say(began=True)
    command = ["-P", "-m", "ied.cli", "commission", SETTINGS, "--out", DRAFTS, "--json"]
    os.execv(sys.executable, [sys.executable, *command])
