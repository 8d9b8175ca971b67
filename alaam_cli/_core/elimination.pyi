from numpy import ndarray

class Plan:
    def __init__(
        self,
        scope_start: ndarray,
        scope: ndarray,
        child_start: ndarray,
        child: ndarray,
        child_mask: ndarray,
        monomial_start: ndarray,
        monomial: ndarray,
        monomial_mask: ndarray,
    ) -> None: ...
    def run(
        self,
        isa: int,
        weights: ndarray,
        log_partition: ndarray,
        expected: ndarray | None = None,
        uniform: ndarray | None = None,
        draws: ndarray | None = None,
    ) -> None: ...
