"""Writes a panel and an adoption study in random spellings. Each must be read rightly, or refused with its cause."""

import sys
from collections import Counter
from contextlib import chdir
from tempfile import TemporaryDirectory

from tests.helpers.spellings import read_back, write_adoptions, write_panel
from validation.common import Report

SEEDS = 2000


def main(seeds: int) -> None:
    report = Report()
    report.table(
        f"Spellings of times, codes and layout, in {seeds:,} seeds", "Study", "Read", "Refused", "Anything else"
    )
    for name, write in (("A panel", write_panel), ("Adoptions", write_adoptions)):
        results = Counter()
        for seed in range(seeds):
            with TemporaryDirectory() as folder, chdir(folder):
                result = read_back(write, seed)
            results[result] += 1
            if result not in ("read", "refused"):
                print(f"Seed {seed}: {result}", file=sys.stderr)
        others = seeds - results["read"] - results["refused"]
        report.row(not others, name, results["read"], results["refused"], others)
    sys.exit(bool(report.failures))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SEEDS)
