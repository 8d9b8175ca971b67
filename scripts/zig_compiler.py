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
from importlib.util import find_spec
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

REQUIREMENT = "ziglang>=0.17.1,<0.18"  # its flags and folders change between releases, so this has an upper limit
TRIPLES = {  # zig's names for a processor and a system, by the tag of the wheel
    "win_amd64": "x86_64-windows-gnu",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
    "manylinux_2_28_x86_64": "x86_64-linux-gnu.2.28",
    "manylinux_2_28_aarch64": "aarch64-linux-gnu.2.28",
}


def _zig(*arguments: object, scratch: Path) -> None:
    # The cache is large, and is not left in the user's home.
    caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(scratch / "zig"))
    subprocess.run([sys.executable, "-m", "ziglang", *map(str, arguments)], env=caches | dict(os.environ), check=True)


@dataclass(frozen=True)
class Target:
    """A system to build for, and the Python whose headers are used."""

    triple: str
    headers: Path
    import_library: Path | None = None  # Windows alone links to Python

    @property
    def is_windows(self) -> bool:
        return "windows" in self.triple

    def _compiling(self, extension: Extension) -> list[str]:
        includes = [f"-I{folder}" for folder in (*extension.include_dirs, self.headers)]
        macros = [f"-D{name}={value}" for name, value in extension.define_macros]
        system = ["-DMS_WIN64"] if self.is_windows else ["-fPIC", "-fvisibility=hidden"]
        as_python_does = ["-DNDEBUG", "-fwrapv"]
        choices = [*includes, *macros, *system, *as_python_does, *extension.extra_compile_args]
        return ["-target", self.triple, *choices, *extension.sources]

    def build(self, extension: Extension, output: Path) -> None:
        linking = [self.import_library] if self.is_windows else []
        if "macos" in self.triple:
            linking = ["-undefined", "dynamic_lookup"]
        _zig("cc", "-shared", "-s", *self._compiling(extension), *linking, "-o", output, scratch=output.parent)


class ThisWindows(Target):
    """On Windows itself, the kernels are linked straight to the system's C library.

    `zig cc` would first compile some 450 files of a library of its own, which takes minutes. It also fails under Wine.
    """

    def build(self, extension: Extension, output: Path) -> None:
        try:
            self._build_directly(extension, output)
        except subprocess.CalledProcessError:  # a later Cython may need more of zig's library
            super().build(extension, output)

    def _build_directly(self, extension: Extension, output: Path) -> None:
        zig_files = Path(find_spec("ziglang").origin).parent / "lib"
        headers = ["-isystem", zig_files / "include", "-isystem", zig_files / "libc/include/any-windows-any"]
        universal_runtime = "-D__MSVCRT_VERSION__=0xE00"
        compiled = output.with_suffix(".obj")
        compiling = ["-c", "-nostdinc", *headers, universal_runtime, *self._compiling(extension)]
        _zig("clang", *compiling, "-o", compiled, scratch=output.parent)

        system = Path(os.environ["SYSTEMROOT"], "System32")
        libraries = [self.import_library, system / "ucrtbase.dll", system / "ntdll.dll"]
        # These two would come from zig's library.
        stand_ins = ["-alternatename:___chkstk_ms=__chkstk", "-alternatename:vsnprintf=PyOS_vsnprintf"]
        kind = ["-lldmingw", "-dll", "-noentry", "-auto-import:no"]
        _zig("lld-link", *kind, *stand_ins, compiled, *libraries, f"-out:{output}", scratch=output.parent)


def other_system(tag: str, python: Path) -> Target:
    """Returns the target of a wheel. `python` is the folder of a Python 3.11 for that system."""
    if tag.startswith("win"):
        return Target(TRIPLES[tag], python / "include", python / "libs" / "python3.lib")
    return Target(TRIPLES[tag], python / "include" / "python3.11")


def this_system() -> Target:
    headers = Path(sysconfig.get_path("include"))
    if sys.platform == "win32":
        processor = "aarch64" if sysconfig.get_platform() == "win-arm64" else "x86_64"
        library = Path(sys.base_prefix, "libs", f"python{sysconfig.get_config_var('py_version_nodot')}.lib")
        return ThisWindows(f"{processor}-windows-gnu", headers, library)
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
    return bool(shutil.which(sysconfig.get_config_var("CC").split()[0]))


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
            target.build(extension, built)
            shutil.copy(built, final)

    return BuildByZig
