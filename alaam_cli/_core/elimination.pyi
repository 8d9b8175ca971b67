from numpy import ndarray

class Plan:
    def __init__(
        self,
        *,
        scope_start: ndarray,
        scope: ndarray,
        child_start: ndarray,
        child: ndarray,
        child_mask: ndarray,
        monomial_start: ndarray,
        monomial_mask: ndarray,
        row_start: ndarray,
        column: ndarray,
        coefficient: ndarray,
        tally_start: ndarray,
        tallies: ndarray,
        tally_tables: ndarray,
    ) -> None: ...
    def memory(self, isa: int) -> ndarray: ...
    def run(
        self,
        isa: int,
        memory: ndarray,
        points: ndarray,
        log_partition: ndarray,
        means: ndarray | None = None,
        uniform: ndarray | None = None,
        draws: ndarray | None = None,
        first: ndarray | None = None,
    ) -> None: ...
