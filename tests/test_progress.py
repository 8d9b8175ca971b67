"""Long commands keep talking, never go back, and survive an interruption."""

import re
import time
from pathlib import Path

import pytest

from alaam_cli.cli import console
from alaam_cli.journal import Journal
from alaam_cli.runs import partial
from tests.helpers.tiny_files import write_dense_study

LINES = ["gof --draws 5000", "dic", "evidence --lambda 1,2", "evidence --lambda 1 --method bridge"]


@pytest.mark.parametrize("engine", ["exact", "exchange", "tempered"])
def test_progress_never_goes_back(classes, monkeypatch, engine):
    shares = []
    monkeypatch.setattr(console.Console, "progress", lambda self, stage, share, of_step: shares.append(share))
    config = f"config.yaml --set sampler.engine={engine}"
    for line in (
        f"fit {config}",
        f"mle {config}",
        "gof --draws 99",
        "dic",
        "evidence --lambda 1,2",
        "sensitivity --phi 0,1",
        "simulate",
    ):
        shares.clear()
        classes(line)
        assert shares == sorted(shares) and len(set(shares)) > 1 and 0 <= shares[0] < shares[-1] <= 1, line


def test_a_log_keeps_talking_while_one_step_lasts_and_guesses_no_time(capsys, monkeypatch):
    monkeypatch.setattr(console, "_LOG_INTERVAL", 0.01)
    screen, log = console.Console(quiet=False), ""
    screen.progress("Finding a start", 0.98, None)
    while log.count("Finding") < 3:
        time.sleep(0.01)
        log += capsys.readouterr().err
    screen.close()
    assert re.fullmatch(r"\d+ s: Finding a start", log.splitlines()[-1])


def test_the_time_left_is_that_of_a_counted_step_and_is_withdrawn_when_it_runs_out(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: now[0])
    screen = console.Console(quiet=True)

    def left_at(seconds, *report):
        now[0] = seconds
        if report:
            screen.progress(*report)
        return screen._times()[1]

    assert left_at(100, "Sampling", 0.9, 0.0) == ""
    assert left_at(700, "Sampling", 0.9, 0.25) == ", about 30 min left in this step"
    assert left_at(2470) == ", about 30 s left in this step"
    assert left_at(2600) == ""
    assert left_at(2601, "Sampling", 0.9, 0.1) == ""  # another round
    assert left_at(2611, "Sampling", 0.9, 0.6) == ", about 8 s left in this step"
    assert left_at(2612, "Checking", 0.9, None) == ""


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("line", LINES)
def test_an_interrupted_assessment_continues_to_the_same_result(alaam, monkeypatch, line, killed):
    write_dense_study()
    alaam("fit config.yaml --set sampler.ess=400")
    step, computed, most = Journal.step, [], 10**6

    def counted(journal, compute):
        def once():
            if journal._thread is None and len(computed) >= most:
                raise SystemExit if killed else KeyboardInterrupt
            computed.append(1)
            return compute()

        return step(journal, once) if journal._thread else compute()

    monkeypatch.setattr(Journal, "step", counted)
    monkeypatch.setattr(partial, "_INTERVAL", 0 if killed else 1000)
    monkeypatch.setattr(partial, "_PATIENCE", 0)
    monkeypatch.setattr("os._exit", lambda code: exit(code))
    whole, steps = alaam(line).out, len(computed)
    computed.clear()
    most = steps - 1
    alaam(line, None)
    assert steps > 1 and len(list(Path().glob(".*.partial"))) == 1
    computed.clear()
    result = alaam(line)
    assert result.out == whole and len(computed) == 1 and "Continuing" in result.err and not list(Path().glob(".*"))


def test_a_journal_of_another_command_or_a_damaged_one_is_ignored(karate):
    karate("fit config.yaml --seed 1")
    whole = karate("dic").out
    with pytest.raises(KeyboardInterrupt), partial.resumable(Path("run.h5"), "dic", "another") as journal:
        journal.array(lambda: [1.0])
        raise KeyboardInterrupt
    content = (path := Path(".run.h5.dic.partial")).read_bytes()
    for stored in (content, content[:50], b""):
        path.write_bytes(stored)
        assert karate("dic").out == whole and not path.exists()
