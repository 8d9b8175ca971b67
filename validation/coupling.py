"""Exchange against exact on simulated graphs, from weak to beyond-critical coupling: wrong runs must say so."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import networkx as nx
import numpy as np

from alaam_cli.errors import InputError
from alaam_cli.inference.diagnostics.estimability import check_estimable
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, available_cpus
from validation.common import Report, errors, make_dataset, make_model, sample

GRAPHS = 16
STRENGTHS = (-0.5, 0.25, 0.5, 0.75, 1.0, 1.5)  # 1 is the critical coupling of mean-field theory
WRONG = 0.2  # posterior sds
FAMILIES = (
    lambda seed: nx.gnm_random_graph(40, 80, seed),
    lambda seed: nx.planted_partition_graph(6, 10, 0.6, 0.006, seed),
    lambda seed: nx.barabasi_albert_graph(50, 2, seed),
    lambda seed: nx.watts_strogatz_graph(80, 6, 0.02, seed),
)


def trial(strength: float, sweeps: tuple[str | int, ...], seed: int) -> list[tuple[float, bool]]:
    """For each setting of sweeps, the worst error of a mean and whether the run said so; none if it is refused."""
    graph = FAMILIES[seed % len(FAMILIES)](seed)
    dataset = make_dataset(len(graph), list(graph.edges), False)
    model = make_model(dataset, ["contagion", "degree"])
    coupling = 4 * strength / np.linalg.eigvalsh(nx.to_numpy_array(graph))[-1]
    perfect = Eliminator(model.polynomial, find_order(model.polynomial, np.inf), Workers(1))
    outcome = perfect.draw(np.array([[0, coupling, -coupling / 2]]), Stream(seed))[0]  # neither outcome is favoured
    model = make_model(dataset, ["contagion", "degree"], outcome)
    try:
        check_estimable(model, flat=True)
    except InputError:
        return []
    truth = sample(model, "exact", seed, ess=8000).posterior(0).points
    states = [sample(model, "exchange", seed, ess=2000, sweeps=setting) for setting in sweeps]
    return [
        (errors(state.posterior(0).points, truth.mean(axis=0), truth.std(axis=0))[0], bool(state.problems))
        for state in states
    ]


if __name__ == "__main__":
    report, settings = Report(), ("auto", 3, 30)
    report.table(
        "Exchange against exact", "Coupling", "Sweeps", "Runs", "Flagged", "Worst silent error", "Worst flagged error"
    )
    with ProcessPoolExecutor(available_cpus()) as pool:
        for strength in STRENGTHS:
            trials = [found for found in pool.map(partial(trial, strength, settings), range(GRAPHS)) if found]
            for setting, runs in zip(settings, zip(*trials, strict=True), strict=True):
                silent, flagged = ([error for error, said in runs if said == kind] for kind in (False, True))
                report.row(
                    max(silent, default=0) <= WRONG,
                    strength,
                    setting,
                    len(runs),
                    len(flagged),
                    max(silent, default="-"),
                    max(flagged, default="-"),
                )
    sys.exit(bool(report.failures))
