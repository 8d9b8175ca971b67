"""Fixtures that run commands, and the option that adds the slow cases."""

import csv
import gc
import io
import shlex
import warnings
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import settings

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.arrays import FALSE_ALARM
from alaam_cli.cli.group import alaam as group
from tests.helpers.paths import ROOT

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # The tests' own files are UTF-8 on Windows too. tests/system checks that the package never relies on this.
    io.text_encoding = lambda encoding, stacklevel=2: encoding or "utf-8"
    if FALSE_ALARM:  # pytest replaces the package's own filter
        config.addinivalue_line("filterwarnings", f"ignore:{FALSE_ALARM}:RuntimeWarning")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """ArviZ's first import of a day writes a file. Workers that did so together could fail, so it is done here."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import_module("arviz")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the slow cases")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    gc.freeze()  # else each collection walks through all that the tests have imported
    gc.set_threshold(50_000)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    def column(self, name, key="term"):
        return {row[key]: float(row[name]) for row in self.rows}


@pytest.fixture
def alaam(tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and checks its exit code. An exception fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)

    def run(line, code=0, stdin=None):
        result = CliRunner().invoke(group, shlex.split(line), stdin, catch_exceptions=False)
        assert code is None or result.exit_code == code, result.stderr
        return Outcome(result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture
def karate(alaam):
    """The same, with the example's config.yaml in the folder."""
    alaam("init")
    return alaam


@pytest.fixture
def classes(alaam):
    """The same, with a config.yaml for simulated data that have missing outcomes."""
    data = ROOT / "data/simulated_classes"
    Path("config.yaml").write_text(
        f"network: {{file: '{data}/edges.csv', directed: true}}\n"
        f"attributes: {{file: '{data}/nodes.csv', id: id, keep: {{class: [1, 2, 3, 12, 13, 14]}}}}\n"
        "outcome: proceeds_simulated\nterms: [contagion, marks]\nsampler: {seed: 1, ess: 400}\n"
    )
    return alaam


@pytest.fixture
def school(alaam):
    """The same, with a fit of the example school, given a column of labels and some missing outcomes."""
    alaam("init --example school")
    pd.read_csv("nodes.csv").assign(
        year=lambda nodes: np.array(list("aabbc"))[nodes["age"] - 13],
        smokes_simulated=lambda nodes: nodes["smokes_simulated"].mask(nodes["id"] % 30 == 0),
    ).to_csv("nodes.csv", index=False)
    changes = (
        "--set terms=[contagion,sport,age,year] --set attributes.standardise=age --set attributes.keep.year=[a,b,c]"
    )
    alaam(f"fit config.yaml --seed 1 --set sampler.ess=400 {changes}")
    return alaam


@pytest.fixture
def schools(alaam):
    """The same, with a config.yaml for simulated data in groups."""
    data = ROOT / "data/simulated_groups"
    Path("config.yaml").write_text(
        f"network: {{file: '{data}/edges.csv', directed: true}}\n"
        f"attributes: {{file: '{data}/nodes.csv', id: id, keep: {{class: [1, 2, 3, 4, 5, 6]}}}}\n"
        "outcome: smokes_simulated\nterms: [contagion, out_degree, 'contagion:class_size']\n"
        f"groups: {{by: class, vary: [intercept, contagion], file: '{data}/classes.csv'}}\n"
        "prior: {type: normal, sd: 2}\nsampler: {seed: 1, ess: 400}\n"
    )
    return alaam


@pytest.fixture(params=INSTRUCTION_SETS)
def instruction_set(request, monkeypatch):
    """Runs a test on each of this CPU's instruction sets."""
    monkeypatch.setenv("ALAAM_ISA", request.param)
