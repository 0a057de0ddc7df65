"""Builds libdacbarf into the wheel, with the project's own Makefile."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

HERE = Path(__file__).resolve().parent
# A source distribution carries the Makefile and these, to build the library from.
CARRIED = ("common", "scripts/mk")
TOP = HERE / "source" if (HERE / "source").is_dir() else HERE.parents[1]
NEEDS = "make gcc libjansson-dev libpng-dev libyaml-dev"


def build_library(target: Path) -> None:
    """DACBARF_BUILD may name a build folder of the checkout, which saves compiling again."""
    with tempfile.TemporaryDirectory() as scratch:
        build = os.environ.get("DACBARF_BUILD", scratch)
        words = ["make", "-s", f"-j{os.cpu_count() or 1}", "-C", str(TOP), f"BUILD={build}"]
        if not shutil.which("make") or subprocess.run([*words, "library"], check=False).returncode:
            sys.exit(f"dacbarf: the library did not build. On Debian it needs: {NEEDS}")
        subprocess.run(["strip", "-S", "-o", target, TOP / build / "lib/libdacbarf.so"], check=True)


class WithLibrary(build_py):  # type: ignore[misc]
    def run(self) -> None:
        super().run()
        package = HERE if self.editable_mode else Path(self.build_lib)
        build_library(package / "dacbarf" / "libdacbarf.so")


class WithSource(sdist):  # type: ignore[misc]
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        for part in CARRIED:
            shutil.copytree(TOP / part, Path(base_dir, "source", part))
        shutil.copy(TOP / "Makefile", Path(base_dir, "source"))


class ForAnyPython(bdist_wheel):  # type: ignore[misc]
    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


class ForThisPlatform(Distribution):  # type: ignore[misc]
    def has_ext_modules(self) -> bool:
        return True


setup(
    version=re.findall(r'DACBARF_VERSION "(.*)"', (TOP / "common/base/version.h").read_text())[0],
    distclass=ForThisPlatform,
    cmdclass={"build_py": WithLibrary, "sdist": WithSource, "bdist_wheel": ForAnyPython},
)
