"""Makes an event's report from its record. Run as a child process, because the record is untrusted."""

import resource
import sys
import zipfile
from pathlib import Path

from ied.errors import InputError
from ied.records.comtrade import read_record
from ied.records.report import write_report
from ied.replay.stored_history import stored_history

MEMORY_BYTES, CPU_S = 1_500_000_000, 30


def make_report(archive: Path, page: Path) -> None:
    """It shows the samples, bits and summary that the relay stored; nothing is replayed."""
    with zipfile.ZipFile(archive) as parts:
        for name in parts.namelist():
            page.with_suffix(Path(name).suffix).write_bytes(parts.read(name))
    history, summary = stored_history(read_record(page.with_suffix(".cfg")))
    write_report(page, history.trace(), summary, history.relay.document.text)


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
