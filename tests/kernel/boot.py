"""Boots a real kernel in QEMU, and runs on_kernel.py in it. Arguments go to pytest.

The guest reads and caches the working tree, so do not edit it meanwhile.
"""

import compileall
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from image import build, run

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parent.parent
TOOLS = {"qemu-system-x86_64": "qemu-system-x86", "cpio": "cpio", "depmod": "kmod", "xz": "xz-utils"}
LIMIT_S = 1800
INIT = """\
#!/busybox sh
set -e
for module in /modules/*; do
    case $module in *softdog*) options=soft_noboot=1 ;; *) options= ;; esac
    /busybox insmod $module $options
done
/busybox mount -t proc proc /proc
/busybox mount -t sysfs sysfs /sys
/busybox mount -t configfs configfs /sys/kernel/config
/busybox mount -t tracefs tracefs /sys/kernel/tracing
/busybox mount -t devtmpfs devtmpfs /dev
/busybox mkdir /dev/shm
/busybox mount -t tmpfs tmpfs /dev/shm
{mounts}
cd {project}
set +e
PYTHONDONTWRITEBYTECODE=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 OPENBLAS_NUM_THREADS=1 LANG=C.UTF-8 {command}
echo $? >/dev/ttyS1
/busybox poweroff -f
"""


def initramfs(image, shares, folder):
    root = folder / "root"
    for name in ["proc", "sys", "dev", "tmp", *shares]:
        (root / str(name).lstrip("/")).mkdir(parents=True, exist_ok=True)
    for name in ("bin", "lib", "lib64"):
        (root / name).symlink_to(f"usr/{name}")
    shutil.copy(image / "busybox", root)
    shutil.copytree(image / "modules", root / "modules")
    mount = "/busybox mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000"
    pytest = [
        sys.executable,
        "-m",
        "pytest",
        "-v",
        "--color=no",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        f"--confcutdir={HERE}",
    ]
    (root / "init").write_text(
        INIT.format(
            mounts="\n".join(f"{mount} share{n} {shlex.quote(str(path))}" for n, path in enumerate(shares)),
            project=shlex.quote(str(PROJECT)),
            command=shlex.join([*pytest, str(HERE / "on_kernel.py"), *sys.argv[1:]]),
        )
    )
    (root / "init").chmod(0o755)
    names = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
    run("cpio", "--create", "--format=newc", "--owner=0:0", "-O", folder / "initramfs", input=names, cwd=root)
    return folder / "initramfs"


def main():
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    if missing := [package for tool, package in TOOLS.items() if not shutil.which(tool)]:
        raise SystemExit(f"some tools are missing; run: apt-get install {' '.join(missing)}")
    image = build(PROJECT / "build/kernel")
    compileall.compile_dir(PROJECT / "ied", quiet=2)
    needed = {Path("/usr"), PROJECT, Path(sys.prefix), Path(sys.base_prefix)}
    shares = sorted(path for path in needed if not needed & set(path.parents))
    with tempfile.TemporaryDirectory() as scratch:
        verdict = Path(scratch, "verdict")
        command = ["qemu-system-x86_64", "-nodefaults", "-display", "none", "-nic", "none", "-no-reboot"]
        # The guest's clock counts instructions, so a busy host cannot make the loop late.
        command += ["-accel", "tcg", "-icount", "shift=0,sleep=off", "-cpu", "Nehalem", "-m", "2G"]
        command += ["-kernel", image / "vmlinuz", "-initrd", initramfs(image, shares, Path(scratch))]
        command += ["-append", "console=ttyS0 quiet loglevel=3 panic=-1 mitigations=off preempt=full"]
        command += ["-serial", "stdio", "-serial", f"file:{verdict}"]
        for n, path in enumerate(shares):
            folder = str(path).replace(",", ",,")
            options = "security_model=none,readonly=on,multidevs=remap"
            command += ["-virtfs", f"local,path={folder},mount_tag=share{n},{options}"]
        subprocess.run(command, stdin=subprocess.DEVNULL, timeout=LIMIT_S, check=True)
        if not (status := verdict.read_text().strip()):
            raise SystemExit("the guest stopped or rebooted before its tests had ended")
        raise SystemExit(int(status))


if __name__ == "__main__":
    main()
