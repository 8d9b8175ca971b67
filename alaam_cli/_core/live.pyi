from enum import IntEnum
from typing import Any

from numpy import ndarray

class Operation(IntEnum):
    GIVEN = 0
    SUM = 1
    PRODUCT = 2
    RATIO = 3
    LOOKUP = 4
    OVER_ARCS = 5
    SAME = 6
    DIFFERENT = 7
    LOG = 7
    IS_POSITIVE = 7

class Feeding(IntEnum):
    FORWARDS = 0
    BACKWARDS = 1
    EITHER_WAY = 2
    BOTH_WAYS = 3

class Action(IntEnum):
    SET_VALUE = 0
    SET_TIE = 1
    NAME_NOBODY = 2

class TieScore:
    def __init__(
        self,
        nodes: tuple[ndarray, ...],
        entries: tuple[ndarray, ...],
        sums: tuple[ndarray, ...],
        appeal: ndarray,
        tables: ndarray,
        rest: TieScore | None,
    ) -> None: ...
    def rise(self, node: int, level: int) -> float: ...
    def put(self, node: int, level: int) -> None: ...

class TieEvidence:
    def __init__(
        self, score: TieScore, first_node: ndarray, nodes: ndarray, new_levels: ndarray, is_held: ndarray
    ) -> None: ...
    def log_odds(self, unit: int) -> float: ...
    def accept(self, unit: int) -> None: ...

class Edits:
    def __init__(self, first_row: ndarray, rows: ndarray, values: ndarray, rest: Edits | None = None) -> None: ...

class LiveStudy:
    lanes: ndarray
    def __init__(self, isa: int, plan: Any) -> None: ...
    def seed(self, random: ndarray) -> None: ...
    def put(self, edits: Edits) -> None: ...
    def set_parameters(self, parameters: ndarray) -> None: ...
    def settle(self, sweeps: int) -> None: ...
    def draw_missing(self, answers: ndarray, tilt: float) -> None: ...
    def statistics(self) -> ndarray: ...
    def try_edits(
        self, edits: Edits, units: ndarray, bars: ndarray, evidence: TieEvidence | None = None, power: float = 1
    ) -> tuple[ndarray, float, float]: ...
    def try_together(self, parameters: ndarray, bar: float, steps: int) -> tuple[bool, float]: ...
    def try_apart(self, parameters: ndarray, bars: ndarray, steps: int) -> tuple[ndarray, float]: ...

def choose_highest(ranks: ndarray, first: ndarray, counts: ndarray, names: ndarray) -> ndarray: ...
