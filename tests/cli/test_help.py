"""Help, completion, and what start-up imports."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from alaam_cli.cli.group import alaam as group


@pytest.mark.parametrize("name", group.commands)
def test_help_has_an_example(alaam, name):
    assert f"Example:\n    alaam {name}" in alaam(f"{name} --help").out


def test_help_imports_no_numpy_and_a_small_fit_no_scipy(karate):
    probe = (
        "import sys, atexit; atexit.register(lambda: print(sorted({'numpy', 'scipy', 'pandas'} & set(sys.modules)))); "
        "from alaam_cli.cli import main; main()"
    )
    for line, loaded in (("--help", "[]"), ("fit config.yaml --set terms=[contagion]", "['numpy']")):
        assert (
            subprocess.run(
                [sys.executable, "-c", probe, *line.split()], capture_output=True, text=True
            ).stdout.splitlines()[-1]
            == loaded
        )


def test_shell_completion():
    words = {"_ALAAM_COMPLETE": "bash_complete", "COMP_WORDS": "alaam evidence --method b", "COMP_CWORD": "3"}
    command = shutil.which("alaam", path=Path(sys.executable).parent)
    assert subprocess.run([command], env=words, capture_output=True, text=True).stdout == "plain,bridge\n"
