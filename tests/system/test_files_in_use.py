"""Windows lets nobody replace a file that is open. Elsewhere, these tests imitate its refusal."""

import errno
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from alaam_cli.runs import storage
from alaam_cli.runs.runfile import read_run
from alaam_cli.system import files
from tests.helpers.marks import windows_only

FIT = "fit config.yaml --set sampler.ess=400"


@pytest.fixture
def held_open(monkeypatch):
    monkeypatch.setattr(storage, "_WAIT_FOR_READERS", 0.05)
    monkeypatch.setattr(storage, "_WAIT_FOR_A_SCANNER", 0.05)
    replace = Path.replace

    @contextmanager
    def hold(name):
        def refuse(draft, target):
            if target.name == name:
                raise PermissionError(errno.EACCES, "Access is denied")
            return replace(draft, target)

        with monkeypatch.context() as patch, open(name, "rb"):
            if sys.platform != "win32":
                patch.setattr(Path, "replace", refuse)
                patch.setattr(files, "may_be_in_use", lambda error: True)
            yield

    return hold


def test_a_table_that_is_open_costs_no_fit(karate, held_open):
    old = karate(f"{FIT} --seed 1").out
    old_chains = Path("run.chains.csv").read_text()
    with held_open("run.summary.csv"):
        refit = karate(f"{FIT} --seed 2 --force")
    assert "run.summary.csv open" in refit.err and "Close it" in refit.err and "its CSV files" not in refit.err
    assert Path("run.summary.csv").read_text() == old != refit.out == karate("summary").out
    assert Path("run.chains.csv").read_text() != old_chains
    assert "already holds" in karate(f"{FIT} --seed 2").err
    assert Path("run.summary.csv").read_text() == refit.out and not list(Path().glob(".*"))


def test_a_later_commands_result_is_stored_though_its_table_is_open(karate, held_open):
    karate(f"{FIT} --seed 1")
    karate("gof --draws 50")
    with held_open("run.gof.csv"):
        again = karate("gof --draws 60 --stat degree")
    assert "run.gof.csv open" in again.err and Path("run.gof.csv").read_text() != again.out
    stored = read_run(Path("run.h5")).results["gof"].table
    assert stored.columns["mean"] == [float(row["mean"]) for row in again.rows]


def test_a_run_file_that_is_open_is_left_and_the_results_are_kept_beside_it(karate, held_open):
    old = karate(f"{FIT} --seed 1").out
    with held_open("run.h5"):
        refit = karate(f"{FIT} --seed 2 --force", 2)
        assert "run.h5 is open in another program" in karate("dic", 2).err
    assert "safe in run.new.h5" in refit.err and karate("summary").out == old
    Path("run.new.h5").replace("run.h5")
    assert "already holds" in karate(f"{FIT} --seed 2").err and Path("run.summary.csv").read_text() == refit.out


def test_a_report_names_the_file_to_close(karate, held_open):
    karate(f"{FIT} --seed 1")
    karate("report")
    with held_open("run.report.html"):
        assert "run.report.html: it is open in another program" in karate("report", 2).err


@windows_only("can keep others from reading a file")
def test_a_file_that_cannot_even_be_read(karate):
    import _winapi

    @contextmanager
    def held_alone(name):
        handle = _winapi.CreateFile(name, _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
        yield
        _winapi.CloseHandle(handle)

    karate(f"{FIT} --seed 1")
    with held_alone("run.summary.csv"):
        assert "run.summary.csv open" in karate(f"{FIT} --set sampler.ess=2000").err
    with held_alone("nodes.csv"):
        assert "close it" in karate("check config.yaml", 2).err
