"""No run is ever lost."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pytest

import alaam_cli
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.runs import storage
from alaam_cli.runs.csvfiles import to_csv
from alaam_cli.runs.runfile import read_run
from alaam_cli.table import Table
from tests.helpers.marks import unix_only
from tests.helpers.paths import ROOT
from validation import faults
from validation.faults import COMMAND


def draws(path="run.h5"):
    return read_run(Path(path)).posterior.draws


@pytest.mark.parametrize(
    "options",
    [
        ["sampler.engine=exact"],
        ["sampler.engine=exchange"],
        ["sampler.engine=tempered"],
        ["model=lnam", "terms=[marks]"],
    ],
)
def test_a_run_stopped_after_every_step_ends_as_an_unbroken_one(classes, monkeypatch, options):
    whole = alaam_cli.fit("config.yaml", "whole.h5", overrides=options)
    steps, stops = Sampler.steps, 0

    def two_steps(sampler, state):
        yield from (state for _, state in zip(range(2), steps(sampler, state), strict=False))
        raise KeyboardInterrupt

    monkeypatch.setattr(Sampler, "steps", two_steps)
    while True:
        try:
            broken = alaam_cli.fit("config.yaml", "run.h5", overrides=options)
            break
        except KeyboardInterrupt:
            stops += 1
            assert "unfinished" in classes("summary", 3).err
    assert stops > 5 and broken.draws().equals(whole.draws()) and broken.imputations().equals(whole.imputations())


def test_kills_at_random_moments(tmp_path):
    trial = faults.Trial(tmp_path, seed=1)
    while trial.tally["fit"] < len(faults.SIGNALS):
        trial.kill_fit()
    trial.kill_assessment(faults.KILL)
    assert set(read_run(trial.run).results) == {"gof", "dic", "evidence"}


def test_a_kill_between_the_run_file_and_its_tables_is_made_good(karate):
    karate("fit config.yaml --seed 1")
    whole = {path: path.read_bytes() for path in Path().iterdir()}
    Path("run.chains.csv").unlink()
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        Path(".run.h5.lock").write_text(f"{socket.gethostname()} {dead.pid} abc")
    karate("fit config.yaml")
    assert whole == {path: path.read_bytes() for path in Path().iterdir()}


def test_force_continues_only_what_a_fresh_start_would_retrace(karate):
    fit, stop = "fit config.yaml --seed 1 --force", "--set sampler.max_time=0.0001"
    whole = karate(fit).out
    assert "Continuing" not in karate(f"{fit} {stop}", 3).err
    continued = karate(fit)
    assert "Continuing" in continued.err and continued.out == whole
    for other in ("--force --set sampler.ess=5000", "--set sampler.ess=5000", "--force --seed 2"):
        karate(f"fit config.yaml {other} {stop}", 3)
        afresh = karate(fit)
        assert "Continuing" not in afresh.err and afresh.out == whole


def test_tables_of_replaced_draws_are_pointed_out(karate):
    assert "earlier draws" not in karate("fit config.yaml --seed 1").err
    karate("dic")
    assert "earlier draws, not those now in run.h5: run.dic.csv" in karate("fit config.yaml --seed 2 --force -q").err


def test_a_finished_run_is_reprinted_and_another_is_refused(karate):
    first = karate("fit config.yaml")
    karate("gof --draws 50")
    before = Path("run.h5").read_bytes()
    assert karate("fit config.yaml --set sampler.ess=500").out == first.out
    for change, part in (
        ("--set terms=[contagion]", "terms"),
        ("--seed 5", "seed"),
        ("--set network.symmetrise=both --set network.directed=true --set sampler.thin=3", "sampler.thin"),
    ):
        assert part in karate(f"fit config.yaml {change}", 2).err
    Path("edges.csv").write_text(Path("edges.csv").read_text() + "1,34\n")
    assert "differ in: ties" in karate("fit config.yaml", 2).err and Path("run.h5").read_bytes() == before
    assert karate("fit config.yaml --force --seed 1").out != first.out


@pytest.mark.parametrize(("short", "long"), [("ess=400", "ess=3000"), ("draws=500", "draws=1001")])
def test_a_higher_goal_extends_a_finished_run(karate, short, long):
    karate(f"fit config.yaml --seed 1 --set sampler.{short}")
    karate("dic")
    before = draws()
    result = karate(f"fit config.yaml --set sampler.{long}")
    assert draws().shape[1] > before.shape[1] and np.array_equal(draws()[:, : before.shape[1]], before)
    assert min(result.column("ess_bulk").values()) >= 3000 if "ess" in long else draws().shape[1] == 1001
    assert "again afterwards: dic" in result.err and not read_run(Path("run.h5")).results


def test_a_fit_gets_further_however_short_its_time(karate):
    reached = []
    for _ in range(3):
        karate("fit config.yaml --seed 1 --set sampler.max_time=0.0001", 3)
        reached.append(read_run(Path("run.h5")).state.blocks)
    assert reached == [0, 1, 2]


def test_max_time_stops_with_what_there_is(karate):
    result = karate("fit config.yaml --seed 1 --set sampler.max_time=0.0001", 3)
    assert len(result.rows) == 3 and "max_time" in result.err
    assert karate("fit config.yaml").out == karate("fit config.yaml -o whole.h5 --seed 1").out


def test_commands_started_together_all_keep_their_results(karate):
    karate("fit config.yaml --seed 1")
    # A reader holds HDF5's lock. On Windows no reader could be passed, and tests/system has what happens then.
    with nullcontext() if sys.platform == "win32" else h5py.File("run.h5"):
        processes = [
            subprocess.Popen([*COMMAND, *line.split(), "-q"], stdout=subprocess.DEVNULL)
            for line in ("gof --draws 99", "dic", "evidence --lambda 1")
        ]
        assert [process.wait() for process in processes] == [0, 0, 0]
    assert set(read_run(Path("run.h5")).results) == {"gof", "dic", "evidence"} and not list(Path().glob(".*"))


def test_no_update_is_lost_among_many_writers(tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    (path := tmp_path / "count").write_bytes(b"")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: storage.update_file(path, lambda: path.read_bytes() + b"x"), range(40)))
    assert path.read_bytes() == b"x" * 40


def test_a_dead_writers_lock_and_draft_are_cleared(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_PATIENCE", 0.1)
    (tmp_path / ".run.h5.lock").write_text("another-node 12 abc")
    (tmp_path / ".run.h5.0123456789ab.tmp").write_text("half")
    storage.update_file(tmp_path / "run.h5", lambda: b"whole")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"whole"]


@pytest.mark.parametrize("step", [pytest.param("chmod", marks=unix_only("modes to copy")), "replace"])
def test_a_writer_that_stalls_and_loses_its_lock_undoes_nothing(tmp_path, monkeypatch, step):
    (path := tmp_path / "log").write_bytes(b"")
    proceed = getattr(Path, step)

    def stall(draft, argument):
        if draft.suffix != ".tmp":
            return proceed(draft, argument)
        monkeypatch.setattr(Path, step, proceed)
        storage.update_file(path, lambda: path.read_bytes() + b"other ")
        return proceed(draft, argument)

    monkeypatch.setattr(storage, "_PATIENCE", 0.05)
    monkeypatch.setattr(Path, step, stall)
    storage.update_file(path, lambda: path.read_bytes() + b"stalled")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"other stalled"]


@pytest.mark.parametrize(
    "line", ["gof --draws 50", "fit config.yaml --set sampler.ess=2000", "fit config.yaml --force"]
)
@unix_only("ulimit")
def test_a_full_disk_leaves_the_last_good_file_and_still_prints(karate, line):
    import resource

    karate("fit config.yaml --seed 1")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = subprocess.run(
        [*COMMAND, *line.split()],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert result.returncode == 2 and "intact" in result.stderr and "contagion" in result.stdout
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_read_only_run_still_gives_its_tables(karate):
    table = karate("fit config.yaml --seed 1").out
    Path("run.h5").chmod(0o444)
    before, result = Path("run.h5").read_bytes(), karate("dic --quiet")
    assert (
        len(result.rows) == 1
        and "read-only" in result.err
        and karate("fit config.yaml").out == karate("summary").out == table
    )
    assert (
        "read-only" in karate("fit config.yaml --set sampler.ess=5000", 2).err and Path("run.h5").read_bytes() == before
    )


def test_shards(classes):
    fit = "fit config.yaml --set sampler.ess=1000 --shard"
    for number in (1, 2, 3):
        classes(f"{fit} {number}/3")
    names = [f"run.shard-{number}-of-3.h5" for number in (1, 2, 3)]
    assert not np.isin(draws(names[0]), draws(names[1])).any()
    merged = classes(f"merge {' '.join(names)} -o run.h5")
    assert len(draws()) == 12 and min(merged.column("ess_bulk").values()) >= 1000
    classes("gof --draws 50")
    inode = Path("run.h5").stat().st_ino
    assert classes(f"merge {' '.join(names[::-1])}").out == merged.out and Path("run.h5").stat().st_ino == inode
    assert "gof" in read_run(Path("run.h5")).results
    assert "missing: 3" in classes(f"merge {names[0]} {names[1]} -o two.h5", None).err
    shutil.copy(names[0], "copy.h5")
    classes(f"{fit} 2/3 -o other.h5 --set terms=[marks]")
    classes(f"{fit} 2/3 -o short.h5 --set sampler.max_time=0.0001", 3)
    for other, reason in (
        ("copy.h5", "repeated"),
        ("other.h5", "differ in their terms"),
        ("short.h5", "unfinished"),
        ("run.h5", "not a shard"),
    ):
        assert reason in classes(f"merge {names[0]} {other} -o bad.h5", 2).err
    assert not Path("bad.h5").exists()


def test_a_shards_failed_check_survives_the_merge(karate):
    for number in (1, 2):
        karate(
            f"fit config.yaml --seed 1 --shard {number}/2 -o {number}.h5 --set sampler.engine=exchange --set "
            "sampler.sweeps=1 --set sampler.draws=200",
            3,
        )
    assert "Shard 2: The auxiliary chain" in karate("merge 1.h5 2.h5", 3).err


def test_a_closed_pipe_is_silent_and_logs_are_plain(karate):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run(
        [*COMMAND, "fit", "config.yaml", "--seed", "1"], stdout=writer, stderr=subprocess.PIPE, text=True
    )
    os.close(writer)
    assert result.returncode == 0 and "Wrote run.h5" in result.stderr and "rror" not in result.stderr
    assert "\x1b" not in result.stderr and "\r" not in result.stderr


def test_csv_columns_of_numbers_leave_gaps_empty():
    table = Table({"a": [1, 2.5], "b": [0.5, float("nan")], "c": [True, 1], "d": [-1.0, "-x"]})
    assert to_csv(table) == "a,b,c,d\n1,0.5,true,-1.0\n2.5,,1,'-x\n"


def test_format_version_1_still_opens_whole(alaam):
    """This file is never regenerated: it stands for those that users have."""
    shutil.copy(ROOT / "tests/fixtures/format_1.h5", "run.h5")
    expected = (ROOT / "tests/fixtures/format_1.summary.csv").read_text().splitlines()[1:]
    assert list(alaam("summary").column("mean").values()) == pytest.approx(
        [float(line.split(",")[1]) for line in expected]
    )
    record = read_run(Path("run.h5"))
    assert (
        set(record.results) == {"gof", "dic", "evidence", "sensitivity"}
        and record.state
        and len(record.missing_ids) == 2
    )
    for line in ("report", "gof --draws 50", "dic", "evidence", "simulate"):
        alaam(line)
    with h5py.File("run.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert "newer alaam" in alaam("summary", 2).err
