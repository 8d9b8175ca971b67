from collections.abc import Sequence

from numpy import ndarray

LANE_COUNT: int
MOST_IN_A_JUMP: int
INSTRUCTION_SETS: tuple[str, ...]

class Graph:
    pairs_in_runs: int
    triples_in_runs: int
    def __init__(self, terms: int, size: int, blocks: Sequence[tuple[ndarray, ...]]) -> None: ...
    def set_tallies(self, **arrays: ndarray) -> None: ...
    def set_answers(self, start: ndarray, ordered: ndarray) -> None: ...
    def with_flips(self, start: ndarray, nodes: ndarray) -> Graph: ...
    def with_jumps(self, start: ndarray, nodes: ndarray) -> Graph: ...

class Workspace:
    def __init__(self, graph: Graph, isa: int, metropolis: bool, with_offsets: bool) -> None: ...

def simulate(
    space: Workspace, parameters: ndarray, state: ndarray, random: ndarray, sweeps: int, statistics: ndarray
) -> None: ...
def fields(
    space: Workspace, theta: ndarray, state: ndarray, place: ndarray, as_chances: bool, found: ndarray
) -> None: ...
def residual_sums(space: Workspace, theta: ndarray, state: ndarray, rows: ndarray) -> ndarray: ...
def anneal(
    space: Workspace,
    origin: ndarray,
    target: ndarray,
    state: ndarray,
    random: ndarray,
    steps: int,
    sweeps: int,
    log_weight: ndarray,
) -> None: ...
def climb(
    space: Workspace,
    theta: ndarray,
    reference: ndarray,
    heats: ndarray,
    states: ndarray,
    renewed: ndarray,
    random: ndarray,
    swaps: bool,
    scans_a_jump: int,
    gaps: ndarray,
    statistics: ndarray,
    kept: ndarray,
) -> None: ...
def record(
    space: Workspace,
    theta: ndarray,
    state: ndarray,
    random: ndarray,
    sweeps: int,
    thin: int,
    sweeps_a_jump: int,
    statistics: ndarray,
    kept: ndarray,
    held: ndarray,
) -> None: ...
def pack(outcomes: ndarray, masks: ndarray) -> None: ...
def unpack(masks: ndarray, outcomes: ndarray) -> None: ...
