"""Rules of docs/architecture.md that the contracts of `make lint` cannot state."""

import re
from graphlib import TopologicalSorter

import grimp

from tests.helpers.paths import ROOT


def test_no_module_imports_itself_through_others():
    graph = grimp.build_graph("alaam_cli", cache_dir=None)
    order = TopologicalSorter({module: graph.find_modules_directly_imported_by(module) for module in graph.modules})
    assert len(list(order.static_order())) == len(graph.modules)  # a circle raises an error that names it


def test_inference_never_reaches_for_a_models_dataset():
    files = (ROOT / "alaam_cli/inference").rglob("*.py")
    assert not [file.name for file in files if re.search(r"\.dataset\b", file.read_text())]
