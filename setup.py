"""Builds the kernels. These variables change the build:

ALAAM_BOUNDS_CHECK=1   checks every index in the Cython code.
ALAAM_WHEEL=TAG        makes a wheel for that system, which serves every Python from 3.11 through the stable ABI.
ALAAM_WHEEL_PYTHON     is then the folder of that system's Python 3.11.
"""

import os
import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

sys.path.insert(0, str(Path(__file__).parent / "scripts"))
import zig_compiler

CORE = Path("alaam_cli/_core")
CHECKED = os.environ.get("ALAAM_BOUNDS_CHECK") == "1"
WHEEL = os.environ.get("ALAAM_WHEEL")
ABI = {"define_macros": [("Py_LIMITED_API", "0x030B0000")], "py_limited_api": True} if WHEEL else {}
WHEEL_TAGS = {"py_limited_api": "cp311", "plat_name": WHEEL} if WHEEL else {}
RUNTIME = "alaam_cli._core.runtime"  # Cython's own code for typed arrays, which the kernels share
FUSED = ("elimination", "pools")


def headers_of(source: Path) -> set[Path]:
    """The headers that a file needs, directly or through others. A kernel is rebuilt only if one of its own changes."""
    text = source.read_text(encoding="utf-8")
    named = [CORE / name for name in re.findall(r'(?:include|extern from) "(\w+\.(?:h|pxi))"', text)]
    named += [CORE / f"{name}.pxd" for name in re.findall(r"from \.(\w+) cimport", text)]
    if source.suffix == ".pyx":
        named.append(source.with_suffix(".pxd"))
    return {header for file in named if file.exists() for header in (file, *headers_of(file))}


def kernel(source: Path) -> Extension:
    # Without fused multiply-add, every instruction set rounds alike and so gives the same draws.
    # Elimination and pools give values of the likelihood, where the last bit decides nothing.
    contraction = "fast" if source.stem in FUSED else "off"
    return Extension(
        f"alaam_cli._core.{source.stem}",
        [str(source)],
        include_dirs=[str(CORE)],
        depends=sorted(map(str, headers_of(source))),
        extra_compile_args=["-O3", "-g0", f"-ffp-contract={contraction}"],
        **ABI,
    )


def slowest_first(source: Path) -> tuple[int, str]:
    return -sum(path.stat().st_size for path in (source, *headers_of(source))), source.name


def choice_of_compiler() -> dict[str, object]:
    """Returns the arguments that make `setup` use zig, where it is needed."""
    if WHEEL:
        target = zig_compiler.other_system(WHEEL, Path(os.environ["ALAAM_WHEEL_PYTHON"]))
    elif zig_compiler.has_a_compiler():
        return {}
    else:
        target = zig_compiler.this_system()
    command = zig_compiler.built_by_zig(target, stable_abi=bool(WHEEL))
    return {"cmdclass": {"build_ext": command}, "setup_requires": [zig_compiler.REQUIREMENT]}


runtime = Extension(RUNTIME, [str(CORE / "runtime.c")], extra_compile_args=["-O1", "-g0"], **ABI)
setup(
    ext_modules=cythonize(
        [*map(kernel, sorted(CORE.glob("*.pyx"), key=slowest_first)), runtime],
        shared_utility_qualified_name=RUNTIME,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            # Kernels are neither pickled nor inspected, and the code for that is slow to compile.
            "auto_pickle": False,
            "binding": False,
        },
    ),
    options={"build_ext": {"parallel": True}, "bdist_wheel": WHEEL_TAGS},
    **choice_of_compiler(),
)
