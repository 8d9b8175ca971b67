"""A rule of docs/maintainers/architecture.md that the contracts of `make lint` cannot state."""

import re

from tests.helpers.paths import ROOT


def test_inference_never_reaches_for_a_models_dataset():
    files = list((ROOT / "alaam_cli/inference").rglob("*.py"))
    assert files and not [file.name for file in files if re.search(r"\.dataset\b", file.read_text())]
