"""Each stated limit, just above it and where it matters below, in a process with 2 GB and 10 seconds."""

import gzip
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from alaam_cli import limits
from validation.common import Report

MEMORY, SECONDS, MILLION = 2 * 2**30, 10, 1_000_000


def _study(
    folder: Path, size: int, ties: Iterable[tuple[int, int]], terms: str, levels: int = 200, more: str = ""
) -> None:
    generator = np.random.default_rng(0)
    kinds, outcomes = generator.permutation(size) % levels, generator.integers(0, 2, size)
    rows = (
        f"{k},{y},c{kind},{k % 7}\n" for k, (y, kind) in enumerate(zip(outcomes.tolist(), kinds.tolist(), strict=True))
    )
    (folder / "nodes.csv").write_text("id,y,kind,x\n" + "".join(rows))
    (folder / "edges.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in ties))
    (folder / "config.yaml").write_text(
        "network: {file: edges.csv, directed: false}\nattributes: {file: nodes.csv, id: id}\noutcome: y\n"
        f"terms: [{terms}]\n{more}\n"
    )


def _chain(size: int) -> Iterable[tuple[int, int]]:
    return zip(range(size - 1), range(1, size), strict=True)


def _hub(size: int, terms: str, more: str = "") -> Callable[[Path], None]:
    return lambda folder: _study(folder, size, ((0, k) for k in range(1, size)), terms, more=more)


def _clique(size: int, terms: str, more: str = "") -> Callable[[Path], None]:
    return lambda folder: _study(folder, size, ((a, b) for a in range(size) for b in range(a)), terms, more=more)


def _with_file(name: str, write: Callable[[Path], object]) -> Callable[[Path], None]:
    def make(folder: Path) -> None:
        _study(folder, 10, _chain(10), "contagion")
        write(folder / name)

    return make


def _lengthen(path: Path) -> None:
    with path.open("ab") as file:
        file.truncate(limits.TEXT_BYTES + 1)


# Each with the exit code that is due; 2 needs a message that names a limit.
CASES: dict[str, tuple[int, Callable[[Path], None]]] = {
    "A config's bytes": (2, lambda folder: _study(folder, 10, _chain(10), "x", more="#" * limits.CONFIG_BYTES)),
    "A text file's bytes": (2, _with_file("edges.csv", _lengthen)),
    "A gzip file's ratio": (
        2,
        _with_file("edges.csv", lambda path: path.write_bytes(gzip.compress(b"1,2\n" * 2**22) * 17)),
    ),
    "Nodes": (
        2,
        _with_file("nodes.csv", lambda path: path.write_bytes(b"id,y\n" + b"1234567,1\n" * (limits.NODES + 1))),
    ),
    "Ties": (2, _with_file("edges.csv", lambda path: path.write_bytes(b"a,b\n" + b"1,2\n" * (limits.TIES + 1)))),
    "A Pajek header": (
        2,
        _with_file("edges.csv", lambda path: path.write_text(f"*Vertices {limits.NODES + 1}\n*Edges\n")),
    ),
    "Levels": (2, lambda folder: _study(folder, MILLION, _chain(10), "kind", limits.LEVELS + 1)),
    "Terms": (2, lambda folder: _study(folder, MILLION, _chain(10), "kind, kind:x, kind:degree")),
    "Pairs of a term": (2, _hub(7073, "indirect_contagion")),
    "Pairs of a model": (2, _hub(7000, ", ".join("indirect_contagion" + ":x" * k for k in range(5)))),
    "Triangles": (2, _clique(671, "triangles")),
    "Coefficients, at a hub": (2, _hub(2100, "indirect_contagion:kind")),
    "Coefficients, of nodes": (2, lambda folder: _study(folder, 2_011_000, _chain(10), "kind")),
    "The exact engine's tables": (2, _clique(28, "contagion", "sampler: {engine: exact}")),
    "Below: a million nodes with 200 levels": (
        0,
        lambda folder: _study(folder, MILLION, _chain(1000), "kind, contagion"),
    ),
    "Below: 200 levels at a hub": (0, _hub(1500, "indirect_contagion:kind", "prior: {type: normal, sd: 1}")),
    "Below, but past the memory": (2, _hub(7000, "indirect_contagion, indirect_contagion:x")),
}


def check(folder: Path) -> tuple[int | None, float, str]:
    import resource  # which Windows lacks

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))

    began, command = time.perf_counter(), [sys.executable, "-m", "alaam_cli", "check", "config.yaml", "--quiet"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=3 * SECONDS, preexec_fn=cap)
    except subprocess.TimeoutExpired:
        return None, 3 * SECONDS, ""
    return done.returncode, time.perf_counter() - began, done.stderr.strip().rpartition("\n")[2]


if __name__ == "__main__":
    report = Report()
    report.table(f"`alaam check` in {MEMORY / 2**30:.0f} GiB", "Case", "Exit", "Seconds", "Message")
    for name, (due, make) in [case for case in CASES.items() if all(word in case[0] for word in sys.argv[1:])]:
        with TemporaryDirectory() as scratch:
            make(Path(scratch))
            code, seconds, message = check(Path(scratch))
        report.row(
            code == due and seconds < SECONDS and ("limit" in message or not due),
            name,
            code,
            f"{seconds:.1f}",
            message[:150],
        )
    sys.exit(bool(report.failures))
