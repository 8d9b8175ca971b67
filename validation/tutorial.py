"""Runs the tutorial's commands through this system's shell, with whichever `alaam` is on the path.

It needs nothing but the installed package, so that it can try any install on any system.
"""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

TUTORIAL = Path(__file__).resolve().parents[1] / "docs/tutorial.md"
FURTHER = [
    "alaam fit config.yaml --seed 1 -o exchange.h5 --set sampler.engine=exchange",
    "alaam fit config.yaml --seed 1 -o tempered.h5 --set sampler.engine=tempered",
]
RESULTS = ("run.summary.csv", "table.tex", "run.report.html", "run.report.figures/effects.pdf")


def main() -> None:
    lines = re.findall(r"(?m)^\$ (.*)", TUTORIAL.read_text(encoding="utf-8"))
    with TemporaryDirectory(prefix="Zoë's 学校 ") as folder:
        for line in [*lines, *FURTHER]:
            result = subprocess.run(line, shell=True, cwd=folder, capture_output=True)
            if result.returncode:
                sys.exit(f"{line}\nexited {result.returncode}:\n{result.stderr.decode(errors='replace')}")
        if missing := [name for name in RESULTS if not Path(folder, name).exists()]:
            sys.exit(f"The tutorial did not write {', '.join(missing)}.")


if __name__ == "__main__":
    main()
