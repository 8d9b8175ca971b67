"""The made-up cases in tests/faults/results. Each folder's expected.txt says what is right."""

import re
import shutil
from pathlib import Path

from tests.helpers.paths import ROOT


def take_case(name):
    shutil.copytree(ROOT / "tests/faults/results" / name, Path(), dirs_exist_ok=True)


def options_advised(message):
    """Returns the options that a message says to add, as they would be pasted into a shell."""
    return re.findall(r"add(?:ing)?: (--set .*)", message)[-1]
