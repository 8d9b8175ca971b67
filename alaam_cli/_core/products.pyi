from numpy import ndarray

def add_by_pattern(nodes: ndarray, coefficients: ndarray, masks: ndarray, totals: ndarray) -> None: ...
def add_changes(nodes: ndarray, terms: ndarray, coefficients: ndarray, outcomes: ndarray, changes: ndarray) -> None: ...
def add_two_paths(
    left_start: ndarray,
    left: ndarray,
    right_start: ndarray,
    right: ndarray,
    weights: ndarray | None,
    via: ndarray,
    through: bool,
    masks: ndarray,
    totals: ndarray,
) -> None: ...
def add_by_owner(nodes: ndarray, coefficients: ndarray, owners: ndarray, masks: ndarray, totals: ndarray) -> None: ...
def add_tallies(*arrays: ndarray) -> None: ...
def expect_tallies(
    start: ndarray, members: ndarray, offsets: ndarray, tables: ndarray, chances: ndarray
) -> tuple[ndarray, ndarray]: ...
