"""Builds the firmware that handles frames with AddressSanitizer and UBSan, and runs a campaign on it.

By hand: python tests/fuzz/fuzz_build.py FRAMES [SEED]
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).parent
FIRMWARE = HERE.parents[1] / "firmware_ext"
DECODERS = ["sv_frame", "goose_frame"]
MODULES = [*DECODERS, "sv_stream", "sv_align", "goose_subscription", "goose", "fuzz_driver"]
# The product's own directives: Cython must not add the checks that the product runs without.
CYTHON = ["-3", "-X", "boundscheck=False,wraparound=False,cdivision=True,auto_pickle=False"]
SANITIZE = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def runtime():
    """The sanitizer's library, which must load before Python does; None if it or UBSan's is missing."""
    if not shutil.which("gcc"):
        return None
    found = [
        subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libubsan.so")
    ]
    return found[0] if all(Path(each).is_absolute() for each in found) else None


def build(folder, modules=MODULES, planted=None):
    """`planted` is a file, a text in it and that text's replacement."""
    sources = folder / "ied" / "firmware" / "io"
    shutil.copytree(FIRMWARE, sources.parent, dirs_exist_ok=True)
    shutil.copy(HERE / "fuzz_driver.pyx", sources)
    if planted:
        name, good, bad = planted
        text = (sources / name).read_text()
        assert text.count(good) == 1, f"{name} has changed; plant the fault anew"
        (sources / name).write_text(text.replace(good, bad))

    def compile_one(name):
        module = ["--module-name", f"ied.firmware.io.{name}", "-I", folder]
        subprocess.run(
            [sys.executable, "-m", "cython", *CYTHON, *module, sources / f"{name}.pyx"], check=True
        )
        # Not optimised, so that no read is dropped for being unused.
        options = ["-shared", "-fPIC", "-O0", "-g1", "-DNDEBUG", "-I", sysconfig.get_path("include")]
        options += SANITIZE
        subprocess.run(["gcc", *options, sources / f"{name}.c", "-o", folder / f"{name}.so"], check=True)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(compile_one, modules))
    return folder


def campaign(folder, *arguments, **options):
    environment = os.environ | {
        "LD_PRELOAD": runtime(),
        "ASAN_OPTIONS": "detect_leaks=0",  # Python never frees all that it holds
        "PYTHONPATH": str(HERE.parent),
    }
    command = [sys.executable, HERE / "fuzz_campaign.py", folder, *map(str, arguments)]
    return subprocess.run(command, env=environment, text=True, **options)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        built = build(Path(scratch))
        sys.exit(any(campaign(built, target, *sys.argv[1:]).returncode for target in ("goose", "sv")))
