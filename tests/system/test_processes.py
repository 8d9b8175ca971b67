"""Processes that share a file, and processes that are stopped."""

import socket
import subprocess
import sys
import time
from pathlib import Path

from alaam_cli.runs import storage
from alaam_cli.runs.runfile import read_run
from alaam_cli.system.resources import available_memory, has_ended
from tests.helpers.marks import windows_only
from validation.faults import COMMAND, CONFIG, own_process

# A test runner may have no console to send the event. So a thread does what Windows then does.
WITH_A_BREAK = """
import ctypes, os, signal, threading, time
from alaam_cli.cli import main

def send():
    while not os.path.exists("break"):
        time.sleep(0.01)
    ctypes.windll.kernelbase.CtrlRoutine(signal.CTRL_BREAK_EVENT)

threading.Thread(target=send, daemon=True).start()
main()
"""


def started(line):
    return subprocess.Popen([*COMMAND, *line.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def await_a_checkpoint(process):
    while process.poll() is None and not Path("run.h5").exists():
        time.sleep(0.005)


def test_asking_whether_a_locks_holder_lives_does_it_no_harm(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_PATIENCE", 0.3)
    code = "import sys; print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        number = own_process(holder)
        (tmp_path / ".run.h5.lock").write_text(f"{socket.gethostname()} {number} abc")
        storage.update_file(tmp_path / "run.h5", lambda: b"whole")
        assert not has_ended(number)
    assert holder.returncode == 0 and has_ended(number)


def test_of_two_fits_to_one_file_one_is_refused_and_the_other_is_whole(alaam):
    Path("config.yaml").write_text(CONFIG)
    fits = {seed: started(f"fit config.yaml --seed {seed}") for seed in (1, 2)}
    said = {seed: fit.communicate() for seed, fit in fits.items()}
    assert sorted(fit.returncode for fit in fits.values()) == [0, 2]
    winner, loser = sorted(fits, key=lambda seed: fits[seed].returncode)
    assert b"-o" in said[loser][1] and b"Traceback" not in said[loser][1]
    assert read_run(Path("run.h5")).seed == winner and not list(Path().glob(".*"))
    assert said[winner][0].decode() == alaam(f"fit config.yaml --seed {winner} -o alone.h5").out


@windows_only("has Ctrl-Break, which takes the same way as closing the window")
def test_ctrl_break_saves_a_checkpoint(alaam):
    Path("config.yaml").write_text(CONFIG)
    command = [sys.executable, "-c", WITH_A_BREAK, *["fit", "config.yaml", "--set", "sampler.ess=100000"]]
    fit = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    await_a_checkpoint(fit)
    try:
        Path("break").touch()
        assert b"Interrupted" in fit.communicate(timeout=30)[1] and fit.returncode == 143
    finally:
        fit.kill()
    assert "Continuing" in alaam("fit config.yaml").err


def test_the_memory_that_is_left_falls_by_what_is_taken():
    before = available_memory()
    taken = b"x" * 200_000_000
    assert 0.9 < (before - available_memory()) / len(taken) < 1.1
