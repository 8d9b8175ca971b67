"""The lanes kernel beside a plain scalar loop, for each single-site update, on one core."""

import ctypes
import json
import os
import subprocess
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES, in_every_lane
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import load_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.building import build_model
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.network import Network
from alaam_cli.workers import Workers
from benchmarks.timing import CASES, stopwatch
from validation.common import Report

TARGETS = {"avx512": 20, "avx2": 10, "portable": 0}
UPDATES = 4_000_000  # for each lane
REPEATS = 9


def scalar_loop(model: Model, theta: np.ndarray, library: ctypes.CDLL) -> partial:
    ties, size = model.dataset.ties, model.dataset.size
    arcs = np.concatenate([ties, ties[:, ::-1]])
    rows = Network(size, ties, True).rows(arcs[np.argsort(arcs[:, 0], kind="stable")])
    arrays = [*rows, model.polynomial.changes(np.zeros(size)) @ theta, model.outcome.astype(np.uint8)]
    start, neighbours, field, outcome = (array.ctypes.data_as(ctypes.c_void_p) for array in arrays)
    contagion = ctypes.c_double(theta[model.term_labels.index("contagion")])
    return partial(
        library.metropolis, ctypes.c_int64(size), start, neighbours, field, contagion, outcome, ctypes.c_int64(UPDATES)
    )


def at_its_answer(case: str) -> tuple[Model, np.ndarray]:
    """Returns a case's model, and its posterior mean."""
    config = load_config(CASES / f"{case}.yaml")
    answers = json.loads((CASES / "expected.json").read_text())
    return build_model(load_dataset(config), config.spec), np.array(list(answers[case]["mean"].values()))


def lanes_loop(model: Model, theta: np.ndarray, update: str = "gibbs") -> partial:
    simulator = Simulator(model.polynomial, Workers(1), update)
    effort = Effort(UPDATES // model.dataset.size)
    return partial(simulator.run, np.tile(theta, (LANES, 1)), in_every_lane(model.outcome)[None], effort, Stream(1))


def measure(report: Report, folder: Path) -> None:
    source = Path(__file__).with_name("scalar.c")
    subprocess.run(
        [os.environ.get("CC", "cc"), "-O3", "-shared", "-fPIC", source, "-o", folder / "scalar.so", "-lm"], check=True
    )
    library = ctypes.CDLL(folder / "scalar.so")
    report.table(
        "Nanoseconds for a single-site update",
        "Network",
        "Path",
        "Scalar",
        "Gibbs",
        "Ratio",
        "Metropolis",
        "Ratio",
        "Target",
    )
    for case in ("highschool_male", "deezer"):
        model, theta = at_its_answer(case)
        updates = UPDATES // model.dataset.size * model.dataset.size
        for name in reversed(INSTRUCTION_SETS):
            with mock.patch.dict(os.environ, ALAAM_ISA=name):
                in_lanes = [lanes_loop(model, theta, update) for update in ("gibbs", "metropolis")]
            actions = [scalar_loop(model, theta, library), *in_lanes]
            counts = [UPDATES, LANES * updates, LANES * updates]
            scalar, gibbs, metropolis = (
                np.median([list(map(stopwatch, actions)) for _ in range(REPEATS)], axis=0) / counts * 1e9
            )
            cells = (
                f"{scalar:.1f}",
                f"{gibbs:.2f}",
                f"{scalar / gibbs:.1f}",
                f"{metropolis:.2f}",
                f"{scalar / metropolis:.1f}",
            )
            report.row(scalar / gibbs >= TARGETS[name], case, name, *cells, TARGETS[name] or "-")
