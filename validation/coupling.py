"""Engines against exact on simulated graphs, from weak coupling to far past the transition: wrong runs must say so."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations

import networkx as nx
import numpy as np

from alaam_cli.errors import InputError
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers, available_cpus
from validation.common import Report, asked, errors, make_dataset, make_model, sample

GRAPHS = 20
STRENGTHS = (-0.5, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0)  # 1 is the critical coupling of mean-field theory
STRONGEST_FOR_EXCHANGE = 1.5
ANSWERED = 0.95  # of the tempered engine's runs
WRONG = 0.2  # posterior sds


def nearly_separate_blocks(seed: int) -> nx.Graph:
    """Four blocks, each of five hubs and 50 nodes that are tied to four of them, with a dozen ties between blocks."""
    generator, block = np.random.default_rng(seed), nx.complete_graph(5)
    block.add_edges_from((node, hub) for node in range(5, 55) for hub in range(5) if hub != node % 5)
    graph = nx.disjoint_union_all([block] * 4)
    for first, second in 2 * list(combinations(range(4), 2)):
        graph.add_edge(*(55 * np.array([first, second]) + generator.integers(0, 55, 2)).tolist())
    return graph


FAMILIES = (
    lambda seed: nx.gnm_random_graph(40, 80, seed),
    lambda seed: nx.planted_partition_graph(6, 10, 0.6, 0.006, seed),
    lambda seed: nx.barabasi_albert_graph(50, 2, seed),
    lambda seed: nx.watts_strogatz_graph(80, 6, 0.02, seed),
    nearly_separate_blocks,
)


def simulated_study(strength: float, seed: int) -> Model:
    """Of 20,000 draws, the first with three or more of each outcome, or else the most mixed. Past the transition such
    data are rare and lie between the phases, as clustered data do. If a flat prior is refused, it has a normal one."""
    graph = FAMILIES[seed % len(FAMILIES)](seed)
    dataset, terms = make_dataset(len(graph), list(graph.edges), False), ["contagion", "degree"]
    polynomial = make_model(dataset, terms).polynomial
    coupling = 4 * strength / np.linalg.eigvalsh(nx.to_numpy_array(graph))[-1]
    perfect, theta = Eliminator(polynomial, find_order(polynomial, np.inf), Workers(1)), [0, coupling, -coupling / 2]
    for count in (1, 200, 20_000):  # theta favours neither outcome
        outcomes = perfect.draw(np.tile(theta, (count, 1)), Stream(seed))
        if (mixed := np.minimum(outcomes.sum(axis=1), (1 - outcomes).sum(axis=1)).clip(max=3)).max() == 3:
            break
    try:
        check_estimable(model := make_model(dataset, terms, outcomes[mixed.argmax()]), flat=True)
    except InputError:
        return make_model(dataset, terms, outcomes[mixed.argmax()], prior={"type": "normal", "sd": 2})
    return model


def trial(strength: float, settings: tuple[str | int, ...], seed: int) -> list[tuple[float, bool]]:
    """For `tempered` and each setting of exchange's sweeps: the worst error of a mean, and whether the run said so."""
    model = simulated_study(strength, seed)
    truth = sample(model, "exact", seed, ess=4000).posterior(0).points
    states = [
        sample(model, "tempered", seed)
        if setting == "tempered"
        else sample(model, "exchange", seed, ess=2000, sweeps=setting)
        for setting in settings
    ]
    return [
        (errors(state.posterior(0).points, truth.mean(axis=0), truth.std(axis=0))[0], bool(state.problems))
        for state in states
    ]


if __name__ == "__main__":
    report, answered = Report(), []
    columns = "Coupling", "Engine, or exchange's sweeps", "Runs", "Flagged", "Worst silent error", "Worst flagged error"
    report.table("Against exact", *columns)
    with ProcessPoolExecutor(available_cpus()) as pool:
        for strength in STRENGTHS:
            settings = asked("tempered", *("auto", 3, 30) * (strength <= STRONGEST_FOR_EXCHANGE))
            trials = list(pool.map(partial(trial, strength, settings), range(GRAPHS)))
            answered += [not runs[0][1] for runs in trials]
            for setting, runs in zip(settings, zip(*trials, strict=True), strict=True):
                silent, flagged = ([error for error, said in runs if said == kind] for kind in (False, True))
                worst = max(silent, default="-"), max(flagged, default="-")
                report.row(max(silent, default=0) <= WRONG, strength, setting, len(runs), len(flagged), *worst)
    report.row(np.mean(answered) >= ANSWERED, "all", "tempered", len(answered), answered.count(False), "", "")
    sys.exit(bool(report.failures))
