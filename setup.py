"""Builds the kernels. Set ALAAM_BOUNDS_CHECK=1 to check every index in the Cython code."""

import os
import re
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("alaam_cli/_core")
CHECKED = os.environ.get("ALAAM_BOUNDS_CHECK") == "1"
RUNTIME = "alaam_cli._core.runtime"  # Cython's own code for typed arrays, which the kernels share
FUSED = ("elimination", "pools")


def headers_of(source: Path) -> set[Path]:
    """The headers that a file needs, directly or through others. A kernel is rebuilt only if one of its own changes."""
    text = source.read_text()
    named = [CORE / name for name in re.findall(r'(?:#include|extern from) "(\w+\.h)"', text)]
    named += [CORE / f"{name}.pxd" for name in re.findall(r"from \.(\w+) cimport", text)]
    if source.suffix == ".pyx":
        named.append(source.with_suffix(".pxd"))
    return {header for own in named if own.exists() for header in (own, *headers_of(own))}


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
    )


def slowest_first(source: Path) -> tuple[int, str]:
    return -sum(path.stat().st_size for path in (source, *headers_of(source))), source.name


runtime = Extension(RUNTIME, [str(CORE / "runtime.c")], extra_compile_args=["-O1", "-g0"])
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
    options={"build_ext": {"parallel": True}},
)
