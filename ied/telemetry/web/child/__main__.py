"""Sets the limits, and only then reads what a user sent."""

import contextlib
import json
import os
import resource
import signal
import sys
from importlib import import_module
from pathlib import Path

from ied.errors import InputError
from ied.service.system import end_with_parent
from ied.telemetry.web.child import MEMORY_BYTES, say


def main(task: str, cpu_s: int, parent: int) -> None:
    end_with_parent(signal.SIGKILL)
    if os.getppid() != parent:
        return
    os.nice(5)
    with contextlib.suppress(OSError):  # when memory runs out, this goes before the relay does
        Path("/proc/self/oom_score_adj").write_text("1000")
    for kind, limit in (resource.RLIMIT_AS, MEMORY_BYTES), (resource.RLIMIT_CPU, cpu_s):
        hard = resource.getrlimit(kind)[1]
        resource.setrlimit(kind, (limit if hard == resource.RLIM_INFINITY else min(limit, hard),) * 2)
    try:
        import_module(f"{__package__}.{task}").run(**json.load(sys.stdin))
    except InputError as error:
        say(error=str(error))
    except MemoryError:
        say(error=f"this needs over {MEMORY_BYTES >> 30} GB of memory; make it smaller")


main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
