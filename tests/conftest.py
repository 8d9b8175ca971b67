import csv
import io
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from alaam_cli.cli.group import alaam as group
from validation.common import SHARED

ROOT = Path(__file__).resolve().parents[1]
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared reference data are not beside the project")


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
