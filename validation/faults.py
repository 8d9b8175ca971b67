"""Kills commands at random moments. The same command must then end with the draws of an unbroken run."""

import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from alaam_cli.errors import InputError
from alaam_cli.runs.runfile import read_run

COMMAND = [sys.executable, "-m", "alaam_cli"]
SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
CONFIG = Path(__file__).resolve().parents[1] / "configs/simulated_classes_interaction.yaml"
KILLS = 100


class Trial:
    """Each method returns what went wrong, or an empty text."""

    def __init__(self, folder: Path, ess: int) -> None:
        self.folder, self.run = folder, folder / "run.h5"
        # A checkpoint after every step makes it likely that a kill lands inside a write.
        settings = ("engine=exchange", f"ess={ess}", "checkpoint=0.001")
        self.fit = ["fit", str(CONFIG), *(f"--set=sampler.{setting}" for setting in settings)]
        self.assess = ["gof", "--draws", "100"]
        self.landed = self.resumed = 0
        self.fit_seconds, self.assess_seconds = self._finish(self.fit), self._finish(self.assess)
        self.whole = shutil.copy(self.run, folder / "whole.h5")
        self.digest = read_run(self.run).draws_digest

    def _start(self, arguments: list[str]) -> subprocess.Popen:
        return subprocess.Popen(
            [*COMMAND, *arguments, "-q"], cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )

    def _finish(self, arguments: list[str]) -> float:
        began, process = time.perf_counter(), self._start(arguments)
        complaint = process.communicate()[1]
        if process.returncode:
            raise RuntimeError(complaint)
        return time.perf_counter() - began

    def _kill(self, arguments: list[str], number: int, delay: float) -> str:
        process = self._start(arguments)
        time.sleep(delay)
        process.send_signal(number)
        complaint = process.communicate()[1]
        self.landed += process.returncode != 0
        if process.returncode not in (0, -number, 128 + number) or "alaam_cli" in complaint:
            return f"exit {process.returncode}: {complaint}"
        try:
            self.resumed += self.run.exists() and read_run(self.run).status != "finished"
        except InputError as error:
            return str(error)
        return ""

    def _verdict(self) -> str:
        if leftovers := [path.name for path in self.folder.glob(".*")]:
            return f"left behind: {leftovers}"
        return "" if read_run(self.run).draws_digest == self.digest else "the draws differ"

    def kill_fit(self, number: int, share: float) -> str:
        self.run.unlink()
        if fault := self._kill(self.fit, number, share * self.fit_seconds):
            return fault
        self._finish(self.fit)
        return self._verdict()

    def kill_assessment(self, number: int, share: float) -> str:
        shutil.copy(self.whole, self.run)
        if fault := self._kill(self.assess, number, share * self.assess_seconds):
            return fault
        if "gof" not in read_run(self.run).results:
            return "the earlier result is lost"
        self._finish(self.assess)
        return self._verdict()


if __name__ == "__main__":
    generator, failures, attempts = random.Random(1), 0, 0
    with TemporaryDirectory() as scratch:
        trial = Trial(Path(scratch), ess=600)
        while trial.landed < KILLS:
            attempts += 1
            kill, earliest = (trial.kill_fit, 0.1) if attempts % 4 else (trial.kill_assessment, 0.7)
            if fault := kill(generator.choice([signal.SIGKILL, *SIGNALS]), generator.uniform(earliest, 1)):
                failures += 1
                print(f"Attempt {attempts}: {fault}")
    print(
        f"{trial.landed} kills landed in {attempts} attempts, and {trial.resumed} left a checkpoint to continue from."
        f" Faults: {failures}."
    )
    sys.exit(bool(failures))
