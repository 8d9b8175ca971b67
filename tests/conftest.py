import csv
import gc
import io
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from alaam_cli.arrays import FALSE_ALARM
from alaam_cli.cli.group import alaam as group
from validation.common import SHARED

ROOT = Path(__file__).resolve().parents[1]
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared reference data are not beside the project")

# Slow cases whose kind a quicker one covers. `make validate` runs them, by --thorough.
THOROUGH = re.compile(
    r"""real_networks | spread_between_seeds | quick_calibration.cond | physicians | convex_hull
    | short_auxiliary_chain | near_a_phase_transition.*\[[123] | shards_and_extension | script_writes_studies
    | simulated_studies_recover | stopped_after_every_step.*options[13] | hamiltonian_steps.logistic
    | keep_the_counts.*avx2
    | ties_between_groups\[(indep.*exchange|corr.*(exchange|tempered)|undir.*exact)
    | predictive_draws.*(triples-(exact|tempered)) | loo_is_that.*logistic | two_mode_term.*shape2
    | progress_never_goes_back.ex | interrupted_assessment.*False | commands_on_a_run_with_groups
    | posterior_and_imputations.(mar|mnar|scaled)-(exact|temp) | called_degenerate.*(exchange|tempered)
    | test_s50\[ | large_network_is_summarised | format_version_1_still | damaged_files.*700
    | number_of_jobs.*(exchange|lnam) | checkpoint_goes_on.*exchange | between_two_phases.220""",
    re.VERBOSE,
)


def pytest_configure(config):
    if FALSE_ALARM:  # pytest replaces the package's own filter
        config.addinivalue_line("filterwarnings", f"ignore:{FALSE_ALARM}:RuntimeWarning")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the slow cases")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[item for item in items if THOROUGH.search(item.name)])
        items[:] = [item for item in items if not THOROUGH.search(item.name)]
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
