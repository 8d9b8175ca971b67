"""Builds the kernels with zig, a C compiler that pip can install.

It serves on Windows, whose own compiler cannot build our vector code, and wherever there is no compiler. It also builds
for other systems than the one that it runs on.
"""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

REQUIREMENT = "ziglang>=0.17.1,<0.18"  # its flags change between releases, so this has an upper limit


@dataclass(frozen=True)
class Target:
    """A system to build for, and the Python whose headers are used."""

    triple: str  # zig's name for the processor and the system
    headers: Path
    import_library: Path | None = None  # Windows alone links to Python

    @property
    def is_windows(self) -> bool:
        return "windows" in self.triple

    @property
    def flags(self) -> list[str]:
        flags = ["-target", self.triple, f"-I{self.headers}", "-DNDEBUG", "-fwrapv", "-fvisibility=hidden"]
        if self.is_windows:
            return [*flags, "-DMS_WIN64", str(self.import_library)]
        if "macos" in self.triple:
            return [*flags, "-undefined", "dynamic_lookup"]
        return [*flags, "-fPIC"]


TRIPLES = {  # by the tag of the wheel
    "win_amd64": "x86_64-windows-gnu",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
    "manylinux_2_28_x86_64": "x86_64-linux-gnu.2.28",
    "manylinux_2_28_aarch64": "aarch64-linux-gnu.2.28",
}


def other_system(tag: str, python: Path) -> Target:
    """Returns the target of a wheel. `python` is the folder of a Python 3.11 for that system."""
    if tag.startswith("win"):
        return Target(TRIPLES[tag], python / "include", python / "libs" / "python3.lib")
    return Target(TRIPLES[tag], python / "include" / "python3.11")


def this_system(stable_abi: bool) -> Target:
    headers = Path(sysconfig.get_path("include"))
    if sys.platform == "win32":
        processor = "aarch64" if sysconfig.get_platform() == "win-arm64" else "x86_64"
        version = "3" if stable_abi else sysconfig.get_config_var("py_version_nodot")
        return Target(f"{processor}-windows-gnu", headers, Path(sys.base_prefix, "libs", f"python{version}.lib"))
    processor = platform.machine().replace("arm64", "aarch64")
    if sys.platform == "darwin":
        return Target(f"{processor}-macos.11.0", headers)
    library = "gnu.2.28" if platform.libc_ver()[0] == "glibc" else "musl"
    return Target(f"{processor}-linux-{library}", headers)


def has_a_compiler() -> bool:
    """Says whether this system has a compiler of its own that can build the kernels."""
    if sys.platform == "win32":
        return False
    if "CC" in os.environ:
        return True
    if sys.platform == "darwin":  # where `cc` always exists, if only to offer a download
        return subprocess.run(["/usr/bin/xcode-select", "--print-path"], capture_output=True).returncode == 0
    return all(shutil.which(sysconfig.get_config_var(name).split()[0]) for name in ("CC", "CXX"))


def built_by_zig(target: Target, stable_abi: bool) -> type[build_ext]:
    """Returns the command that setuptools runs to build the kernels."""

    class BuildByZig(build_ext):
        def get_ext_filename(self, fullname: str) -> str:
            if not stable_abi:
                return super().get_ext_filename(fullname)
            return os.path.join(*fullname.split(".")) + (".pyd" if target.is_windows else ".abi3.so")

        def build_extension(self, extension: Extension) -> None:
            scratch = Path(self.build_temp).resolve()
            final = Path(self.get_ext_fullpath(extension.name))
            for folder in (scratch, final.parent):
                folder.mkdir(parents=True, exist_ok=True)
            built = scratch / final.name  # the linker leaves other files beside it
            # The cache is large, and is not left in the user's home.
            caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(scratch / "zig"))
            subprocess.run(_command(extension, target, built), env=caches | dict(os.environ), check=True)
            shutil.copy(built, final)

    return BuildByZig


def _command(extension: Extension, target: Target, output: Path) -> list[str]:
    driver = "c++" if extension.language == "c++" else "cc"
    includes = [f"-I{folder}" for folder in extension.include_dirs]
    macros = [f"-D{name}={value}" for name, value in extension.define_macros]
    compiling = [*includes, *macros, *extension.extra_compile_args, *extension.sources]
    return [sys.executable, "-m", "ziglang", driver, "-shared", "-s", *compiling, *target.flags, "-o", str(output)]
