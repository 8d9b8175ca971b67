"""Tables as LaTeX."""

import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(school):
    tables = (
        school(f"{line} --format latex").out
        for line in ("compare run.h5 --name 'a_b & 5%'", "effects --draws 1024", "loo")
    )
    Path("t.tex").write_text("\\documentclass{article}\\begin{document}\n" + "\n".join(tables) + "\\end{document}\n")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True, stdin=subprocess.DEVNULL)
    assert Path("t.pdf").stat().st_size
