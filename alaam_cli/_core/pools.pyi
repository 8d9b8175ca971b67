from collections.abc import Sequence

from numpy import ndarray

GROUP: int

class Pools:
    def __init__(self, pools: Sequence[tuple[ndarray, ndarray, ndarray | None]]) -> None: ...
    def weigh(
        self, isa: int, points: ndarray, log_sums: ndarray, effective: ndarray, means: ndarray | None = None
    ) -> None: ...
