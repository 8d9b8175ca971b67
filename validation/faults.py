"""Kills commands at random moments. Nothing may be lost, and the same command must end as an unbroken one does."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from alaam_cli.errors import InputError
from alaam_cli.runs.runfile import read_run
from validation.common import Report

COMMAND = [sys.executable, "-m", "alaam_cli"]
KILL = 9  # SIGKILL. On Windows, which sends no signals, it is the exit code of a killed process
SIGNALS = (KILL, KILL, KILL) if sys.platform == "win32" else (KILL, signal.SIGTERM, signal.SIGINT)
DATA = Path(__file__).resolve().parents[1] / "data/simulated_classes"
# A checkpoint after every step makes it likely that a kill lands inside a write.
CONFIG = f"""
network: {{file: '{DATA}/edges.csv', directed: true}}
attributes: {{file: '{DATA}/nodes.csv', id: id}}
outcome: proceeds_simulated
terms: [contagion, in_degree, marks]
sampler: {{engine: exchange, ess: 2000, checkpoint: 0.001, seed: 1}}
"""
FIT = "fit config.yaml"
ASSESSMENTS = ("gof --draws 100", "dic", "evidence --lambda 1")
KILLS = {"fit": 100, "assessments": 20}
_HUNG = 300  # seconds


class FaultError(Exception):
    pass


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise FaultError(fault)


def own_process(process: subprocess.Popen) -> int:
    """Returns the number of the process that does the work. On Windows, a venv's python.exe starts another."""
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(process.pid).children() if sys.platform == "win32" else ():
            return child.pid
    return process.pid


def send(process: subprocess.Popen, number: int) -> None:
    if sys.platform != "win32":
        process.send_signal(number)
        return
    with suppress(OSError):  # it has ended
        os.kill(own_process(process), number)


class Trial:
    """`tally` counts the kills that landed, by what they hit."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.run, self.random, self.tally = folder, folder / "run.h5", random.Random(seed), Counter()
        (self.folder / "config.yaml").write_text(CONFIG)
        self._wait(self._start(FIT))
        self.fitted, self.blocks = self._contents(), self._blocks()
        shutil.copy(self.run, self.folder / "fitted.h5")
        for line in ASSESSMENTS:
            self._wait(self._start(line))
        self.assessed = self._contents()

    def _contents(self) -> dict[str, object]:
        record = read_run(self.run)
        return {
            "draws": record.draws_digest,
            **{name: repr(result.table.columns) for name, result in record.results.items()},
            **{path.name: path.read_bytes() for path in self.folder.glob("*.csv")},
            **dict.fromkeys(self._litter(), "left behind"),
        }

    def _litter(self) -> list[str]:
        return [path.name for path in self.folder.glob(".*")]

    def _compare(self, expected: dict[str, object]) -> None:
        found = self._contents()
        unlike = [name for name in found | expected if found.get(name) != expected.get(name)]
        _require(not unlike, f"these differ from an unbroken run's: {unlike}")

    def _clear(self) -> None:
        for path in self.folder.glob("run.*"):
            path.unlink()

    def _start(self, line: str) -> subprocess.Popen:
        command = [*COMMAND, *line.split(), "-q"]
        return subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)

    def _wait(self, process: subprocess.Popen, number: int = 0) -> bool:
        """Whether the signal stopped it."""
        complaint = process.communicate(timeout=_HUNG)[1]
        # Ctrl-C while Python itself starts gives its own exit code and traceback.
        early = number == signal.SIGINT and "KeyboardInterrupt" in complaint and "main()" not in complaint
        stopped = number and process.returncode in (number, -number, 128 + number) and "Traceback" not in complaint
        _require(not process.returncode or stopped or early, f"exit {process.returncode}: {complaint}")
        return bool(process.returncode)

    def _kill(self, process: subprocess.Popen, number: int, kind: str) -> bool:
        before = self._litter()
        send(process, number)
        if landed := self._wait(process, number):
            self.tally[kind] += 1
            self.tally[kind, "writing"] += any(name.endswith(".lock") for name in before)
        return landed

    def _blocks(self) -> int:
        return read_run(self.run).state.blocks if self.run.exists() else -1

    def _await_blocks(self, process: subprocess.Popen, blocks: int) -> None:
        while process.poll() is None and self._blocks() < blocks:
            time.sleep(0.002)

    def kill_fit(self, numbers: tuple[int, ...] = SIGNALS) -> None:
        """Kills one run with each signal in turn, again and again, until it is finished.

        Four kills in five wait for a checkpoint some way ahead, so the run ends however slow the machine is.
        """
        self._clear()
        blocks = -1
        for turn in range(2 * (self.blocks + 3)):
            process = self._start(FIT)
            if turn % 5 == 1:  # somewhere in its start-up
                time.sleep(self.random.uniform(0, 0.5))
            else:
                self._await_blocks(process, blocks + self.random.randint(1, max(1, self.blocks // 2)))
                time.sleep(self.random.uniform(0, 0.03))
            if not self._kill(process, numbers[turn % len(numbers)], "fit"):
                return self._compare(self.fitted)
            before, blocks = blocks, self._blocks()
            _require(blocks >= before, "a checkpoint was lost")
            self.tally["fit", "resumed"] += blocks >= 0
        raise FaultError("the run gets no further")

    def kill_assessment(self, number: int) -> None:
        """Starts three together, and kills one within a few milliseconds of a write beginning."""
        self._clear()
        shutil.copy(self.folder / "fitted.h5", self.run)
        self._wait(self._start(FIT))
        processes = {line: self._start(line) for line in ASSESSMENTS}
        victim = processes.pop(line := self.random.choice(ASSESSMENTS))
        while victim.poll() is None and not self._holds_lock(victim):
            time.sleep(0.0005)
        time.sleep(self.random.uniform(0, 0.02))
        self._kill(victim, number, "assessments")
        for process in processes.values():
            self._wait(process)
        _require({other.split()[0] for other in processes} <= set(read_run(self.run).results), "a result was lost")
        self._wait(self._start(line))
        self._compare(self.assessed)

    def _holds_lock(self, process: subprocess.Popen) -> bool:
        try:
            return f" {own_process(process)} " in (self.folder / ".run.h5.lock").read_text()
        except (FileNotFoundError, PermissionError):
            return False


def main() -> int:
    report = Report()
    report.table("Kills at random moments", "Command", "Kills", "During a write", "Left a checkpoint", "Faults")
    with TemporaryDirectory() as scratch:
        trial = Trial(Path(scratch), seed=1)
        signals = [KILL, *SIGNALS]
        rounds = {
            "fit": lambda: trial.kill_fit(tuple(trial.random.sample(signals, len(signals)))),
            "assessments": lambda: trial.kill_assessment(trial.random.choice(signals)),
        }
        for kind, one_round in rounds.items():
            faults = 0
            while trial.tally[kind] < KILLS[kind] and faults < 10:
                try:
                    one_round()
                except (FaultError, InputError) as fault:
                    faults += 1
                    print(f"After {trial.tally[kind]} kills: {fault}", file=sys.stderr)
            resumed = trial.tally[kind, "resumed"] if kind == "fit" else "-"
            report.row(not faults, kind, trial.tally[kind], trial.tally[kind, "writing"], resumed, faults)
    return bool(report.failures)


if __name__ == "__main__":
    sys.exit(main())
