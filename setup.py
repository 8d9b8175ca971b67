"""Builds the kernels. Set ALAAM_BOUNDS_CHECK=1 to check every index in the Cython code."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("alaam_cli/_core")
CHECKED = os.environ.get("ALAAM_BOUNDS_CHECK") == "1"


def extension(source: Path) -> Extension:
    # Without fused multiply-add, every instruction set rounds alike and so gives the same draws.
    # Elimination and pools give values of the likelihood, where the last bit decides nothing.
    contraction = "fast" if source.stem in ("elimination", "pools") else "off"
    return Extension(
        f"alaam_cli._core.{source.stem}",
        [str(source)],
        include_dirs=[str(CORE)],
        depends=[str(header) for header in sorted(CORE.glob("*.h"))],
        extra_compile_args=["-O3", "-g0", f"-ffp-contract={contraction}"],
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(CORE.glob("*.pyx"))],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": 2}},
)
