"""Builds each firmware_ext/**/x.pyx as ied.firmware.**.x. The metadata is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

FIRMWARE = Path("firmware_ext")
STAGE = Path("build/cython")
# No -ffast-math: NaN stands for a doubtful reading, and must spread.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}


def extension(source: Path, root: Path) -> Extension:
    module = source.relative_to(FIRMWARE)
    name = ".".join(("ied", "firmware", *module.with_suffix("").parts))
    return Extension(name, [str(root / module)], extra_compile_args=FLAGS)


class BuildFirmware(build_ext):
    def run(self) -> None:
        # Cython finds a cimport by its dotted name, so show it the sources under that path.
        link = STAGE / "ied" / "firmware"
        link.parent.mkdir(parents=True, exist_ok=True)
        if not link.is_symlink():
            link.symlink_to(os.path.relpath(FIRMWARE, link.parent))
        staged = cythonize(
            [extension(source, link) for source in SOURCES],
            include_path=[str(STAGE)],
            build_dir="build/c",
            compiler_directives=DIRECTIVES,
            quiet=True,
        )
        c_files = {module.name: module.sources for module in staged}
        originals = [module.sources for module in self.extensions]
        for module in self.extensions:
            module.sources = c_files[module.name]
        self.parallel = self.parallel or os.cpu_count()
        super().run()
        for module, sources in zip(self.extensions, originals, strict=True):
            module.sources = sources


SOURCES = sorted(FIRMWARE.rglob("*.pyx"))
setup(
    packages=[*find_packages(include=["ied", "ied.*"]), "ied.config", "ied.systemd"],
    package_dir={"ied": "ied", "ied.config": "config", "ied.systemd": "systemd"},
    package_data={
        "": ["*.pyi", "py.typed", "*.toml", "*.lark", "templates/*", "static/*"],
        "ied.config": ["*.json", "networks/*", "plans/*", "devices/*"],
        "ied.systemd": ["*.service", "*.conf", "*.rules", "*.sysusers", "overlays/*"],
    },
    include_package_data=False,
    ext_modules=[extension(source, FIRMWARE) for source in SOURCES],
    cmdclass={"build_ext": BuildFirmware},
)
