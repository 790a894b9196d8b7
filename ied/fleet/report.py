"""Makes an event's report from its record. Run as a child process, because the record is untrusted."""

import json
import resource
import sys
import zipfile
from pathlib import Path

import numpy as np

from ied.errors import InputError
from ied.records.comtrade import read_record
from ied.records.report import write_report
from ied.relay import Relay
from ied.replay.history import QUALITY, History
from ied.settings.document import Document

MEMORY_BYTES, CPU_S = 1_500_000_000, 30


def make_report(archive: Path, page: Path) -> None:
    """It shows the samples, bits and summary that the relay stored; nothing is replayed."""
    with zipfile.ZipFile(archive) as parts:
        for name in parts.namelist():
            page.with_suffix(Path(name).suffix).write_bytes(parts.read(name))
    record = read_record(page.with_suffix(".cfg"))
    header = json.loads(record.header)
    relay = Relay(Document(header["settings"], "the record's settings"))
    channels = [channel.name for channel in relay.settings.channels]
    if channels != [channel.name for channel in record.analog_channels]:
        raise InputError("its channels are not those of its settings")
    digital = dict(zip(record.digital_channels, record.digital.astype(bool), strict=True))
    layout = [("analog", "f4", (len(channels),)), ("quality", "u1", (len(channels),))]
    rows = np.zeros(len(record.times), layout)
    rows["analog"] = record.analog.T
    for n, name in enumerate(channels):
        rows["quality"][:, n] = digital.get(f"{name}.stale", 0) * QUALITY["stale"]
    bits = {bit.name: digital[bit.name] for bit in relay.bits if bit.name in digital}
    summary = header["summary"]
    history = History(relay, rows, bits, set(summary["initial"]), record.times)
    write_report(page, history.trace(), summary | {"changes": history.changes()}, relay.document.text)


def main() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_S, CPU_S))
    try:
        make_report(Path(sys.argv[1]), Path(sys.argv[2]))
    except InputError as error:
        sys.exit(str(error).replace(str(Path(sys.argv[2]).parent), "")[:300])
    except Exception:
        sys.exit("its HDR file is damaged, or from another version of ied")


if __name__ == "__main__":
    main()
