"""Builds a kernel with simulated devices from Debian's packages. It is GPL, so it stays under build/."""

import lzma
import os
import re
import shutil
import subprocess
from pathlib import Path

SERIES = "6.12"
SHIPPED = ["9p", "9pnet_virtio", "softdog", "iio-trig-hrtimer", "industrialio-triggered-buffer"]
# Debian does not build these, and each needs those before it.
BUILT = ["irq_sim", "gpio-sim", "industrialio-sw-device", "iio_dummy"]
SOURCES = [
    "kernel/irq/irq_sim.c",
    "drivers/gpio/gpio-sim.c",
    "drivers/gpio/gpiolib.h",
    "drivers/iio/industrialio-sw-device.c",
    "drivers/iio/dummy/iio_simple_dummy.c",
    "drivers/iio/dummy/iio_simple_dummy.h",
    "drivers/iio/dummy/iio_simple_dummy_buffer.c",
]
KBUILD = f"""\
obj-m := {" ".join(name + ".o" for name in BUILT)}
iio_dummy-y := iio_simple_dummy.o iio_simple_dummy_buffer.o
ccflags-y := -DCONFIG_IIO_SIMPLE_DUMMY_BUFFER
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def build(cache):
    """Returns a folder with vmlinuz, busybox, and modules/ numbered in the order to load them."""
    ready, work = cache / "image", cache / "work"
    if not ready.exists():
        print("Fetching 270 MB of packages and building four modules. This takes a few minutes, once.")
        shutil.rmtree(work, ignore_errors=True)
        tree, image = work / "tree", work / "image"
        for folder in (tree, image / "modules"):
            folder.mkdir(parents=True)
        release = _unpack(cache / "packages", tree)
        shutil.copy(tree / f"boot/vmlinuz-{release}", image / "vmlinuz")
        shutil.copy(tree / "bin/busybox", image)
        modules = _shipped(tree, release) | _compiled(tree, release, work / "modules")
        for number, (name, code) in enumerate(modules.items()):
            (image / "modules" / f"{number:02}-{name}").write_bytes(code)
        image.rename(ready)
        shutil.rmtree(work)
    return ready


def _unpack(packages, tree):
    found = subprocess.run(
        ["apt-cache", "depends", f"linux-image-{SERIES}-amd64"], capture_output=True, text=True
    )
    if not (match := re.search(r"linux-image-(\d+\.\d+\.\S+)-amd64", found.stdout)):
        raise SystemExit(f"apt knows no Linux {SERIES}; use Debian 12 on x86-64, and run apt-get update")
    version = match[1]
    names = [f"linux-image-{version}-amd64", f"linux-kbuild-{version}", f"linux-source-{SERIES}"]
    names += [f"linux-headers-{version}-amd64", f"linux-headers-{version}-common", "busybox-static"]
    packages.mkdir(exist_ok=True)
    run("apt-get", "download", *names, cwd=packages)
    for name in names:
        newest = max(packages.glob(f"{name}_*.deb"), key=lambda path: path.stat().st_mtime)
        run("dpkg-deb", "--extract", newest, tree)
    return f"{version}-amd64"


def _shipped(tree, release):
    run("depmod", "--basedir", tree, release)
    steps = run("modprobe", "--dirname", tree, "--set-version", release, "--show-depends", "--all", *SHIPPED)
    paths = [Path(path) for path in re.findall(r"^insmod (.*\.ko\.xz)", steps, re.MULTILINE)]
    return {path.stem: lzma.decompress(path.read_bytes()) for path in paths}


def _compiled(tree, release, folder):
    folder.mkdir()
    members = [f"linux-source-{SERIES}/{path}" for path in SOURCES]
    run(
        "tar",
        "-xf",
        tree / f"usr/src/linux-source-{SERIES}.tar.xz",
        "--transform=s,.*/,,",
        *members,
        cwd=folder,
    )
    # This file is meant to be built in: it has no licence tag, and calls an unexported function.
    simulator = folder / "irq_sim.c"
    text = re.sub(
        r"handle_simple_irq\(irq_to_desc\((\w+)\)\)", r"generic_handle_irq(\1)", simulator.read_text()
    )
    simulator.write_text(text + '#include <linux/module.h>\nMODULE_LICENSE("GPL");\n')
    (folder / "Kbuild").write_text(KBUILD)
    headers = tree / f"usr/src/linux-headers-{release}"
    makefile = headers / "Makefile"
    makefile.write_text(makefile.read_text().replace("/usr/src", str(tree / "usr/src")))
    (headers / "vmlinux").unlink()  # so that no BTF is made
    run("make", "-C", headers, f"M={folder}", "-j2", "modules", env={"PATH": os.environ["PATH"]})
    return {f"{name}.ko": (folder / f"{name}.ko").read_bytes() for name in BUILT}
